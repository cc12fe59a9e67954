import { Buffer } from "node:buffer";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  paginateListObjectsV2,
  type S3Client,
} from "@aws-sdk/client-s3";
import { parseS3Address, s3Error, s3Status } from "../s3/client.ts";
import { compileGlob } from "./glob.ts";
import { uploadFile } from "../s3/upload.ts";
import { Bucket as BucketStorage } from "./bucket.ts";
import { replacedError } from "./remote.ts";
import { byName, type StoredFile } from "./storage.ts";

export class S3Storage extends BucketStorage {
  constructor(private readonly client: S3Client, signal: AbortSignal) {
    super(signal);
  }

  async list(folder: string, glob = "*"): Promise<StoredFile[]> {
    const { Bucket, Key: above } = parseS3Address(folder.replace(/\/*$/, "/"));
    const { matches, depth, prefix } = await compileGlob(glob);
    const request = { Bucket, Prefix: above + prefix, Delimiter: depth === 1 ? "/" : undefined };
    const found: StoredFile[] = [];
    try {
      for await (const page of paginateListObjectsV2({ client: this.client }, request, { abortSignal: this.signal })) {
        for (const { Key = "", Size, ETag, LastModified } of page.Contents ?? []) {
          const name = Key.slice(above.length);
          if (name === "" || name.endsWith("/") || !matches(name)) continue;
          found.push(describe(`s3://${Bucket}/${Key}`, name, Size, ETag, LastModified));
        }
      }
    } catch (error) {
      throw s3Error(error, "read", folder);
    }
    return found.sort(byName);
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const address = parseS3Address(path);
    if (address.Key === "" || address.Key.endsWith("/")) return undefined;
    try {
      const { ContentLength, ETag, LastModified } = await this.client.send(new HeadObjectCommand(address), {
        abortSignal: this.signal,
      });
      return describe(path, path.slice(path.lastIndexOf("/") + 1), ContentLength, ETag, LastModified);
    } catch (error) {
      if (s3Status(error) === 404) return undefined;
      throw s3Error(error, "read", path);
    }
  }

  protected async upload(draft: string, path: string, onlyIfAbsent: boolean): Promise<boolean> {
    try {
      await uploadFile(this.client, draft, parseS3Address(path), onlyIfAbsent, this.signal);
      return true;
    } catch (error) {
      // Amazon answers 409 while another conditional write of the same key is under way.
      if (onlyIfAbsent && [409, 412].includes(s3Status(error)!)) return false;
      throw s3Error(error, "write", path);
    }
  }

  protected async delete(path: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand(parseS3Address(path)), { abortSignal: this.signal })
      .catch((error) => Promise.reject(s3Error(error, "write", path)));
  }

  async tail(file: StoredFile, length: number): Promise<Buffer> {
    return Buffer.concat(await Array.fromAsync(this.#range(file, Math.max(file.size - length, 0), file.size)));
  }

  protected bytes(file: StoredFile, limit = file.size): AsyncIterable<Uint8Array> {
    return this.#range(file, 0, Math.min(limit, file.size));
  }

  async *#range({ path, version, size }: StoredFile, start: number, end: number): AsyncIterable<Uint8Array> {
    if (size === 0) return;
    const Range = end - start < size ? `bytes=${start}-${end - 1}` : undefined;
    try {
      const request = new GetObjectCommand({ ...parseS3Address(path), IfMatch: `"${version}"`, Range });
      const { Body } = await this.client.send(request, { abortSignal: this.signal });
      let received = 0;
      for await (const chunk of Body as AsyncIterable<Uint8Array>) {
        received += chunk.length;
        yield chunk;
      }
      if (received !== end - start) throw new Error(`${received} of its ${size} bytes arrived`);
    } catch (cause) {
      throw [404, 412].includes(s3Status(cause)!) ? replacedError(path, cause) : s3Error(cause, "read", path);
    }
  }
}

/** Equal ETags mean equal content. The same content has another ETag if it is uploaded in other parts, or encrypted. */
function describe(path: string, name: string, size = 0, etag = "", modified?: Date): StoredFile {
  const version = etag.replaceAll('"', "");
  return { path, name, size, version, checksum: version, modified: modified?.getTime() };
}
