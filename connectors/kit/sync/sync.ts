import { digest, type Json } from "../../../engine/base/digest.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext, RowScope, WriteMode } from "../../../engine/graph/connector.ts";
import { findColumn } from "../../../engine/table/columns.ts";
import type { SyncedTable } from "./synced_table.ts";
import { DELETED_COLUMN, SOURCE_COLUMN } from "../column_names.ts";
import { modeOf } from "./options.ts";
import { RowPreparer } from "./prepare.ts";
import { checkpointKeys, floorOf, type Progress, progressFor } from "./progress.ts";
import type { Page, Reader, ReadRequest, Watermark } from "./source.ts";
import { PageWriter } from "./writer.ts";

const COMMIT_EVERY = 250_000;

/**
 * Brings the table up to date with one source. With `label`, it touches only the rows whose `_source` is that label.
 */
export async function sync(synced: SyncedTable, context: LoadContext, label?: string): Promise<void> {
  const { options, source, identity } = synced;
  const appendsAll = modeOf(options) === "append" && !options.cursor;
  const found = appendsAll ? undefined : await source.changeToken?.(context);
  if (found === undefined) return await read(synced, context, label);
  const [key, changeToken] = [checkpointKeys(label).changeToken, digest([found, identity])];
  if (context.checkpoint[key] === changeToken && !context.force && !context.range) {
    return context.log("the source is untouched");
  }
  // Every batch clears the token's key. If a check holds a batch back, the engine then skips the save below too.
  const write: LoadContext["write"] = (batch) =>
    context.write({ ...batch, checkpoint: { ...batch.checkpoint, [key]: null } });
  await read(synced, Object.setPrototypeOf({ write }, context), label);
  await context.saveCheckpoint({ [key]: changeToken });
}

async function read(synced: SyncedTable, context: LoadContext, label: string | undefined): Promise<void> {
  const { options: { cursor, key, lookback, invalid = "error" }, source } = synced;
  const keys = checkpointKeys(label);
  const before = progressFor(context.checkpoint[keys.progress] as Progress | undefined, cursorIdentity(synced));
  const scope = label ? { column: SOURCE_COLUMN, value: label } : undefined;
  const mode = modeOf(synced.options);
  const unknownRows = async (): Promise<boolean> =>
    scope ? await context.highest(SOURCE_COLUMN, scope) !== null : context.countRows() > 0;
  if (mode === "if-empty" && (!before || before.complete) && await unknownRows()) {
    return context.log("if-empty: the table has rows, so nothing is read");
  }
  const adopted = before ? before.adopted : await unknownRows();
  const preparer = new RowPreparer(synced, context, label);
  await using reader = await source.open(context, {
    ...{ cursor, key, lookback, invalid },
    watermark: before?.mark ?? before?.partial?.mark,
    inferredSchema: context.checkpoint[keys.inferredSchema],
    asText: preparer.asText,
    local: preparer.local,
    shared: Boolean(scope || adopted),
  });
  const writer = new PageWriter(synced, context, preparer, reader, { scope, adopted });
  const run = new Sync(synced, context, reader, writer, scope, before, adopted);
  await (cursor || mode === "merge" ? run.merging() : run.whole());
}

function cursorIdentity({ origin, options }: SyncedTable): string {
  return digest([origin, options.cursor]);
}

class Sync {
  #progress: Progress;
  #shape: string;

  constructor(
    private readonly synced: SyncedTable,
    private readonly context: LoadContext,
    private readonly reader: Reader,
    private readonly writer: PageWriter,
    private readonly scope: RowScope | undefined,
    private readonly before: Progress | undefined,
    adopted: boolean | undefined,
  ) {
    const { initialDays } = synced.options;
    const floor = floorOf(before, initialDays, context.now());
    this.#progress = { ...before, floor, follows: cursorIdentity(synced), adopted: adopted || undefined };
    this.#shape = reader.shape;
  }

  /** Reads every row, and publishes them in one commit. */
  async whole(): Promise<void> {
    const { scope } = this;
    const mode = modeOf(this.synced.options);
    const replace: WriteMode = scope
      ? { mode: "units", column: scope.column, units: [scope.value] }
      : { mode: "replace" };
    this.context.log(`${mode}: reading every row`);
    if (mode === "if-empty") await this.writer.save({});
    for await (const page of this.reader.read({})) {
      const apply: WriteMode = mode === "append" ? { mode } : replace;
      await this.writer.write(page, apply, { complete: "whole" }, mode !== "append");
    }
  }

  /** Reads what changed, or all where that cannot be known, and then looks for deleted rows. */
  async merging(): Promise<void> {
    const { context, synced: { options: { cursor, deletes } } } = this;
    this.writer.merge();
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
      if (deletes !== "remove" && deletes !== "mark") return;
      if (await this.#applyDeletes(deletes === "mark" ? DELETED_COLUMN : undefined)) return;
    }
  }

  async #catchUp(): Promise<void> {
    const { complete, partial, mark: watermark } = this.#progress;
    if (partial?.version === this.#version) {
      await this.#readAll("resuming", partial);
      await this.#readSince(partial.mark);
    } else if (complete === this.#version && !partial) await this.#readSince(watermark);
    else await this.#readAll(complete ? "the options or the source's columns changed" : "first load");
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
    const highest = await context.highest(name, this.scope);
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
      for await (const page of reader.read({ from: floor, pages })) {
        await writing;
        this.#shape = page.shape ?? this.#shape;
        outdated ||= !first && Boolean(page.outdatesEarlier);
        const { adopted, follows } = this.#progress;
        const reached = page.next === undefined
          ? { mark: watermark, complete: outdated ? "outdated" : this.#version }
          : { partial: { version: this.#version, after: page.next, mark: watermark, outdated } };
        writing = this.#merge(page, { floor, adopted, follows, ...reached }, first);
        writing.catch(() => {});
        first = false;
      }
    } finally {
      await writing;
    }
  }

  async #merge(page: Page, progress: Progress, startsOver = false): Promise<void> {
    await this.writer.write(page, this.writer.merge(), progress, startsOver);
    this.#progress = progress;
  }

  /** Returns false, having done nothing, if reading the keys revealed that the source's columns have changed. */
  async #applyDeletes(deletedColumn: string | undefined): Promise<boolean> {
    const pages = await Array.fromAsync(this.reader.read({ only: this.writer.sourceKey }));
    if (pages.length !== 1) throw new HeadraceError("a source must give its keys in one page");
    this.#shape = pages[0].shape ?? this.#shape;
    if (this.#progress.complete !== this.#version) return false;
    await this.writer.retain(pages[0], deletedColumn);
    return true;
  }
}
