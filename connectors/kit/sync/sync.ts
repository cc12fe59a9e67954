import { digest } from "../../../engine/base/digest.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import type { SyncedTable } from "./synced_table.ts";
import { SOURCE_COLUMN } from "../column_names.ts";
import { modeOf } from "./options.ts";
import { RowPreparer } from "./prepare.ts";
import { checkpointKeys, type Progress, progressFor } from "./progress.ts";
import { PublishedRows } from "./published_rows.ts";
import { isReconcileDue, reportIfIncomparable } from "./reconcile/mod.ts";
import { cursorIdentity, SyncRun } from "./sync_run.ts";
import { PageWriter } from "./writer.ts";

/**
 * Brings the table up to date with one source. With `label`, it touches only the rows whose `_source` is that label.
 */
export async function sync(synced: SyncedTable, context: LoadContext, label?: string): Promise<void> {
  const { options, source, identity, origin } = synced;
  if (context.repair && context.columns) {
    if (reportIfIncomparable(options, label ?? origin, context)) return;
    return await withRun(synced, context, label, (run) => run.repair());
  }
  const reconciles = isReconcileDue(options, context, label);
  const read = (context: LoadContext): Promise<void> => withRun(synced, context, label, (run) => run.sync(reconciles));
  const appendsAll = modeOf(options) === "append" && !options.cursor;
  const found = appendsAll ? undefined : await source.changeToken?.(context);
  if (found === undefined) return await read(context);
  const [key, changeToken] = [checkpointKeys(label).changeToken, digest([found, identity])];
  if (context.checkpoint[key] === changeToken && !context.force && !context.range && !reconciles) {
    return context.log("the source is untouched");
  }
  // Every batch clears the token's key. If a check holds a batch back, the engine then skips the save below too.
  const write: LoadContext["write"] = (batch) =>
    context.write({ ...batch, checkpoint: { ...batch.checkpoint, [key]: null } });
  await read(Object.setPrototypeOf({ write }, context));
  await context.saveCheckpoint({ [key]: changeToken });
}

/** Reports how the table differs from one source, and writes nothing. */
export async function compareWithSource(synced: SyncedTable, context: LoadContext, label?: string): Promise<void> {
  if (reportIfIncomparable(synced.options, label ?? synced.origin, context)) return;
  await withRun(synced, context, label, (run) => run.compare());
}

async function withRun(
  synced: SyncedTable,
  context: LoadContext,
  label: string | undefined,
  use: (run: SyncRun) => Promise<void>,
): Promise<void> {
  const { options, options: { cursor, key, lookback, invalid = "error" }, source } = synced;
  const keys = checkpointKeys(label);
  const before = progressFor(context.checkpoint[keys.progress] as Progress | undefined, cursorIdentity(synced));
  const scope = label ? { column: SOURCE_COLUMN, value: label } : undefined;
  const unknownRows = async (): Promise<boolean> =>
    scope ? await context.highest(SOURCE_COLUMN, scope) !== null : context.countRows() > 0;
  if (modeOf(options) === "if-empty" && (!before || before.complete) && await unknownRows()) {
    return context.log("if-empty: the table has rows, so nothing is read");
  }
  const adopted = before ? Boolean(before.adopted) : await unknownRows();
  const preparer = new RowPreparer(synced, context, label);
  await using reader = await source.open(context, {
    ...{ cursor, key, lookback, invalid },
    watermark: before?.mark ?? before?.partial?.mark,
    inferredSchema: context.checkpoint[keys.inferredSchema],
    asText: preparer.asText,
    storedType: (column) => preparer.storedType(column),
    reconciled: options.reconcile !== undefined,
    local: preparer.local,
    shared: Boolean(scope || adopted),
  });
  const table = new PublishedRows(context, options, scope);
  const writer = new PageWriter(synced, context, preparer, reader, table, adopted);
  await use(new SyncRun({ synced, context, reader, writer, table }, before, adopted));
}
