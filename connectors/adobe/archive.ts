import { createHash } from "node:crypto";
import { rm } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { crc32, createGunzip } from "node:zlib";
import type { Entry, ZipFile } from "yauzl";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import type { Storage, StoredFile } from "../../clients/storage/mod.ts";

type Bytes = AsyncIterable<Uint8Array>;

/** A file in an archive. Its name is never used as a path, so it cannot escape a folder. */
export interface Member {
  /** Without folders. */
  name: string;
  bytes: Bytes;
}

export interface UnpackOptions {
  storage: Storage;
  signal: AbortSignal;
  folder(): Promise<string>;
  /** The most bytes that an archive may unpack to. */
  limit: number;
  /** Called with the number of compressed bytes read since the last call. */
  onBytes(count: number): void;
}

const CHUNK = 1 << 20;

export function isArchive(name: string): boolean {
  return /\.(tar\.gz|zip)$/.test(name);
}

/** Reads a zip, a tar.gz, or one file that may be gzipped. */
export class Archive {
  #md5?: string;
  #unpacked = 0;

  constructor(private readonly file: StoredFile, private readonly how: UnpackOptions) {}

  /** Visits each file in turn. What `visit` leaves unread is passed over. */
  async read(visit: (member: Member) => Promise<void>): Promise<void> {
    const { name } = this.file;
    try {
      if (name.endsWith(".zip")) await this.#readZip(visit);
      else if (name.endsWith(".tar.gz")) await this.#readTar(visit);
      else await visit({ name, bytes: this.#limited(name.endsWith(".gz") ? this.#gunzipped() : this.#stored()) });
    } catch (cause) {
      if (cause instanceof HeadraceError) throw cause;
      throw new HeadraceError(`${name} cannot be unpacked: ${messageOf(cause)}`, { cause });
    }
  }

  /** The MD5 of the file as stored. It needs no second read if the archive was read to its end. */
  async md5(): Promise<string> {
    if (!this.#md5) await drain(this.#stored());
    return this.#md5!;
  }

  async *#stored(source: Bytes = this.how.storage.read(this.file)): Bytes {
    const hash = createHash("md5");
    for await (const chunk of source) {
      this.how.signal.throwIfAborted();
      hash.update(chunk);
      if (!this.file.name.endsWith(".zip")) this.how.onBytes(chunk.length);
      yield chunk;
    }
    this.#md5 = hash.digest("hex");
  }

  #gunzipped(): Bytes {
    // A failure reaches whoever reads the last stream.
    return pipeline(Readable.from(this.#stored(), { objectMode: false }), createGunzip({ chunkSize: CHUNK }), () => {});
  }

  async *#limited(source: Bytes): Bytes {
    for await (const chunk of source) {
      this.how.signal.throwIfAborted();
      this.#requireRoom(this.#unpacked += chunk.length);
      yield chunk;
    }
  }

  #requireRoom(bytes: number): void {
    if (bytes <= this.how.limit) return;
    throw new HeadraceError(`${this.file.name} unpacks to more than the limit of ${this.how.limit} bytes`, {
      fix: "if it is meant to be that large, raise maxUnpackedBytes",
    });
  }

  #memberName(path: string, isLink: boolean): string {
    const segments = path.split(/[/\\]/);
    if (!isLink && !/^([a-z]:|[/\\])/i.test(path) && !segments.includes("..")) return segments.at(-1)!;
    const what = isLink ? "is a link or a device" : "is outside the archive's folder";
    throw new HeadraceError(`${this.file.name} holds ${JSON.stringify(path)}, which ${what}`);
  }

  async #readTar(visit: (member: Member) => Promise<void>): Promise<void> {
    const extract = (await import("tar-stream")).default.extract();
    const source = Readable.from(this.#limited(this.#gunzipped()), { objectMode: false });
    source.on("error", (error) => extract.destroy(error)).pipe(extract as unknown as NodeJS.WritableStream);
    try {
      for await (const entry of extract) {
        const { name: path, type, size = 0 } = entry.header;
        const name = this.#memberName(path, type !== "file" && type !== "directory");
        this.#requireRoom(size);
        // Keep one iterator, so that whatever the visitor leaves unread can be drained afterwards.
        const chunks = (entry as Bytes)[Symbol.asyncIterator]();
        const bytes = { [Symbol.asyncIterator]: () => chunks };
        if (type === "file") await visit({ name, bytes });
        await drain(bytes);
      }
    } finally {
      source.destroy();
    }
  }

  /** A zip's directory is at its end, so it is read from disk. */
  async #readZip(visit: (member: Member) => Promise<void>): Promise<void> {
    const { storage, folder } = this.how;
    const [{ default: yauzl }, { disk }] = await Promise.all([
      import("yauzl"),
      import("../../clients/storage/disk.ts"),
    ]);
    const path = await storage.localCopy(this.file, folder);
    await using cleanup = new AsyncDisposableStack();
    if (path !== this.file.path) cleanup.defer(() => rm(path, { force: true }));
    await drain(this.#stored(disk.read({ ...this.file, path })));
    const zip = await yauzl.openPromise(path, { autoClose: false });
    cleanup.defer(() => zip.close());
    const entries = await Array.fromAsync(zip.eachEntry());
    this.#requireRoom(entries.reduce((sum, entry) => sum + entry.uncompressedSize, 0));
    // Smallest first, so that the column headers are read before the hits that need them.
    for (const entry of entries.sort((a, b) => a.uncompressedSize - b.uncompressedSize)) {
      const name = this.#memberName(entry.fileName, entry.externalFileAttributes >>> 28 === 0xa);
      if (name !== "") await visit({ name, bytes: this.#limited(this.#zipped(zip, entry)) });
    }
  }

  async *#zipped(zip: ZipFile, entry: Entry): Bytes {
    let checksum = 0;
    for await (const chunk of await zip.openReadStreamPromise(entry)) {
      checksum = crc32(chunk, checksum);
      this.how.onBytes(chunk.length * entry.compressedSize / entry.uncompressedSize);
      yield chunk;
    }
    if (checksum !== entry.crc32) throw new Error(`the checksum of ${entry.fileName} is wrong`);
  }
}

async function drain(bytes: Bytes): Promise<void> {
  const chunks = bytes[Symbol.asyncIterator]();
  while (!(await chunks.next()).done);
}
