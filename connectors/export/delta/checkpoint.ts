import { stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Action, Remove } from "../../../clients/delta/actions.ts";
import { LOG_FOLDER, logPath } from "../../../clients/delta/log.ts";
import type { Snapshot } from "../../../clients/delta/snapshot.ts";
import { exactPath } from "../../../clients/storage/glob.ts";
import { below } from "../../../clients/storage/mod.ts";
import type { ExportedTable } from "./table.ts";

const TEXTS = "MAP(VARCHAR, VARCHAR)";
const VECTOR = 'STRUCT(storageType VARCHAR, pathOrInlineDv VARCHAR, "offset" INTEGER, sizeInBytes INTEGER, ' +
  "cardinality BIGINT)";

/** A checkpoint has a column for each kind of action, and a row for each action. */
const COLUMNS = {
  txn: "STRUCT(appId VARCHAR, version BIGINT, lastUpdated BIGINT)",
  add: `STRUCT(path VARCHAR, partitionValues ${TEXTS}, size BIGINT, modificationTime BIGINT, dataChange BOOLEAN, ` +
    `stats VARCHAR, tags ${TEXTS}, deletionVector ${VECTOR})`,
  remove: "STRUCT(path VARCHAR, deletionTimestamp BIGINT, dataChange BOOLEAN, extendedFileMetadata BOOLEAN, " +
    `partitionValues ${TEXTS}, size BIGINT, deletionVector ${VECTOR})`,
  metaData:
    `STRUCT(id VARCHAR, name VARCHAR, description VARCHAR, format STRUCT(provider VARCHAR, options ${TEXTS}), ` +
    `schemaString VARCHAR, partitionColumns VARCHAR[], configuration ${TEXTS}, createdTime BIGINT)`,
  protocol: "STRUCT(minReaderVersion INTEGER, minWriterVersion INTEGER, readerFeatures VARCHAR[], " +
    "writerFeatures VARCHAR[])",
};

/** Writes a version's whole state as one Parquet file, so that readers need not replay the commits up to it. */
export async function writeCheckpoint(table: ExportedTable, snapshot: Snapshot, tombstones: Remove[]): Promise<void> {
  const { version, protocol, metadata, files, transactions } = snapshot;
  const actions: Action[] = [
    { protocol },
    { metaData: metadata },
    ...transactions.values().map((txn) => ({ txn })),
    ...files.values().map((add) => ({ add: { ...add, dataChange: false } })),
    ...tombstones.map((remove) => ({ remove: { ...remove, dataChange: false } })),
  ];
  const localStaging = await table.localStaging();
  const { literal } = localStaging.dialect;
  const lines = join(await localStaging.folder(), `${crypto.randomUUID()}.jsonl`);
  await writeFile(lines, actions.map((action) => JSON.stringify(action)).join("\n"));
  const columns = Object.entries(COLUMNS).map(([name, type]) => `${literal(name)}: ${literal(type)}`);
  const pointer = { version, size: actions.length, sizeInBytes: 0, numOfAddFiles: files.size };
  const isWritten = await table.storage.create(logPath(table.path, version, "checkpoint.parquet"), async (draft) => {
    await localStaging.query(
      `copy (select * from read_json(${literal(exactPath(lines))}, format = 'newline_delimited', ` +
        `columns = {${columns.join(", ")}}, hive_partitioning = false)) ` +
        `to ${literal(draft)} (format parquet, use_tmp_file false)`,
    );
    pointer.sizeInBytes = (await stat(draft)).size;
  });
  if (!isWritten) return;
  await table.storage.put(
    below(table.path, `${LOG_FOLDER}/_last_checkpoint`),
    (draft) => writeFile(draft, `${JSON.stringify(pointer)}\n`),
  );
}
