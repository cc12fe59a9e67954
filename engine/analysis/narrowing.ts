import type { Note, Reading, Strategy } from "../state/strategy.ts";
import { type Asset, declaredColumns, type Dependency } from "../graph/asset.ts";
import type { FunctionCall } from "../sql/syntax/tree.ts";
import { findColumn } from "../table/columns.ts";
import type { TimeWindow } from "../table/time_steps.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import type { TimeType } from "../warehouse/vocabulary.ts";
import { type ParsedModel, parseModel } from "./model_source.ts";
import type { ParentShape } from "./parents.ts";
import { obstacles } from "./proof/obstacles.ts";
import { Unprovable } from "./proof/operators.ts";
import { type ParentTable, type ParsedQuery, type Proof, prove } from "./proof/prove.ts";
import type { Read } from "./proof/pushdown.ts";
import type { Obstacle } from "./proof/terms.ts";
import { impurityOf } from "./purity.ts";
import { readingOf } from "./reading.ts";

export type Narrowing = Pick<
  Strategy,
  "reads" | "self" | "views" | "assumed" | "unanchored" | "unproved" | "dateZones"
>;

/** One `ref()` that reads a table, in the model or in a view that it reads. */
interface Use {
  ref: Dependency;
  /** The views on the way to it. */
  through: string[];
}

/** Decides which parents of a partitioned SQL model are narrowed: those of which every use is proved or assumed. */
export class Narrower {
  readonly #uses: Use[] = [];
  readonly #views = new Map<string, ParsedModel>();
  /** Views that are read as they stand, like tables. Their own hashes then say when they change. */
  readonly #opaque = new Set<string>();
  readonly #unproved: Note[] = [];
  readonly #dateZones = new Set<string>();
  /** The first thing that rules out any proof. */
  #obstacle?: Obstacle;

  constructor(
    private readonly asset: Asset,
    private readonly model: ParsedModel,
    private readonly shapes: ReadonlyMap<string, ParentShape>,
    private readonly dialect: Dialect,
  ) {}

  async narrow(unstable: readonly FunctionCall[]): Promise<Narrowing> {
    const proof = await this.#proveThroughViews(unstable);
    const reads: Record<string, Reading> = {};
    const unproved = this.#unproved;
    for (const [name, uses] of Map.groupBy(this.#uses, ({ ref }) => ref.asset)) {
      if (!this.#partitioningOf(name) || uses.some(({ ref }) => ref.all)) continue;
      const found = this.#read(name, uses, proof);
      if ("reason" in found) {
        // A model's own rows are all the earlier ones unless it is shown to need fewer, which is no failure.
        if (name !== this.asset.name) unproved.push(this.#note(found));
      } else if (found.periods || found.inferred) reads[name] = found;
    }
    const { [this.asset.name]: self, ...parents } = reads;
    const narrowed = this.#uses.filter(({ ref }) => ref.asset in reads);
    const assumed = narrowed.some(({ ref }) => ref.assume);
    const anchored = narrowed.some(({ ref }) => ref.assume && ref.asset in parents) ||
      proof?.stemsFrom((use) => this.#uses[use].ref.asset in parents);
    return {
      reads: parents,
      self,
      views: [...new Set(narrowed.flatMap(({ through }) => through))],
      assumed: assumed || undefined,
      unanchored: !anchored || undefined,
      unproved: [...new Map(unproved.map((note) => [JSON.stringify(note), note])).values()],
      dateZones: [...this.#dateZones],
    };
  }

  /** Follows every view at first, and then gives up on those in which nothing can be narrowed. */
  async #proveThroughViews(unstable: readonly FunctionCall[]): Promise<Proof | undefined> {
    const views = [...this.shapes.values()].filter(({ transparent }) => transparent).map(({ asset }) => asset);
    for (const dep of [this.asset, ...views].flatMap(({ deps }) => deps)) if (dep.all) this.#opaque.add(dep.asset);
    while (true) {
      this.#obstacle = undefined;
      this.#refuseUnstable(unstable);
      const proof = await this.#prove();
      const useless = this.#uselessViews(proof);
      if (useless.size === 0) return proof;
      for (const [view, obstacle] of useless) {
        this.#opaque.add(view);
        if (obstacle) this.#unproved.push(this.#note(obstacle));
      }
    }
  }

  #uselessViews(proof: Proof | undefined): Map<string, Obstacle | undefined> {
    const followed = new Set(this.#uses.flatMap(({ through }) => through));
    if (!proof) {
      const { view } = this.#obstacle!;
      const blamed = view ? [view] : this.#uses.length > MOST_USES ? [...followed] : [];
      return new Map(blamed.map((name) => [name, this.#obstacle]));
    }
    const reads = proof.reads.filter(({ use }) => this.#partitioningOf(this.#uses[use].ref.asset));
    const obstacleOf = ({ use }: Read): Obstacle | undefined =>
      reads.flatMap((other) => other.use === use && "obstacle" in other ? [other.obstacle] : [])[0];
    return new Map([...followed].flatMap((view): [string, Obstacle | undefined][] => {
      const inside = reads.filter(({ use }) => this.#uses[use].through.includes(view));
      const helps = inside.some((read) => this.#uses[read.use].ref.assume || !obstacleOf(read));
      return helps ? [] : [[view, inside.map(obstacleOf)[0]]];
    }));
  }

  async #prove(): Promise<Proof | undefined> {
    // The type of the model's own partition column is that of its result, which the first attempt tells.
    const first = await this.#attempt("date");
    return first && first.type !== "date" && this.asset.selfDependency ? await this.#attempt(first.type) : first;
  }

  async #attempt(ownType: TimeType): Promise<Proof | undefined> {
    this.#uses.length = 0;
    const source = await this.#sourceOf(this.model, [], ownType);
    if (this.#uses.length > MOST_USES) this.#obstacle ??= obstacles.unreadable("a query of this size", { at: 0 });
    if (!source || this.#obstacle) return undefined;
    try {
      return prove(source, this.asset.partitioning!.field, this.dialect.vocabulary);
    } catch (error) {
      if (!(error instanceof Unprovable || error instanceof RangeError)) throw error;
      this.#obstacle = error instanceof Unprovable
        ? error.obstacle
        : obstacles.unreadable("a query of this depth", { at: 0 });
      return undefined;
    }
  }

  async #sourceOf(
    { query, refs }: ParsedModel,
    through: string[],
    ownType: TimeType,
  ): Promise<ParsedQuery | undefined> {
    const parents = new Map<string, ParentTable | { view: string; source: ParsedQuery }>();
    for (const [table, ref] of refs) {
      const follows = this.shapes.get(ref.asset)?.transparent && !this.#opaque.has(ref.asset) &&
        this.#uses.length <= MOST_USES;
      const source = follows && await this.#viewSource(ref.asset, through, ownType);
      if (source) parents.set(table, { view: ref.asset, source });
      else if (!follows) parents.set(table, this.#tableOf(ref, through, ownType));
    }
    if (query.kind !== "failure") return { query, parents };
    const reason = `its SQL cannot be analysed: ${query.message}`;
    this.#obstacle ??= { ...obstacles.unreadable("", { at: query.at, view: through.at(-1) }), reason };
    return undefined;
  }

  async #viewSource(name: string, through: string[], ownType: TimeType): Promise<ParsedQuery | undefined> {
    const { asset } = this.shapes.get(name)!;
    if (!this.#views.has(name)) this.#views.set(name, await parseModel(asset, this.dialect));
    const { query } = this.#views.get(name)!;
    if (query.kind !== "failure" && asset.producer.kind === "sql") {
      const found = impurityOf(query, asset.producer.sql.tokens, this.dialect.vocabulary, asset);
      for (const zone of found.dateZones) this.#dateZones.add(zone);
      this.#refuseUnstable(found.unstable, name);
    }
    return await this.#sourceOf(this.#views.get(name)!, [...through, name], ownType);
  }

  #tableOf(ref: Dependency, through: string[], ownType: TimeType): ParentTable {
    const use = this.#uses.push({ ref, through }) - 1;
    const partitionField = this.#partitioningOf(ref.asset)?.field;
    const shape = this.shapes.get(ref.asset);
    if (shape) return { use, columns: shape.columns!, open: shape.guessed, partitionField };
    const declared = declaredColumns(this.asset);
    return { use, columns: declared ?? [{ name: partitionField!, type: ownType }], open: !declared, partitionField };
  }

  #refuseUnstable([call]: readonly FunctionCall[], view?: string): void {
    if (call) this.#obstacle ??= obstacles.unstable(call.name, { at: call.at, view });
  }

  #partitioningOf(name: string): Asset["partitioning"] {
    return name === this.asset.name ? this.asset.partitioning : this.shapes.get(name)!.partitioning;
  }

  #read(name: string, uses: Use[], proof: Proof | undefined): Reading | Obstacle {
    const [assumed, others] = [uses.filter(({ ref }) => ref.assume), uses.filter(({ ref }) => !ref.assume)];
    if (others.length > 0 && !proof) return this.#obstacle!;
    const windows: TimeWindow[] = [];
    for (const read of proof?.reads.filter(({ use }) => others.includes(this.#uses[use])) ?? []) {
      if ("obstacle" in read) return read.obstacle;
      windows.push(read.window);
    }
    const parent = this.#partitioningOf(name)!;
    const columns = this.shapes.get(name)?.columns;
    return readingOf(assumed.map(({ ref }) => ref), windows, {
      partitioning: this.asset.partitioning!,
      isTimestamp: proof?.type === "timestamp",
      origin: proof?.origin,
    }, {
      partitioning: parent,
      isTimestamp: (columns ? findColumn(columns, parent.field)?.type : proof?.type) === "timestamp",
    });
  }

  #note({ reason, fix, at, view }: Obstacle): Note {
    return { reason, at: (view ? this.#views.get(view)! : this.model).locationAt(at), fix };
  }
}

/** Views that read views twice can double the uses at each level. Past this, views are read as they stand. */
const MOST_USES = 2000;
