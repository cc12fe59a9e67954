import { PartitionMapping } from "../analysis/partition_mapping.ts";
import type { AnalysisContext } from "../analysis/strategy.ts";
import { digest } from "../base/digest.ts";
import { type Entry, samePartitioning } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { Strategy } from "../state/strategy.ts";
import type { Asset } from "../graph/asset.ts";
import { isTimed, keyAt, keysIn, type PartitionKey, sortKeys, spanOf } from "../table/partitions.ts";

/** Inputs that are not assets. No asset's name can start with this. */
export const TODAY = "$date";
const IN_CALENDAR = "$calendar";

/** A computed asset's view of its parents, as the ledger has them. */
export class Inputs {
  /** By narrowed parent. */
  readonly windows: ReadonlyMap<string, PartitionMapping>;
  /** The views whose SQL is written into the asset's. */
  readonly views: readonly string[];
  /** Its parents, and those of `views`. */
  readonly parents: readonly string[];
  readonly #ledger: LedgerView;
  readonly #self?: PartitionMapping;
  /** Parents do not change during an attempt, so these are worked out once. */
  #reached?: ReadonlySet<PartitionKey>;
  #calendar?: Set<PartitionKey>;

  constructor(
    private readonly asset: Asset,
    readonly strategy: Strategy,
    readonly context: AnalysisContext,
    private readonly now: number,
  ) {
    const { project: { assets }, ledger } = context;
    this.#ledger = ledger;
    const state = ledger.get(asset.name)?.state;
    const gaveUp = state?.strategy && state.builtWhole && state.code === asset.codeVersion;
    const own = asset.partitioning!;
    this.windows = new Map(
      Object.entries(gaveUp ? {} : strategy.reads ?? {})
        .map(([name, reading]) => [name, new PartitionMapping(own, assets.get(name)!.partitioning!, reading)]),
    );
    this.#self = strategy.self && new PartitionMapping(own, own, strategy.self);
    this.views = gaveUp ? [] : strategy.views ?? [];
    const deps = [asset, ...this.views.map((name) => assets.get(name)!)].flatMap((one) => one.deps);
    this.parents = [...new Set(deps.map((dep) => dep.asset))];
  }

  /** Whether its partitions can be built apart. */
  get byPartition(): boolean {
    return this.windows.size > 0 || this.asset.selfDependency !== undefined;
  }

  /** Each parent's data version as a whole. */
  overall(): Record<string, string> {
    const versions = this.parents.map((name) => [name, this.#ledger.get(name)?.state.data ?? ""]);
    return { ...Object.fromEntries(versions), ...this.dateAt(this.now) };
  }

  /** Today's date, for a model that reads it. */
  get date(): string | undefined {
    return this.dateAt(this.now)[TODAY];
  }

  /** The date as an input, for a model that reads it. */
  dateAt(instant: number): Record<string, string> {
    const dates = this.strategy.dateZones?.map((timeZone) =>
      keyAt({ field: "", granularity: "day", timeZone }, instant)
    );
    return dates ? { [TODAY]: dates.join() } : {};
  }

  /** The version of what one partition reads of each parent, and of the asset's own earlier partitions. */
  of(key: PartitionKey): Record<string, string> {
    const versions = this.#versions((window) => window.parentKeys(key));
    if (this.asset.selfDependency) {
      const earlier = this.ownKeysBefore(key);
      versions[this.asset.name] = earlier.length > 0 ? this.#own!.versionOf(earlier) : "";
      if (this.strategy.unanchored) versions[IN_CALENDAR] = String(this.calendar().has(key));
    }
    return versions;
  }

  /**
   * For an unanchored model: the version of all that decides the partitions for which the narrowed parents have no rows.
   * Only a whole build can tell which of those have rows, so it takes one whenever this changes.
   */
  baseline(): string | undefined {
    const { strategy, asset } = this;
    if (!strategy.unanchored || asset.selfDependency || this.windows.size === 0) return undefined;
    return digest([asset.codeVersion, this.#versions(() => [])]);
  }

  /** The versions of the inputs that every partition reads. */
  shared(): Record<string, string> {
    return Object.fromEntries(Object.entries(this.#versions(() => [])).filter(([name]) => !this.windows.has(name)));
  }

  #versions(keysOf: (window: PartitionMapping) => PartitionKey[]): Record<string, string> {
    const versions = this.dateAt(this.now);
    for (const name of this.parents) {
      const parent = this.#ledger.get(name);
      const window = this.windows.get(name);
      const version = this.views.includes(name)
        ? parent?.state.code
        : window
        ? parent?.versionOf(keysOf(window))
        : parent?.state.data;
      versions[name] = version ?? "";
    }
    return versions;
  }

  /** The partitions in which the parents' rows can put rows. With `built`, only the rows that those read. */
  reach(
    built?: readonly PartitionKey[],
    pick: (window: PartitionMapping) => PartitionMapping = (window) => window,
  ): Set<PartitionKey> {
    const reached = new Set<PartitionKey>();
    for (const [name, window] of this.windows) {
      const partitions = this.#ledger.get(name)?.detail.partitions ?? {};
      const read = built ? new Set(built.flatMap((key) => window.parentKeys(key))) : Object.keys(partitions);
      const picked = pick(window);
      for (const key of read) {
        if (partitions[key]?.rows) {
          for (const child of picked.childKeys(key)) reached.add(child);
        }
      }
    }
    return reached;
  }

  /**
   * The partitions of an unanchored model that reads itself. It may carry its own rows forward without end, so it is
   * built for each period from its parents' first to their last, widened by the windows that it declares.
   */
  calendar(): ReadonlySet<PartitionKey> {
    if (this.#calendar) return this.#calendar;
    const own = this.asset.partitioning!;
    const keys = this.reach();
    for (const name of this.parents.filter((one) => !this.windows.has(one))) {
      const parent = this.#ledger.get(name);
      const { lookback = 0, lookahead = 0 } = this.asset.deps.find((dep) => dep.asset === name) ?? {};
      const periods = { lookback, lookahead };
      const overlap = parent?.state.partitioning && new PartitionMapping(own, parent.state.partitioning, { periods });
      for (const key of overlap ? parent.filledKeys().flatMap((one) => overlap.childKeys(one)) : []) keys.add(key);
    }
    const timed = sortKeys(own, keys).filter(isTimed);
    const span = timed.length > 0 && { start: spanOf(own, timed[0]).start, end: spanOf(own, timed.at(-1)!).end };
    return this.#calendar = new Set([...keys, ...span ? keysIn(own, span) : []]);
  }

  /** Whether a parent has rows that a partition reads. */
  fills(parent: string, key: PartitionKey): boolean {
    const partitions = this.#ledger.get(parent)?.detail.partitions ?? {};
    return this.windows.get(parent)!.parentKeys(key).some((read) => partitions[read]?.rows);
  }

  /** Every partition that has rows or may get some, in order. */
  candidates(): PartitionKey[] {
    const { unanchored } = this.strategy;
    const keys = unanchored && this.asset.selfDependency
      ? new Set(this.calendar())
      : new Set(this.#reached ??= this.reach());
    // An unanchored partition that is empty may fill when its parents' rows go.
    const known = unanchored ? Object.keys(this.#own?.detail.partitions ?? {}) : this.#own?.filledKeys() ?? [];
    for (const key of known) keys.add(key);
    return sortKeys(this.asset.partitioning, keys);
  }

  /** About how many rows a partition reads, or with no key the whole asset. */
  rowsRead(key?: PartitionKey): number {
    let rows = 0;
    for (const name of this.parents) {
      const parent = this.#ledger.get(name);
      if (key === undefined) rows += parent?.state.rows ?? 0;
      const read = key === undefined ? [] : this.windows.get(name)?.parentKeys(key) ?? [];
      for (const one of read) rows += parent?.detail.partitions[one]?.rows ?? 0;
    }
    return rows;
  }

  /**
   * The asset's own partitions with rows that `key` reads: those in its window, or with `all` or none, all before it.
   */
  ownKeysBefore(key: PartitionKey, all = false): PartitionKey[] {
    const own = this.#own;
    if (!own || !isTimed(key)) return [];
    const filled = this.#self && !all
      ? this.#self.parentKeys(key).filter((other) => own.detail.partitions[other]?.rows)
      : own.filledKeys();
    const ordered = sortKeys(this.asset.partitioning, new Set([...filled, key]));
    return ordered.slice(0, ordered.indexOf(key));
  }

  /** The asset's own entry, unless its partitions are not those that it now declares. */
  get #own(): Entry | undefined {
    const entry = this.#ledger.get(this.asset.name);
    return entry && samePartitioning(entry, this.asset) ? entry : undefined;
  }
}
