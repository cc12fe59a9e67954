import { hash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";

// They count the file's checkpoints.
const HEADER_BYTES = 3 * 4096;

/**
 * A mark of a closed database file's content: every write either leaves a log beside it or moves its headers on.
 * Undefined when there is such a log, when there is no file, and when some program has it open.
 */
export function stampOf(path: string): string | undefined {
  if (!existsSync(path) || existsSync(`${path}.wal`)) return undefined;
  const { size, mtime, ino } = Deno.statSync(path);
  if (isLocked(ino)) return undefined;
  using file = Deno.openSync(path);
  const headers = new Uint8Array(HEADER_BYTES);
  file.readSync(headers);
  return [size, mtime?.getTime(), hash("sha256", headers, "hex")].join(" ");
}

/** Only Linux tells. Elsewhere, a program that holds the file is noticed when the engine starts. */
function isLocked(inode: number | null): boolean {
  try {
    return readFileSync("/proc/locks", "utf8").includes(`:${inode} `);
  } catch {
    return false;
  }
}
