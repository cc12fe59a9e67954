import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { HeadraceError } from "../../engine/base/errors.ts";
import { removeChunks } from "../kit/chunks.ts";
import { disk } from "../../clients/storage/disk.ts";
import type { StoredFile } from "../../clients/storage/mod.ts";
import { Archive, isArchive, type Member, type UnpackOptions } from "./archive.ts";
import { type CleanFile, writeCleanFile } from "./clean_file.ts";
import { type Field, fieldsOf } from "./columns.ts";
import type { Listed } from "./manifest.ts";
import type { FeedOptions } from "./options.ts";
import { type FieldUse, RowScanner } from "./scanner.ts";
import { decodeField } from "./values.ts";

/** What a delivery holds beside its hits. */
export interface Lookups {
  headers?: string[];
  /** By the lookup's name. */
  files: Map<string, CleanFile>;
}

/** Where checked hits go, as `RowScanner` writes them. */
export interface RowSink {
  /** The buffer is reused once this returns. */
  write(rows: Uint8Array, count: number, use: FieldUse): void;
  /** Resolves when it is ready for more. */
  caughtUp(): Promise<void>;
}

export interface ReadOptions extends UnpackOptions {
  options: FeedOptions;
  /** The delivery's stamp, with which its hits are tagged. */
  stamp: string;
  /** What to do with hits: validate them only, skip them, or write them to the sink that this function returns. */
  hits: "check" | "skip" | ((fields: Field[]) => Promise<RowSink>);
  /** The folder for lookup files, which must outlive the load of the asset that unpacks them. */
  sharedFolder(): Promise<string>;
  /** The lookup files of this run by their content, so that one that seldom changes is stored once. */
  lookupsByDigest: Map<string, CleanFile>;
  /** The column names of an earlier hour, for a delivery that has none. */
  earlierHeaders(): Promise<string[] | undefined>;
}

const HEADERS = "column_headers.tsv";
const LONGEST_HEADERS = 1 << 18;
const LOOKUP_FIELDS: Field[] = Array(256).fill({ name: "", type: "string", kept: true });

/** Reads the files of one delivery, each in one pass that also validates it. */
export class DeliveryReader {
  readonly lookups: Lookups = { files: new Map() };
  records = 0;
  fields?: Field[];
  #hitFiles = 0;

  constructor(private readonly how: ReadOptions) {}

  /** Checks an archive whose contents are known already, without unpacking it. */
  async verify(file: StoredFile, listed: Listed): Promise<void> {
    await requireDigest(new Archive(file, this.how), listed);
  }

  async read(file: StoredFile, listed: Listed): Promise<void> {
    const archive = new Archive(file, this.how);
    const [before, filesBefore] = [this.records, this.#hitFiles];
    try {
      await this.#unpack(archive, file.name, listed.role === "data");
    } catch (error) {
      // A damaged file first shows as a bad stream or row. Check the digest, which gives the clearer error.
      if (!this.how.signal.aborted) await requireDigest(archive, listed);
      throw error;
    }
    await requireDigest(archive, listed);
    if (listed.role === "lookup" || this.how.hits === "skip") return;
    if (this.#hitFiles === filesBefore && listed.records !== 0) {
      throw new HeadraceError(`${file.name}: expected hit_data.tsv in it, found none`);
    }
    const found = this.records - before;
    if ((listed.records ?? found) !== found) {
      throw new HeadraceError(`${file.name}: expected ${listed.records} records, found ${found}`);
    }
  }

  async #unpack(archive: Archive, fileName: string, holdsHits: boolean): Promise<void> {
    await using spools = new AsyncDisposableStack();
    const spool = async ({ name, bytes }: Member): Promise<StoredFile> => {
      const path = join(await this.how.folder(), crypto.randomUUID());
      spools.defer(() => rm(path, { force: true }));
      await writeFile(path, bytes);
      return { ...(await disk.stat(path))!, name };
    };
    const early: StoredFile[] = [];
    const packed = isArchive(fileName);
    const labelOf = (name: string): string => packed ? `${name} in ${fileName}` : fileName;
    await archive.read(async (member) => {
      const { name, bytes } = member;
      if (holdsHits && (!packed || this.#isHitData(name))) {
        if (this.how.hits === "skip") return;
        // A single file may hold its hits before the names of their columns.
        if (packed && !this.lookups.headers) early.push(await spool(member));
        else await this.#readHits(bytes, labelOf(name));
      } else if (holdsHits && isArchive(name)) {
        const inner = { ...await spool(member), name: `${fileName}/${name}` };
        await this.#unpack(new Archive(inner, { ...this.how, storage: disk, onBytes() {} }), inner.name, false);
      } else await this.#readLookup(member, labelOf(name));
    });
    for (const file of early) await this.#readHits(disk.read(file), labelOf(file.name));
  }

  #isHitData(name: string): boolean {
    return /^(\d+-)?hit_data\.tsv$/.test(name) ||
      (!name.startsWith(".") && name.endsWith(`${this.how.options.feedName}_${this.how.stamp}.tsv`));
  }

  async #readHits(bytes: AsyncIterable<Uint8Array>, label: string): Promise<void> {
    const { options, stamp, hits, earlierHeaders } = this.how;
    const headers = this.lookups.headers ?? await earlierHeaders();
    if (!headers) throw new HeadraceError(`${label}: expected ${HEADERS} among the lookups, found none`);
    this.fields ??= fieldsOf(headers, options);
    const sink = typeof hits === "string" ? undefined : await hits(this.fields);
    const format = { label, fields: this.fields, tag: stamp };
    const scanner: RowScanner = new RowScanner(format, (rows, count) => sink?.write(rows, count, scanner));
    for await (const chunk of bytes) {
      scanner.push(chunk);
      await sink?.caughtUp();
    }
    scanner.end();
    this.records += scanner.rows;
    this.#hitFiles++;
  }

  async #readLookup({ name, bytes }: Member, label: string): Promise<void> {
    if (name === HEADERS) this.lookups.headers = await readHeaders(bytes, label);
    const { options, sharedFolder, lookupsByDigest } = this.how;
    const lookup = options.lookups.find((known) => name === `${known}.tsv`);
    if (!lookup || name === HEADERS) return;
    const hash = createHash("sha256");
    const format = { label, fields: LOOKUP_FIELDS, lenient: true };
    const file = await writeCleanFile(bytes, format, await sharedFolder(), hash);
    const digest = hash.digest("hex");
    if (lookupsByDigest.has(digest)) removeChunks([file]);
    else lookupsByDigest.set(digest, file);
    this.lookups.files.set(lookup, lookupsByDigest.get(digest)!);
  }
}

async function requireDigest(archive: Archive, { name, md5 }: Listed): Promise<void> {
  const found = md5 && await archive.md5();
  if (found !== md5) throw new HeadraceError(`${name}: expected the MD5 digest ${md5}, found ${found}`);
}

async function readHeaders(bytes: AsyncIterable<Uint8Array>, label: string): Promise<string[]> {
  let text = "";
  for await (const chunk of bytes) {
    text += Buffer.from(chunk).toString("latin1");
    if (text.length > LONGEST_HEADERS) {
      throw new HeadraceError(`${label}: it is longer than the limit of ${LONGEST_HEADERS} bytes`);
    }
  }
  const lines = text.replace(/^\xef\xbb\xbf/, "").split(/\r?\n/).filter(Boolean);
  if (lines.length !== 1) throw new HeadraceError(`${label}: expected one line of names, found ${lines.length}`);
  return lines[0].split("\t").map((name) => decodeField(Buffer.from(name, "latin1")).trim());
}
