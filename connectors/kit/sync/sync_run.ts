import { digest, type Json } from "../../../engine/base/digest.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext, WriteMode } from "../../../engine/graph/connector.ts";
import { findColumn } from "../../../engine/table/columns.ts";
import type { SyncedTable } from "./synced_table.ts";
import { modeOf } from "./options.ts";
import { checkpointKeys, floorOf, type Progress } from "./progress.ts";
import type { PublishedRows } from "./published_rows.ts";
import { compare, recordReconciled, repair, type Sides } from "./reconcile/mod.ts";
import type { Page, Reader, ReadRequest, Watermark } from "./source.ts";
import type { PageWriter } from "./writer.ts";

const COMMIT_EVERY = 250_000;

export function cursorIdentity({ origin, options }: SyncedTable): string {
  return digest([origin, options.cursor]);
}

/** One sync of one source, through a reader that is open. */
export class SyncRun {
  private readonly synced: SyncedTable;
  private readonly context: LoadContext;
  private readonly reader: Reader;
  private readonly writer: PageWriter;
  private readonly table: PublishedRows;
  #progress: Progress;
  #shape: string;
  /** This sync has merged every row of the source. */
  #hasReadAll = false;

  constructor(private readonly sides: Sides, private readonly before: Progress | undefined, adopted: boolean) {
    const { synced, context, reader, writer, table } = sides;
    [this.synced, this.context, this.reader, this.writer, this.table] = [synced, context, reader, writer, table];
    const { initialDays } = synced.options;
    const floor = floorOf(before, initialDays, context.now());
    this.#progress = { ...before, floor, follows: cursorIdentity(synced), adopted: adopted || undefined };
    this.#shape = reader.shape;
    if (writer.preparer.numbersRows && before) this.#progress.firstShape ??= reader.shape;
  }

  /** With `reconciles`, it then loads the rows in which the table still differs from the source. */
  async sync(reconciles: boolean): Promise<void> {
    const { context } = this;
    const isFirstLoad = !context.columns;
    await (this.#merges ? this.#merging() : this.#whole());
    if (!reconciles || !context.columns || context.published.holds()) return;
    await (isFirstLoad ? recordReconciled(this.sides) : this.#reconcile());
  }

  /** Loads only the rows that differ, unless the table needs a full sync anyway. */
  async repair(): Promise<void> {
    const { complete, partial } = this.#progress;
    const isSettled = this.#merges ? complete === this.#version && !partial && !this.reader.restart : complete;
    if (this.#merges) await this.writer.requireUniqueKey();
    await this.#reconcile(!isSettled || this.context.codeChanged);
  }

  async compare(): Promise<void> {
    if (this.#merges) await this.writer.requireUniqueKey();
    await compare(this.sides, this.#progress);
  }

  get #merges(): boolean {
    const { options } = this.synced;
    return options.cursor !== undefined || modeOf(options) === "merge";
  }

  async #reconcile(needsSync = false): Promise<void> {
    const run = async (): Promise<Progress> => {
      if (needsSync || !this.#merges) await this.sync(false);
      else {
        do await this.#readAll("the source's columns changed"); while (this.#progress.complete !== this.#version);
      }
      return this.#progress;
    };
    await repair(this.sides, this.#progress, { isDue: needsSync, run });
  }

  /** Reads every row, and publishes them in one commit. */
  async #whole(): Promise<void> {
    const mode = modeOf(this.synced.options);
    this.context.log(`${mode}: reading every row`);
    if (mode === "if-empty") await this.writer.save({});
    for await (const page of this.reader.read({})) {
      const apply: WriteMode = mode === "append" ? { mode } : this.writer.replace();
      await this.writer.write(page, apply, { complete: "whole" }, mode !== "append");
    }
  }

  /** Reads what changed, or all where that cannot be known, and then looks for deleted rows. */
  async #merging(): Promise<void> {
    const { context, synced: { options: { cursor, deletes } } } = this;
    this.writer.merge();
    await this.writer.requireUniqueKey();
    const findsDeletes = deletes === "remove" || deletes === "mark";
    const rowsBefore = findsDeletes ? await this.table.count() : 0;
    const highest = await this.#adoptedCursor();
    // Save a checkpoint first, so that the rows of an interrupted load are not mistaken for rows loaded by another
    // tool.
    if (!this.before && highest === null) await this.writer.save(this.#progress);
    if (highest !== null) await this.#readChanges({ from: highest }, `${highest}, the highest in the table`, true);
    else if (!cursor || context.force) await this.#readAll(context.force ? "forced" : "no cursor");
    else await this.#catchUp();

    const { from } = context.range ?? {};
    // Ancestors of the selected asset receive --from too, so ignore it if this cursor is not a time.
    if (from && /^\d{4}-\d\d-\d\d/.test(this.reader.watermark?.at ?? "")) {
      await this.#readChanges({ from: `${from}T00:00:00Z` }, `${from}, as asked`);
    }
    while (true) {
      while (this.#progress.complete !== this.#version) await this.#readAll("the source's columns changed");
      if (!findsDeletes || await this.#applyDeletes(rowsBefore)) return;
    }
  }

  async #catchUp(): Promise<void> {
    const { complete, partial, mark: watermark } = this.#progress;
    const restart = this.#restart();
    if (restart) await this.#readAll(restart);
    else if (partial?.version === this.#version) {
      await this.#readAll("resuming", partial);
      await this.#readSince(partial.mark);
    } else if (complete === this.#version && !partial) await this.#readSince(watermark);
    else await this.#readAll(complete ? "the options or the source's columns changed" : "first load");
  }

  /** Why every row must be read again, if it must. */
  #restart(): string | undefined {
    const { restart, restartIsPrecaution } = this.reader;
    const { adopted, firstShape } = this.#progress;
    // An appended row is recognised by a hash of its values. Adopted rows have none, and other columns give another.
    const wouldRepeat = this.writer.preparer.numbersRows && (adopted || firstShape !== this.#shape);
    if (!restart || !wouldRepeat) return restart;
    if (restartIsPrecaution) {
      return void this.context.warn(`${restart}; if it was filled anew, run with --full-refresh`);
    }
    throw new HeadraceError(`every row must be read again, since ${restart}, and that would append old rows twice`, {
      fix: "load the table again with --full-refresh",
    });
  }

  /** All rows are read again when this changes. It is constant in append mode, where loaded rows are history. */
  get #version(): string {
    const { identity, options } = this.synced;
    return modeOf(options) === "append" ? "append" : digest([identity, this.#shape]);
  }

  /** For a table with rows but no checkpoint: the cursor value to continue from, or null if it must be read in full. */
  async #adoptedCursor(): Promise<Json> {
    const { context, synced: { options: { cursor } } } = this;
    const name = cursor && this.writer.preparer.untouchedName(cursor);
    if (this.before || !this.#progress.adopted || !name || context.codeChanged || context.force) return null;
    if (!findColumn(context.columns ?? [], name)) return null;
    const highest = await context.highest(name, this.table.scope);
    const future = highest === "infinity" ||
      (/^\+?\d{4,}-\d\d-\d\d/.test(String(highest)) && String(highest) > new Date(context.now()).toISOString());
    return future ? null : highest;
  }

  #readSince(watermark: Watermark | undefined): Promise<void> {
    const { floor } = this.#progress;
    return this.#readChanges({ since: watermark, from: floor }, watermark?.at ?? floor ?? "the start");
  }

  async #readChanges(request: ReadRequest, start: string, adopting = false): Promise<void> {
    const { options } = this.synced;
    this.context.log(`incremental ${modeOf(options)}: reading ${options.cursor} from ${start}`);
    for await (const page of this.reader.read(request)) {
      this.#shape = page.shape ?? this.#shape;
      // If the source has a column that the existing table lacks, a full read must follow to fill it in the old rows.
      const adopts = adopting && !this.writer.addsColumns(page);
      const moved = { mark: this.reader.watermark, ...adopting && { floor: undefined } };
      const complete = adopts || modeOf(options) === "append" ? this.#version : this.#progress.complete;
      await this.#merge(page, { ...this.#progress, ...moved, complete });
    }
  }

  async #readAll(why: string, resumed?: Progress["partial"]): Promise<void> {
    const { context, reader, synced: { options } } = this;
    const { cursor, commitEvery = COMMIT_EVERY } = options;
    const { floor } = this.#progress;
    context.log(`full ${modeOf(options)} (${why}): reading ${floor ? `${cursor} from ${floor}` : "every row"}`);
    const loaded = resumed ? context.countRows() : 0;
    // Each merge scans the whole table, so pages grow with the table to keep the total time linear.
    const size = (read: number): number => Math.max(commitEvery, Math.floor((loaded + read) / 2));
    const pages = cursor && this.writer.mergesByOwnKey ? { after: resumed?.after, size } : undefined;
    const watermark = resumed ? resumed.mark : reader.watermark;
    let [first, outdated] = [!resumed, resumed?.outdated ?? false];
    let writing = Promise.resolve();
    try {
      for await (const page of this.#pages({ from: floor, pages }, first)) {
        await writing;
        this.#shape = page.shape ?? this.#shape;
        outdated ||= !first && Boolean(page.outdatesEarlier);
        const { adopted, follows, firstShape } = this.#progress;
        const appended = this.writer.preparer.numbersRows && { firstShape: firstShape ?? this.#shape };
        const reached = page.next === undefined
          ? { mark: watermark, complete: outdated ? "outdated" : this.#version }
          : { partial: { version: this.#version, after: page.next, mark: watermark, outdated } };
        writing = this.#merge(page, { floor, adopted, follows, ...appended, ...reached }, first);
        writing.catch(() => {});
        first = false;
      }
    } finally {
      await writing;
    }
    this.#hasReadAll ||= !resumed;
  }

  /** A cursor of a new type may need the table to be replaced, which takes every row in one page. */
  async *#pages(request: ReadRequest, isFromStart: boolean): AsyncIterable<Page> {
    let needsOnePage = false;
    for await (const page of this.reader.read(request)) {
      needsOnePage = isFromStart && page.next !== undefined && this.writer.outgrowsCursor(page);
      if (needsOnePage) break;
      isFromStart = false;
      yield page;
    }
    if (needsOnePage) yield* this.reader.read({ ...request, pages: undefined });
  }

  async #merge(page: Page, progress: Progress, startsOver = false): Promise<void> {
    await this.writer.write(page, this.writer.merge(), progress, startsOver);
    this.#progress = progress;
  }

  /** Returns false, having done nothing, if reading the keys revealed that the source's columns have changed. */
  async #applyDeletes(rowsBefore: number): Promise<boolean> {
    const { context, writer, table } = this;
    const pages = await Array.fromAsync(this.reader.read({ only: writer.sourceKey }));
    if (pages.length !== 1) throw new HeadraceError("a source must give its keys in one page");
    this.#shape = pages[0].shape ?? this.#shape;
    if (this.#progress.complete !== this.#version) return false;
    if (!context.columns) return true;
    await using keys = await context.published.stage(await writer.preparer.keys(pages[0]));
    const { key } = writer.merge();
    await table.keepOnly(key, keys, rowsBefore);
    if (this.synced.options.cursor) await this.#loadAbsent(() => table.countAbsent(key, keys));
    return true;
  }

  /**
   * Reconciles if the source has keys that the cursor did not show, as when a key was changed or a row was restored.
   * Rejects, `map` and `initialDays` leave keys out too, so their number is remembered and only a rise counts.
   */
  async #loadAbsent(countAbsent: () => Promise<number>): Promise<void> {
    const { context, reader, writer } = this;
    if (context.published.holds()) return;
    const name = checkpointKeys(this.table.scope?.value).leftOut;
    let absent = await countAbsent();
    const isUnexplained = (): boolean =>
      !this.#hasReadAll && absent > Number(context.checkpoint[name] ?? 0) + writer.rejected + writer.preparer.skipped;
    if (isUnexplained() && !reader.snapshot) {
      // They may simply have been added since the changes were read.
      await this.#readSince(reader.watermark);
      absent = await countAbsent();
    }
    if (isUnexplained()) {
      await this.#reconcile();
      absent = await countAbsent();
    }
    await context.saveCheckpoint({ [name]: absent || null });
  }
}
