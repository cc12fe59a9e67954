import { rm } from "node:fs/promises";
import { join } from "node:path";
import { retry } from "../../engine/base/retry.ts";
import { RemoteStorage } from "./remote.ts";
import type { FileWriter, WritableStorage } from "./storage.ts";

const UPLOAD_RETRIES = { attempts: 3, firstDelay: 1000, jitter: true };

/** An object store, which shows an object only once its upload is complete. */
export abstract class Bucket extends RemoteStorage {
  /** False if `onlyIfAbsent` was asked for and the path is taken. */
  protected abstract upload(draft: string, path: string, onlyIfAbsent: boolean): Promise<boolean>;
  protected abstract delete(path: string): Promise<void>;

  /** `scratch` gives a folder on disk for the files that are on their way up. */
  writable(scratch: () => Promise<string>): WritableStorage {
    const send = async (path: string, write: FileWriter, onlyIfAbsent: boolean): Promise<boolean> => {
      const draft = join(await scratch(), crypto.randomUUID());
      try {
        await write(draft);
        return await retry(() => this.upload(draft, path, onlyIfAbsent), UPLOAD_RETRIES, this.signal);
      } finally {
        await rm(draft, { force: true });
      }
    };
    return {
      list: (folder, glob) => this.list(folder, glob),
      stat: (path) => this.stat(path),
      read: (file, limit) => this.read(file, limit),
      localCopy: (file, folder) => this.localCopy(file, folder),
      put: async (path, write) => void await send(path, write, false),
      create: (path, write) => send(path, write, true),
      remove: (path) => this.delete(path),
    };
  }
}
