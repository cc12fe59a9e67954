import { HeadraceError } from "../../engine/base/errors.ts";
import { below, type Storage, type StoredFile } from "../storage/mod.ts";

export const LOG_FOLDER = "_delta_log";

/** A file in a table's log that belongs to one version. */
export interface LogFile extends StoredFile {
  tableVersion: number;
  kind: "commit" | "checkpoint" | "checksum";
  /** For a part of a checkpoint: how many there are. */
  parts?: number;
}

/** The files from which the newest version is put together. */
export interface LogSegment {
  version: number;
  /** The parts of the newest whole checkpoint, if there is one. */
  checkpoint: LogFile[];
  /** The commits after it, in order. */
  commits: LogFile[];
}

const NAME = /^(\d{20})\.(?:(json)|(crc)|checkpoint\.(?:parquet|\d{10}\.(\d{10})\.parquet|[\w-]+\.(?:json|parquet)))$/;

export function logPath(table: string, version: number, ending: string): string {
  return below(table, `${LOG_FOLDER}/${String(version).padStart(20, "0")}.${ending}`);
}

/** In the order of their versions. Empty if the folder holds no Delta table. */
export async function listLog(storage: Storage, table: string): Promise<LogFile[]> {
  return (await storage.list(below(table, LOG_FOLDER))).flatMap((file): LogFile[] => {
    const [, version, commit, checksum, parts] = NAME.exec(file.name) ?? [];
    const kind = commit ? "commit" : checksum ? "checksum" : "checkpoint";
    return version ? [{ ...file, tableVersion: Number(version), kind, parts: parts ? Number(parts) : undefined }] : [];
  });
}

/** The parts of the newest checkpoint that has them all. A writer of several parts may have stopped halfway. */
export function newestCheckpoint(log: LogFile[]): LogFile[] {
  const checkpoints = Map.groupBy(
    log.filter(({ kind }) => kind === "checkpoint"),
    ({ name, tableVersion, parts }) => parts ? `${tableVersion} of ${parts}` : name,
  );
  return [...checkpoints.values()].findLast((files) => files.length === (files[0].parts ?? 1)) ?? [];
}

export function newestSegment(log: LogFile[], table: string): LogSegment {
  const checkpoint = newestCheckpoint(log);
  const first = (checkpoint[0]?.tableVersion ?? -1) + 1;
  const commits = log.filter(({ kind, tableVersion }) => kind === "commit" && tableVersion >= first);
  const version = Math.max(commits.at(-1)?.tableVersion ?? 0, first - 1);
  for (let expected = first; expected <= version; expected++) {
    if (commits[expected - first]?.tableVersion === expected) continue;
    // A listing that ran beside a writer can miss a file, so another try may help.
    throw new HeadraceError(`the Delta log lacks ${logPath(table, expected, "json")}`, {
      fix: "restore that file, or copy the table again with all of its _delta_log",
      retryable: true,
    });
  }
  return { version, checkpoint, commits };
}
