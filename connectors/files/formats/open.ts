import { closeSync, createWriteStream, openSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Entry } from "yauzl";
import { compileGlob } from "../../../clients/storage/glob.ts";
import { HeadraceError, messageOf } from "../../../engine/base/errors.ts";
import { listKeys } from "../../../engine/table/partitions.ts";
import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";
import { inspectContent } from "../content.ts";
import type { Options } from "../options.ts";
import { defaultUnpackLimit, UnpackBudget } from "../unpack/budget.ts";
import { bunzip, isBzip2 } from "../unpack/bzip2.ts";
import { isZip, Zip } from "../unpack/zip.ts";
import { isZstd, unzstd } from "../unpack/zstd.ts";
import { openCsv } from "./csv.ts";
import { type DataFile, fileError, type LocalFile, type Messages } from "./data_file.ts";
import { foldersOf } from "./folders.ts";
import { openJson } from "./json.ts";
import { namedFormat, refuseForeign } from "./kinds.ts";
import { openParquet } from "./parquet.ts";

/** Enough for a compressed file or a workbook inside an archive that is compressed itself. */
const MOST_LAYERS = 3;

export interface OpenContext extends Messages {
  localStaging: LocalStaging;
  /** The names of the declared columns, or else of the stored ones. */
  columnNames: string[];
}

export interface OpenedFile {
  /** One for each member of an archive. None for a file that holds nothing. */
  sources: DataFile[];
  /** What `inspectContent` gives for the file as it is stored. */
  digest: string;
  /** The same for any file with these contents, however it is compressed. */
  contentDigest: string;
}

type Place = Omit<LocalFile, "content" | "folders">;

/** Opens one delivered file. What DuckDB cannot read packed is unpacked into the load's temporary folder. */
export class FileOpener {
  readonly #budget: UnpackBudget;

  constructor(unit: string, size: number, private readonly options: Options, private readonly context: OpenContext) {
    this.#budget = new UnpackBudget(unit, context.signal, options.maxUnpackedBytes ?? defaultUnpackLimit(size));
  }

  async open(place: Place, layer = 0): Promise<OpenedFile> {
    const { options, context } = this;
    // Gzip is never unpacked to disk, so it has no limit unless one is asked for.
    const budget = options.maxUnpackedBytes === undefined ? undefined : this.#budget;
    const content = await this.#explained(place, "gzip", () => inspectContent(place.path, context.signal, budget));
    const file = { ...place, content, folders: foldersOf(place.name) };
    const { start, digest, gzipped } = content;
    const packing = gzipped ? undefined : isZstd(start) ? "zstd" : isBzip2(start) ? "bzip2" : isZip(start) && "zip";
    if (!packing) {
      const source = await this.#openPlain(file);
      return { sources: source ? [source] : [], digest, contentDigest: digest };
    }
    if (layer >= MOST_LAYERS) {
      throw fileError(file.label, undefined, `the file is packed more than ${MOST_LAYERS} times`, "unpack it first");
    }
    const inner = await this.#explained(place, packing, async () => {
      if (packing === "zip") return await this.#openZip(file, layer);
      return await this.open({ ...place, path: await this.#decompress(place.path, packing) }, layer + 1);
    });
    return { ...inner, digest };
  }

  async #explained<T>({ label }: Place, packing: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      this.context.signal.throwIfAborted();
      if (error instanceof HeadraceError) throw error;
      const code = String((error as { code?: string }).code);
      const fix = code === "ENOSPC"
        ? "free some of the project's disk"
        : /^E[A-Z]+$/.test(code)
        ? "check its permissions"
        : `its ${packing} is damaged or cut short: have it delivered again`;
      throw fileError(label, undefined, `the file cannot be read: ${messageOf(error)}`, fix);
    }
  }

  async #newPath(): Promise<string> {
    return join(await this.context.localStaging.folder(), crypto.randomUUID());
  }

  async #save(bytes: AsyncIterable<Uint8Array>): Promise<string> {
    const path = await this.#newPath();
    await pipeline(bytes, createWriteStream(path));
    return path;
  }

  async #decompress(packed: string, packing: "zstd" | "bzip2"): Promise<string> {
    if (packing === "zstd") return await this.#save(this.#budget.count(unzstd(packed)));
    const path = await this.#newPath();
    const file = openSync(path, "w");
    try {
      await bunzip(packed, (chunk) => {
        this.#budget.spend(chunk.length);
        writeFileSync(file, chunk);
      });
    } finally {
      closeSync(file);
    }
    return path;
  }

  async #openZip(file: LocalFile, layer: number): Promise<Omit<OpenedFile, "digest">> {
    const { options, context } = this;
    using zip = await Zip.open(file.path, file.label, this.#budget);
    if (zip.member("xl/workbook.xml")) {
      const { openXlsx } = await import("./xlsx/open.ts");
      const source = await openXlsx(file, zip, await this.#newPath(), options, context);
      return { sources: source ? [source] : [], contentDigest: file.content.digest };
    }
    if (zip.member("[Content_Types].xml") || zip.member("mimetype")) {
      throw fileError(file.label, undefined, "the file is an office document, but no .xlsx workbook", "save it as one");
    }
    const members = await this.#dataMembers(file, zip.members);
    this.#budget.require(members.reduce((sum, { uncompressedSize }) => sum + uncompressedSize, 0));
    const opened: OpenedFile[] = [];
    for (const member of members) {
      const [name, label] = [file.name, file.label].map((outer) => `${outer}/${member.fileName}`);
      const path = await this.#save(zip.read(member));
      opened.push(await this.open({ unit: file.unit, name, label, path }, layer + 1));
    }
    const contentDigest = opened.length === 1 ? opened[0].contentDigest : file.content.digest;
    return { sources: opened.flatMap(({ sources }) => sources), contentDigest };
  }

  /** Those that `members` matches. By default, those named as data, or else those that are not named as documents. */
  async #dataMembers({ label }: LocalFile, all: Entry[]): Promise<Entry[]> {
    const { members: pattern } = this.options;
    const visible = all.filter(({ fileName }) => !/(^|\/)(\.|__MACOSX\/|_SUCCESS$|~\$)/.test(fileName))
      .sort((a, b) => a.fileName < b.fileName ? -1 : 1);
    const matching = (test: (name: string) => unknown): Entry[] => visible.filter(({ fileName }) => test(fileName));
    const glob = pattern && await compileGlob(pattern.includes("/") ? pattern : `**/${pattern}`);
    const named = matching(glob ? glob.matches : (name) => namedFormat(name) || /\.zip$/i.test(name));
    const isDocument = (name: string): boolean => /readme|licen[cs]e|\.(pdf|md|html?|xml|docx?|png|jpe?g)$/i.test(name);
    const chosen = glob || named.length > 0 ? named : matching((name) => !isDocument(name));
    const others = listKeys(visible.filter((one) => !chosen.includes(one)).map(({ fileName }) => fileName));
    if (chosen.length === 0 && visible.length > 0) {
      const what = pattern ? `nothing that matches "${pattern}"` : "no data file";
      throw fileError(
        label,
        undefined,
        `the archive holds ${what}; it has ${others}`,
        'choose with the option "members"',
      );
    }
    if (!glob && chosen.length < visible.length) {
      const mayBeData = visible.some((one) => !chosen.includes(one) && !isDocument(one.fileName));
      this.context[mayBeData ? "warn" : "log"](`${label}: passed over ${others}; the option "members" settles it`);
    }
    return chosen;
  }

  async #openPlain(file: LocalFile): Promise<DataFile | undefined> {
    const { options, context } = this;
    const { localStaging } = context;
    if (file.content.size === 0) return undefined;
    refuseForeign(file, options);
    const text = file.content.start.toString("latin1");
    const named = options.format ?? namedFormat(file.name);
    // Some services give the name of a workbook to what is text.
    const format = named && named !== "xlsx"
      ? named
      : text.startsWith("PAR1")
      ? "parquet"
      : /^[\s\xef\xbb\xbf]*[[{]/.test(text)
      ? "json"
      : "csv";
    if (format === "parquet") return await openParquet(file, options, context, localStaging);
    if (format === "csv" || format === "tsv") {
      return await openCsv(file, format === "tsv", options, context, localStaging.dialect);
    }
    return await openJson(file, format === "jsonl", options, context, localStaging.dialect);
  }
}
