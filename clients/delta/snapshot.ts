import { text } from "node:stream/consumers";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { allEnded, Limiter } from "../../engine/base/waiting.ts";
import type { LocalStaging } from "../../engine/warehouse/local_staging.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import { exactPath } from "../storage/glob.ts";
import { below, type Storage, type StoredFile } from "../storage/mod.ts";
import {
  type Action,
  actionSchema,
  type Add,
  decodedPath,
  type Metadata,
  type Protocol,
  type Remove,
  type Txn,
  vectorId,
} from "./actions.ts";
import { LOG_FOLDER, type LogFile, newestSegment } from "./log.ts";

const FILES_AT_ONCE = 8;

export interface DeltaTable {
  storage: Storage;
  /** Its folder, as an absolute path or an address. */
  path: string;
  /** Reads checkpoints. */
  localStaging(): Promise<LocalStaging>;
}

/** One version of a table. */
export class Snapshot {
  /** -1 for a table that does not exist yet. */
  version = -1;
  protocol?: Protocol;
  metadata?: Metadata;
  /** The data files, by their decoded paths. */
  readonly files = new Map<string, Add>();
  /** The files that were removed and that earlier versions may still need, by decoded path and deletion vector. */
  readonly tombstones = new Map<string, Remove>();
  readonly transactions = new Map<string, Txn>();

  /** The actions of one version may come in any order. */
  apply(version: number, actions: Iterable<Action>): void {
    this.version = version;
    for (const { add, remove, metaData, protocol, txn } of actions) {
      this.protocol = protocol ?? this.protocol;
      this.metadata = metaData ?? this.metadata;
      if (txn) this.transactions.set(txn.appId, txn);
      if (add) {
        const path = decodedPath(add.path);
        this.files.set(path, add);
        this.tombstones.delete(`${path}\n${vectorId(add)}`);
      }
      if (remove) {
        const path = decodedPath(remove.path);
        const live = this.files.get(path);
        if (live && vectorId(live) === vectorId(remove)) this.files.delete(path);
        this.tombstones.set(`${path}\n${vectorId(remove)}`, remove);
      }
    }
  }
}

/** The newest version in a listing of the log. Unless that is empty, it has a protocol and metadata. */
export async function readSnapshot(table: DeltaTable, log: LogFile[]): Promise<Snapshot> {
  const snapshot = new Snapshot();
  if (log.length === 0) return snapshot;
  const { checkpoint, commits } = newestSegment(log, table.path);
  const slots = new Limiter(FILES_AT_ONCE);
  const files = [...checkpoint, ...commits];
  const contents = await allEnded(files.map((file) => slots.run(() => readActions(table, file))));
  for (const [index, actions] of contents.entries()) {
    const { tableVersion } = files[index];
    snapshot.apply(tableVersion, actions);
    for (const { sidecar } of actions) {
      if (sidecar) snapshot.apply(tableVersion, await readSidecar(table, sidecar.path));
    }
  }
  if (!snapshot.protocol || !snapshot.metadata) {
    throw damaged(files[0].path, undefined, `it has no ${snapshot.protocol ? "metaData" : "protocol"} action`);
  }
  return snapshot;
}

async function readSidecar(table: DeltaTable, uri: string): Promise<Action[]> {
  const path = below(table.path, `${LOG_FOLDER}/_sidecars/${decodedPath(uri).split("/").at(-1)}`);
  const file = await table.storage.stat(path);
  if (!file) throw damaged(path, undefined, "a checkpoint names this file, which is missing");
  return await readActions(table, file);
}

async function readActions(table: DeltaTable, file: StoredFile): Promise<Action[]> {
  if (file.name.endsWith(".parquet")) return await readParquet(table, file);
  const lines = (await text(table.storage.read(file))).split("\n");
  const actions = lines.flatMap((line, index) => {
    if (line.trim() === "") return [];
    return checked(parsedLine(line, file.path, index + 1), file.path, index + 1);
  });
  if (actions.length === 0) throw damaged(file.path, undefined, "the file is empty");
  return actions;
}

function parsedLine(line: string, path: string, number: number): unknown {
  const keepDigits = (key: string, value: unknown, parsed?: { source?: string }): unknown =>
    key === "version" && typeof value === "number" && !Number.isSafeInteger(value) ? parsed?.source : value;
  try {
    return JSON.parse(line, line.includes('"txn"') ? keepDigits : undefined);
  } catch {
    throw damaged(path, number, "the line is not JSON");
  }
}

async function readParquet(table: DeltaTable, file: StoredFile): Promise<Action[]> {
  const localStaging = await table.localStaging();
  const { literal } = localStaging.dialect;
  const path = await table.storage.localCopy(file, () => localStaging.folder());
  const known = Object.keys(actionSchema.shape).map(literal).join(", ");
  const sql = `select columns(lambda name: name in (${known})) ` +
    `from read_parquet(${literal(exactPath(path))}, hive_partitioning = false)`;
  const actions: Action[] = [];
  try {
    for await (const rows of localStaging.stream(sql)) for (const row of rows) actions.push(checked(row, file.path));
  } catch (error) {
    throw error instanceof StatementError ? damaged(file.path, undefined, messageOf(error)) : error;
  }
  return actions;
}

function checked(value: unknown, path: string, line?: number): Action {
  const { data, error } = actionSchema.safeParse(value);
  if (data) return data;
  const [{ path: field, message }] = error.issues;
  throw damaged(path, line, `${field.join(".") || "the action"}: ${message}`);
}

function damaged(file: string, line: number | undefined, why: string): HeadraceError {
  return new HeadraceError(`the Delta log is damaged: ${why}`, {
    at: { file, line },
    fix: "restore the file from a copy of the table",
  });
}
