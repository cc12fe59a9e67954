import { link, mkdir, open, rename, rm, rmdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { disk } from "./disk.ts";
import type { FileWriter, WritableStorage } from "./storage.ts";

/** A draft is hidden, and has no extension that a reader's pattern would match. */
const DRAFT = ".headrace-draft";
/** A draft that nothing has written to for this long was left by a process that was killed. */
const ABANDONED_AFTER_MS = 3_600_000;

/** A file is written as a draft beside its path, and takes its name once it is whole. */
export function writableDisk(): WritableStorage {
  const sweeps = new Map<string, Promise<void>>();

  async function withDraft<T>(path: string, write: FileWriter, publish: (draft: string) => Promise<T>): Promise<T> {
    const folder = dirname(path);
    await mkdir(folder, { recursive: true });
    await sweeps.getOrInsertComputed(folder, removeAbandonedDrafts);
    const draft = join(folder, `.${crypto.randomUUID()}${DRAFT}`);
    try {
      await write(draft);
      await sync(draft, "r+");
      const outcome = await publish(draft);
      // A name must survive a power cut before another file refers to it. Some systems cannot sync a folder.
      await sync(folder, "r").catch(() => {});
      return outcome;
    } finally {
      await rm(draft, { force: true });
    }
  }

  return {
    ...disk,
    put: (path, write) => withDraft(path, write, (draft) => rename(draft, path)),
    create: (path, write) => withDraft(path, write, (draft) => linkIfAbsent(draft, path)),
    remove: (path) => rm(path, { force: true }),
    removeFolder: (path) => rmdir(path).catch(() => {}),
  };
}

/** Unlike a rename, a hard link fails if the name is taken. */
async function linkIfAbsent(draft: string, path: string): Promise<boolean> {
  try {
    await link(draft, path);
    return true;
  } catch (cause) {
    if ((cause as { code?: string }).code === "EEXIST") return false;
    throw new HeadraceError(`cannot create ${path}: ${messageOf(cause)}`, {
      cause,
      fix: "choose a file system that has hard links; for a mounted bucket, give its gs:// or s3:// address",
    });
  }
}

async function sync(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags);
  await handle.sync().finally(() => handle.close());
}

async function removeAbandonedDrafts(folder: string): Promise<void> {
  for (const { path, modified } of await disk.list(folder, `.*${DRAFT}`)) {
    if (Date.now() - modified! > ABANDONED_AFTER_MS) await rm(path, { force: true });
  }
}
