import { hash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";

// The file's three headers, which count its checkpoints.
const HEADER_BYTES = 3 * 4096;

/**
 * A token that changes whenever a closed database file does: a write changes the headers or leaves a write-ahead log.
 * Undefined if there is such a log, if there is no file, or if some program has the file open.
 */
export function changeTokenOf(path: string): string | undefined {
  if (!existsSync(path) || existsSync(`${path}.wal`)) return undefined;
  const { size, mtime, ino } = Deno.statSync(path);
  if (isLocked(ino)) return undefined;
  using file = Deno.openSync(path);
  const headers = new Uint8Array(HEADER_BYTES);
  file.readSync(headers);
  return [size, mtime?.getTime(), hash("sha256", headers, "hex")].join(" ");
}

/** Works on Linux only. Elsewhere, a program that holds the file is noticed when DuckDB opens it. */
function isLocked(inode: number | null): boolean {
  try {
    return readFileSync("/proc/locks", "utf8").includes(`:${inode} `);
  } catch {
    return false;
  }
}
