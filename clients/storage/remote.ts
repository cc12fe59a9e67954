import { createWriteStream } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { Storage, StoredFile } from "./storage.ts";

/** Storage whose files must be downloaded. */
export abstract class RemoteStorage implements Storage {
  constructor(protected readonly signal: AbortSignal) {}

  abstract list(folder: string, glob?: string): Promise<StoredFile[]>;
  abstract stat(path: string): Promise<StoredFile | undefined>;
  /** The bytes of the version that was listed. It throws `replacedError` if there is another by now. */
  protected abstract bytes(file: StoredFile, limit?: number): AsyncIterable<Uint8Array>;

  read(file: StoredFile, limit?: number): Readable {
    return Readable.from(this.bytes(file, limit), { objectMode: false });
  }

  async localCopy(file: StoredFile, folder: () => Promise<string>): Promise<string> {
    const path = join(await folder(), crypto.randomUUID());
    await pipeline(this.read(file), createWriteStream(path), { signal: this.signal });
    return path;
  }
}

export function replacedError(address: string, cause?: unknown): HeadraceError {
  return new HeadraceError(`${address} was replaced or removed while it was being read`, { cause, retryable: true });
}
