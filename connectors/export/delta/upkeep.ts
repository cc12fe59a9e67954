import { dirname } from "node:path";
import { decodedPath, type Remove } from "../../../clients/delta/actions.ts";
import { type LogFile, newestCheckpoint } from "../../../clients/delta/log.ts";
import type { ExportContext } from "../../../engine/graph/exporter.ts";
import { writeCheckpoint } from "./checkpoint.ts";
import { isDataFileOf } from "./data_files.ts";
import { DAY_MS, upkeepOf } from "./properties.ts";
import type { ExportedTable, TableState } from "./table.ts";

/** Removes what has expired and writes a checkpoint if one is due. What a crash leaves undone, the next run does. */
export async function keepUp(table: ExportedTable, state: TableState, context: ExportContext): Promise<void> {
  const { log, snapshot } = state;
  const { checkpointInterval, fileRetention, logRetention } = upkeepOf(snapshot.metadata!);
  const now = context.now();
  const tombstones = [...snapshot.tombstones.values()];
  const unexpired = tombstones.filter(({ deletionTimestamp }) => (deletionTimestamp ?? now) >= now - fileRetention);
  // A file that the log has never named may be one that another run is about to commit.
  const removed = await removeDataFiles(table, state, unexpired, now - Math.max(fileRetention, DAY_MS), context);
  if (removed > 0) context.log(`removed ${removed} of the Delta table's data files, which are past their retention`);
  const checkpointed = newestCheckpoint(log)[0]?.tableVersion ?? 0;
  if (snapshot.version - checkpointed >= checkpointInterval) await writeCheckpoint(table, snapshot, unexpired);
  for (const { path } of expiredLog(log, now - logRetention)) await table.storage.remove(path);
}

async function removeDataFiles(
  { storage }: ExportedTable,
  { snapshot, stored }: TableState,
  unexpired: Remove[],
  abandonedBefore: number,
  { asset }: ExportContext,
): Promise<number> {
  const pathsOf = (removes: Iterable<Remove>): Set<string> =>
    new Set([...removes].map(({ path }) => decodedPath(path)));
  const [replaced, retained] = [pathsOf(snapshot.tombstones.values()), pathsOf(unexpired)];
  const expired = stored.filter(({ name, modified = Infinity }) =>
    isDataFileOf(asset, name) && !snapshot.files.has(name) && !retained.has(name) &&
    (replaced.has(name) || modified < abandonedBefore)
  );
  for (const { name, path } of expired) {
    await storage.remove(path);
    if (name.includes("/")) await storage.removeFolder?.(dirname(path));
  }
  return expired.length;
}

/** Oldest first. Every version since the cut-off can still be put together from what stays. */
function expiredLog(log: LogFile[], cutOff: number): LogFile[] {
  const firstYoung = log.find(({ kind, modified = Infinity }) => kind === "commit" && modified > cutOff);
  // Readers start from the checkpoint that `_last_checkpoint` names, which a crash can leave one behind the newest.
  const newest = newestCheckpoint(log)[0]?.tableVersion ?? 0;
  const before = Math.min(firstYoung?.tableVersion ?? Infinity, newest);
  const oldestKept = newestCheckpoint(log.filter(({ tableVersion }) => tableVersion < before))[0]?.tableVersion ?? 0;
  return log.filter(({ tableVersion }) => tableVersion < oldestKept);
}
