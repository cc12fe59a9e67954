import { writeFile } from "node:fs/promises";
import type { Action } from "../../../clients/delta/actions.ts";
import { listLog, type LogFile, logPath } from "../../../clients/delta/log.ts";
import { type DeltaTable, readSnapshot, type Snapshot } from "../../../clients/delta/snapshot.ts";
import { below, type StoredFile, type WritableStorage } from "../../../clients/storage/mod.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";

/** Readers and VACUUM pass over a name that starts with an underscore. */
const PROBE = "_headrace_conditional_put";

export interface ExportedTable extends DeltaTable {
  storage: WritableStorage;
}

/** A table as it was found. */
export interface TableState {
  log: LogFile[];
  snapshot: Snapshot;
  /** The Parquet files in its folder and in its partitions' folders, whether or not the log names them. */
  stored: StoredFile[];
}

export async function readState(table: ExportedTable): Promise<TableState> {
  const log = await listLog(table.storage, table.path);
  const snapshot = await readSnapshot(table, log);
  // After the log, so that every file which it names has been written by now.
  const stored = await table.storage.list(table.path, "{*,*=*/*}.parquet");
  return { log, snapshot, stored };
}

/** Writes the version after the snapshot's, and moves the snapshot on. False if another writer was first. */
export async function commit(
  table: ExportedTable,
  snapshot: Snapshot,
  actions: Action[],
  now: number,
): Promise<boolean> {
  await requireConditionalPuts(table);
  const commitInfo = {
    timestamp: now,
    operation: "WRITE",
    operationParameters: { mode: "Overwrite" },
    readVersion: snapshot.version < 0 ? undefined : snapshot.version,
    isolationLevel: "Serializable",
    isBlindAppend: false,
    engineInfo: "Headrace",
  };
  const lines = [{ commitInfo }, ...actions].map((action) => `${JSON.stringify(action)}\n`).join("");
  const version = snapshot.version + 1;
  const isWritten = await table.storage.create(
    logPath(table.path, version, "json"),
    (draft) => writeFile(draft, lines),
  );
  if (isWritten) snapshot.apply(version, actions);
  return isWritten;
}

/** Some stores that speak S3's protocol ignore the condition, and there one writer would overwrite another's commit. */
async function requireConditionalPuts({ storage, path }: ExportedTable): Promise<void> {
  if (!path.startsWith("s3:")) return;
  const create = (): Promise<boolean> => storage.create(below(path, PROBE), (draft) => writeFile(draft, "\n"));
  if (!await create() || !await create()) return;
  throw new HeadraceError("the store ignores If-None-Match, which a Delta commit needs", {
    fix: 'use a store, or a version of it, that has conditional writes, or the format "parquet"',
  });
}
