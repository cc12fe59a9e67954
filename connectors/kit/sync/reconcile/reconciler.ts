import type { Json } from "../../../../engine/base/digest.ts";
import { HeadraceError } from "../../../../engine/base/errors.ts";
import type { Reconciliation } from "../../../../engine/graph/reconciliation.ts";
import { filtered } from "../../../../engine/sql/predicates.ts";
import { type Column, findColumn } from "../../../../engine/table/columns.ts";
import type { LocalTable } from "../../../../engine/warehouse/local_staging.ts";
import type { Staged } from "../../../../engine/warehouse/warehouse.ts";
import { modeOf } from "../options.ts";
import type { Progress } from "../progress.ts";
import { countOf } from "../published_rows.ts";
import type { Page, ReadRequest } from "../source.ts";
import { earliestIsoText, isIsoText } from "../text_cursor.ts";
import { narrow, type Sides } from "./narrowing.ts";
import { RowDiff, unionOf } from "./row_diff.ts";

export function nothingFound(source: string): Reconciliation {
  const [inTable, inSource] = [{ rows: 0, sample: [] }, { rows: 0, sample: [] }];
  const counts = { missing: 0, extra: 0, changed: 0, pending: 0, kept: 0, rowsRead: 0, checksumsRead: 0, repaired: 0 };
  return { source, inTable, inSource, newColumns: [], ...counts };
}

/** The rows of each side that do not match the other's. */
interface Unmatched {
  diff: RowDiff;
  ours: string;
  theirs: string;
}

/** Finds the rows in which a table differs from its source, and can then load them. It is used once. */
export class Reconciler implements AsyncDisposable {
  readonly found: Reconciliation;
  readonly #cleanup = new AsyncDisposableStack();
  readonly #merges: boolean;
  #request: ReadRequest;
  #rejects?: LocalTable;
  #reshaped = false;
  #inferredSchema?: Json;
  /** What a repair writes: the source's rows to load, and the table's to delete. */
  #changes?: { diff: RowDiff; load: string; remove: string };
  /** The differing keys that no repair can put right, since the source's rows for them cannot be loaded. */
  #stuck = 0;

  constructor(private readonly sides: Sides, private readonly progress: Progress) {
    const { synced, table } = sides;
    this.found = nothingFound(table.scope?.value ?? synced.origin);
    this.#merges = modeOf(synced.options) !== "replace";
    this.#request = { from: progress.floor };
  }

  /** The source's columns are no longer the table's, so only a sync of every row can repair it. */
  get needsFullRead(): boolean {
    return this.#reshaped || this.#changes?.diff.fitsTable === false;
  }

  /** With `confirms`, rows that differ are read twice even from a snapshot, so that those still changing are left out. */
  async compare(confirms = false): Promise<void> {
    const { context, reader, table, synced: { options } } = this.sides;
    const { ranges, condition, checksumsRead, readWhole } = await narrow(this.sides, this.#sourceKey, this.#request);
    Object.assign(this.found, { checksumsRead, readWhole });
    if (ranges?.prefixes.length === 0) return;
    this.#request = { ...this.#request, ranges };
    const stored = { relation: filtered(table.relation, condition), columns: context.columns! };
    const keepsDeleted = this.#merges && options.deletes !== "remove" && options.deletes !== "mark";

    let { diff, ours, theirs } = await this.#look(stored);
    const counted = (): string => keepsDeleted ? theirs : unionOf(ours, theirs);
    let moving = filtered(theirs, "false");
    // Without a snapshot, a row may have been read in the middle of a change, or been missed as it moved in an index.
    if ((confirms || !reader.snapshot) && await countOf(context, counted()) > 0) {
      await reader.renewSnapshot?.();
      const first = { columns: diff.columns, ours, theirs };
      ({ diff, ours, theirs } = await this.#look(stored));
      const [wasOurs, wasTheirs] = [first.ours, first.theirs].map((relation) => diff.typed({ ...first, relation }));
      moving = await diff.keep(unionOf(diff.except(ours, wasOurs), ...await diff.unmatched(theirs, wasTheirs)));
    }
    if (keepsDeleted) {
      this.found.kept = await diff.countKeys(diff.except(ours, theirs));
      ours = diff.among(ours, theirs);
    }
    const pending = await diff.keep(unionOf(moving, await this.#awaitingSync({ diff, ours, theirs })));
    await this.#count({ diff, ours: diff.except(ours, pending), theirs: diff.except(theirs, pending) });
    this.found.pending = await diff.countKeys(diff.among(counted(), pending));
    this.#changes = { diff, load: theirs, remove: await diff.keep(diff.except(diff.except(ours, theirs), moving)) };
  }

  /** Loads the rows that `compare` found, those that await the next sync too. The watermark stays where it is. */
  async repair(): Promise<void> {
    if (!this.#changes) return;
    const { context, writer, table } = this.sides;
    const { diff, load } = this.#changes;
    const remove = await this.#confirmedGone(diff, this.#changes.remove);
    const [loads, removes, rows] = [await countOf(context, load), await countOf(context, remove), await table.count()];
    if (loads + removes === 0) return;
    await writer.saveSchema(this.#inferredSchema);
    if (this.#merges) {
      const apply = writer.merge();
      await table.remove(apply.key, { relation: remove, columns: diff.columns }, rows, { recount: true });
      if (loads > 0) await writer.writeRepair(load, { mode: "merge", key: apply.key }, this.#rejects);
    } else {
      const all = diff.typed({ relation: table.relation, columns: context.columns! });
      const repaired = unionOf(diff.except(all, unionOf(load, remove)), load);
      table.requireFewDeletes(rows - await countOf(context, repaired), rows);
      await writer.writeRepair(repaired, writer.replace());
    }
    const { missing, extra, changed } = this.found;
    if (!context.published.holds()) this.found.repaired = Math.max(0, missing + extra + changed - this.#stuck);
  }

  /** Undefined for a replaced table with no key that is known to be unique. */
  get #sourceKey(): string[] | undefined {
    const { synced, reader, writer } = this.sides;
    if (writer.preparer.numbersRows) return undefined;
    return this.#merges ? writer.sourceKey : synced.options.key ?? (reader.repeatedKey ? undefined : reader.key);
  }

  get #key(): string[] | undefined {
    const { writer, synced: { options: { transform = {} } } } = this.sides;
    if (this.#merges) return writer.merge().key;
    const key = this.#sourceKey;
    const isLoaded = key?.every((name) => !transform[name]?.drop && !transform[name]?.compute);
    return isLoaded ? writer.preparer.keyNames(key!) : undefined;
  }

  async #look(stored: Staged): Promise<Unmatched> {
    const { context, writer } = this.sides;
    const { staged, rejects } = await this.#read(this.#request);
    this.#rejects = rejects;
    const key = this.#key;
    const hasKey = this.#merges || key?.every((name) => findColumn(staged.columns, name));
    const diff = new RowDiff(context, this.#cleanup, staged.columns, hasKey ? key : undefined);
    const cursor = this.#merges && !writer.hasUniqueKey ? this.#cursor(diff) : undefined;
    const incoming = cursor ? diff.latest(diff.typed(staged), cursor) : diff.typed(staged);
    const [ours, theirs] = await diff.unmatched(diff.typed(stored), incoming);
    return { diff, ours, theirs };
  }

  async #read(request: ReadRequest): Promise<{ staged: Staged; rejects?: LocalTable }> {
    const { context, writer } = this.sides;
    const { data, rejects } = await writer.prepare(
      await this.#page(request),
      this.#merges ? writer.merge() : undefined,
    );
    return { staged: this.#cleanup.use(await context.published.stage(data)), rejects };
  }

  async #page(request: ReadRequest): Promise<Page> {
    const { context, reader } = this.sides;
    const { shape } = reader;
    const [page, ...more] = await Array.fromAsync(reader.read(request));
    if (more.length > 0) throw new HeadraceError("a source must give one page unless it is asked for several");
    this.#reshaped ||= (page.shape ?? shape) !== shape;
    this.#inferredSchema = page.inferredSchema;
    if (page.data.kind === "local") {
      const { rows: [{ n }] } = await context.localStaging.query(`select count(*) as n from ${page.data.relation}`);
      this.found.rowsRead += Number(n);
    }
    return page;
  }

  #cursor(diff: RowDiff): Column | undefined {
    const { writer, synced: { options: { cursor } } } = this.sides;
    const name = cursor && writer.preparer.untouchedName(cursor);
    return name ? findColumn(diff.columns, name) : undefined;
  }

  /**
   * The source's rows that changed after the last sync, and that the next will load. A row that the next sync merely
   * happens to read again, such as one inside the lookback, does not count: it was wrong after the last one.
   */
  async #awaitingSync({ diff, ours, theirs }: Unmatched): Promise<string> {
    const { context, synced: { options } } = this.sides;
    const { mark } = this.progress;
    const none = filtered(theirs, "false");
    if (!options.cursor || !mark || this.sides.reader.restart) return none;
    const cursor = this.#cursor(diff);
    let candidates = theirs;
    if (cursor) {
      const moved = diff.except(theirs, ours, [...diff.key.filter((column) => column !== cursor), cursor]);
      // A transaction that was open during the last sync may have added rows below the highest cursor.
      const isNewer = mark.late ? `${diff.value(cursor)} is not null` : this.#aboveLoaded(diff, cursor, mark.at);
      candidates = filtered(moved, isNewer);
    }
    if (await countOf(context, candidates) === 0) return none;
    // Appended rows are numbered among all that share a cursor value, which holds for a strict bound too.
    const { staged } = await this.#read({ ...this.#request, since: mark, strictly: true });
    return diff.among(candidates, diff.typed(staged));
  }

  /** A condition on `t`: its cursor is above all in the table, apart from those that lie in the future. */
  #aboveLoaded(diff: RowDiff, cursor: Column, watermark: string | null): string {
    const { context, table } = this.sides;
    const { literal, typeName } = context.published.dialect;
    const value = diff.comparable(cursor);
    const now = new Date(context.now()).toISOString();
    const tomorrow = earliestIsoText(context.now() + 60 * 3_600_000);
    const limits: Record<string, string | false> = {
      timestamp: now,
      datetime: tomorrow,
      date: tomorrow,
      string: isIsoText(watermark) && tomorrow,
    };
    const limit = limits[cursor.type];
    const isPast = limit ? `${value} <= cast(${literal(limit)} as ${typeName(cursor)})` : "true";
    const loaded = diff.typed({ relation: table.relation, columns: context.columns! });
    const highest = `(select max(${value}) from ${loaded} as t where ${isPast})`;
    return `coalesce(${value} > ${highest}, ${diff.value(cursor)} is not null)`;
  }

  async #count({ diff, ours, theirs }: Unmatched): Promise<void> {
    const { found, sides: { context } } = this;
    found.newColumns = diff.columns.map(({ name }) => name).filter((name) => !findColumn(context.columns!, name));
    [found.inTable, found.inSource] = [await diff.sample(ours), await diff.sample(theirs)];
    if (found.inTable.rows + found.inSource.rows === 0) return;
    found.changed = await diff.countKeys(diff.among(ours, theirs));
    found.extra = await diff.countKeys(ours) - found.changed;
    found.missing = await diff.countKeys(theirs) - found.changed;
  }

  /** A row that was rejected, or is older than `initialDays`, was not read although the source still has it. */
  async #confirmedGone(diff: RowDiff, rows: string): Promise<string> {
    const { context, writer } = this.sides;
    const mayExist = this.#merges && (this.progress.floor || writer.rejected > 0);
    if (!mayExist || await countOf(context, rows) === 0) return rows;
    const page = await this.#page({ only: writer.sourceKey, ranges: this.#request.ranges });
    const keys = diff.typed(this.#cleanup.use(await context.published.stage(await writer.preparer.keys(page))));
    this.#stuck = await diff.countKeys(diff.among(rows, keys));
    return await diff.keep(diff.except(rows, keys));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#cleanup.disposeAsync();
  }
}
