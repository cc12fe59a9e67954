import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import type { File, Storage as Client } from "@google-cloud/storage";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { isTransientStatus } from "../../engine/base/retry.ts";
import { QUOTA_PROJECT, QUOTA_PROJECT_FIX } from "../google/quota_project.ts";
import { compileGlob } from "./glob.ts";
import { Bucket } from "./bucket.ts";
import { replacedError } from "./remote.ts";
import { byName, type StoredFile } from "./storage.ts";

/** A smaller file goes up in one request, which is sent again whole if it fails. */
const RESUMABLE_FROM = 32 << 20;

export class CloudStorage extends Bucket {
  /** `userProject` pays for reading a bucket with Requester Pays. */
  constructor(private readonly client: Client, signal: AbortSignal, private readonly userProject?: string) {
    super(signal);
  }

  async list(folder: string, glob = "*"): Promise<StoredFile[]> {
    const { bucket, key } = parseAddress(folder.replace(/\/*$/, "/"));
    const { matches, depth, prefix } = await compileGlob(glob);
    const [objects] = await this.client.bucket(bucket)
      .getFiles({ prefix: key + prefix, delimiter: depth === 1 ? "/" : undefined, userProject: this.userProject })
      .catch((error) => Promise.reject(explained(error, folder)));
    return objects.map((object) => describe(object, object.name.slice(key.length)))
      .filter(({ name }) => name !== "" && !name.endsWith("/") && matches(name)).sort(byName);
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const object = this.#object(path);
    try {
      // This fills in `object.metadata`.
      await object.getMetadata({ userProject: this.userProject });
      return describe(object, path.slice(path.lastIndexOf("/") + 1));
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw explained(error, path);
    }
  }

  async tail(file: StoredFile, length: number): Promise<Buffer> {
    return Buffer.concat(await Array.fromAsync(this.#range(file, { start: Math.max(file.size - length, 0) })));
  }

  protected async upload(draft: string, path: string, onlyIfAbsent: boolean): Promise<boolean> {
    try {
      const object = this.#object(path).createWriteStream({
        resumable: (await stat(draft)).size >= RESUMABLE_FROM,
        userProject: this.userProject,
        ...onlyIfAbsent && { preconditionOpts: { ifGenerationMatch: 0 } },
      });
      await pipeline(createReadStream(draft), object, { signal: this.signal });
      return true;
    } catch (error) {
      if (onlyIfAbsent && statusOf(error) === 412) return false;
      throw explained(error, path, "write");
    }
  }

  protected async delete(path: string): Promise<void> {
    await this.#object(path).delete({ ignoreNotFound: true, userProject: this.userProject })
      .catch((error) => Promise.reject(explained(error, path, "write")));
  }

  protected bytes(file: StoredFile, limit = file.size): AsyncIterable<Uint8Array> {
    return this.#range(file, limit < file.size ? { start: 0, end: limit - 1 } : {});
  }

  async *#range(
    { path, version, size }: StoredFile,
    range: { start?: number; end?: number },
  ): AsyncIterable<Uint8Array> {
    if (size === 0) return;
    try {
      // By generation, so that the bytes are those of the object that was listed.
      yield* this.#object(path, version).createReadStream({
        decompress: false,
        userProject: this.userProject,
        ...range,
      });
    } catch (cause) {
      throw statusOf(cause) === 404 ? replacedError(path, cause) : explained(cause, path);
    }
  }

  #object(path: string, generation?: string): File {
    const { bucket, key } = parseAddress(path);
    return this.client.bucket(bucket).file(key, { generation });
  }
}

function parseAddress(address: string): { bucket: string; key: string } {
  const [, bucket, key] = /^gs:\/\/([\w.-]+)\/(.*)$/s.exec(address) ?? [];
  if (bucket) return { bucket, key };
  throw new HeadraceError(`"${address}" names no bucket`, { fix: "write the address as gs://bucket/folder/*.csv" });
}

function describe({ bucket, name: key, metadata }: File, name: string): StoredFile {
  const size = Number(metadata.size ?? 0);
  const checksum = metadata.md5Hash ?? (metadata.crc32c && `${size}:${metadata.crc32c}`);
  const modified = Date.parse(metadata.updated ?? "") || undefined;
  return { path: `gs://${bucket.name}/${key}`, name, size, version: String(metadata.generation), checksum, modified };
}

function statusOf(error: unknown): number | undefined {
  const { code, status } = error as { code?: unknown; status?: unknown };
  return [code, status].find((value) => typeof value === "number");
}

function explained(cause: unknown, address: string, action: "read" | "write" = "read"): HeadraceError {
  if (cause instanceof HeadraceError) return cause;
  const status = statusOf(cause);
  const role = action === "read" ? "Storage Object Viewer" : "Storage Object User";
  const fix = /requester pays|user project/i.test(messageOf(cause))
    ? 'set the option "userProject" to the project that pays, in which the account has the role Service Usage Consumer'
    : QUOTA_PROJECT.test(messageOf(cause))
    ? QUOTA_PROJECT_FIX
    : status === 404
    ? "check the bucket's name"
    : status === 401 || status === 403
    ? `check the option "credentials", and give that account the role ${role} on the bucket`
    : undefined;
  const retryable = isTransientStatus(status);
  return new HeadraceError(`cannot ${action} ${address}: ${messageOf(cause)}`, { cause, fix, retryable });
}
