import { mkdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { HeadraceError } from "../../engine/base/errors.ts";
import { sleep } from "../../engine/base/waiting.ts";
import { type OpenOptions, WarehouseBusy } from "../../engine/warehouse/target.ts";

const POLL_MS = 40;
/** How long a new reader stands back for a writer that is waiting. */
const GIVE_WAY_MS = 3 * POLL_MS;

/**
 * Locks the warehouse against other Headrace processes: one writer, or many readers. The operating system frees the
 * lock when its holder dies. DuckDB's own lock cannot be waited for, and does not exclude users within one process.
 */
export async function takeLock(
  warehousePath: string,
  { mode, wait, onWait, signal }: OpenOptions,
): Promise<Disposable> {
  const path = `${warehousePath}.lock`;
  const file = openLockFile(path, mode);
  if (!file) return { [Symbol.dispose]() {} };
  try {
    if (mode === "read" && isWriterWaiting(file)) await sleep(GIVE_WAY_MS, signal);
    for (let announced = false; !file.tryLockSync(mode === "write"); announced = true) {
      if (!wait) throw new WarehouseBusy(`${warehousePath} is held by ${holderOf(path)}`);
      if (!announced) onWait?.(holderOf(path));
      if (mode === "write") markWriterWaiting(file);
      await sleep(POLL_MS, signal);
    }
    if (mode === "write") {
      file.truncateSync();
      file.writeSync(new TextEncoder().encode(`process ${Deno.pid}, running since ${new Date().toISOString()}`));
    }
  } catch (error) {
    file.close();
    throw error;
  }
  return {
    [Symbol.dispose]() {
      if (mode === "write") file.truncateSync();
      file.close();
    },
  };
}

/**
 * Readers that follow each other closely would keep a writer out for ever. So a waiting writer sets the lock file's
 * time a little ahead: a mark that lapses by itself if the writer dies.
 */
function markWriterWaiting(file: Deno.FsFile): void {
  const until = new Date(Date.now() + GIVE_WAY_MS);
  try {
    file.utimeSync(until, until);
  } catch {
    // Only the file's owner may set its time. Another user's run waits for a gap between readers.
  }
}

function isWriterWaiting(file: Deno.FsFile): boolean {
  return (file.statSync().mtime?.getTime() ?? 0) > Date.now() + 1;
}

function openLockFile(path: string, mode: OpenOptions["mode"]): Deno.FsFile | undefined {
  if (mode === "write") mkdirSync(dirname(path), { recursive: true });
  try {
    return Deno.openSync(path, { read: true, write: mode === "write", create: mode === "write" });
  } catch (error) {
    // With no lock file, no run has ever held this warehouse.
    if (mode === "read" && error instanceof Deno.errors.NotFound) return undefined;
    if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
    throw new HeadraceError(`this user may not ${mode} the warehouse's lock file ${path}`, {
      fix: mode === "write"
        ? "run as a user who may write the warehouse, or build beside it with --env NAME"
        : "give it the same permissions as the warehouse's file",
    });
  }
}

function holderOf(path: string): string {
  try {
    return `another Headrace command (${readFileSync(path, "utf8") || "a reader"})`;
  } catch {
    return "another Headrace command";
  }
}
