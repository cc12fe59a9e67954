import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { type LoadContext, REJECT_COLUMNS, type WriteMode } from "../../engine/graph/connector.ts";
import { type Column, findColumn } from "../../engine/table/columns.ts";
import { listKeys } from "../../engine/table/partitions.ts";
import { allEnded, Limiter } from "../../engine/base/waiting.ts";
import { isCloud, type Storage } from "../../clients/storage/mod.ts";
import { inspectContent } from "./content.ts";
import { namedFormat, openDataFile } from "./formats/open.ts";
import { folderValues } from "./formats/parquet.ts";
import { type DataFile, fileError } from "./formats/data_file.ts";
import { counted, type Inventory, isPending, type ListedFile, recordOf, takeInventory } from "./inventory.ts";
import { FILE_COLUMN, type Options } from "./options.ts";
import { FileStager, type StagedFiles } from "./stage.ts";

const FILES_AT_ONCE = 8;
// Shared by all assets on disk, so that the engine can load the first one's files while the others' are inspected.
const localSlots = new Limiter(FILES_AT_ONCE);

interface Read extends StagedFiles {
  records: Record<string, Json>;
}

/** Loads the new and changed files in one commit. */
export async function loadFiles(options: Options, context: LoadContext): Promise<void> {
  const inventory = await takeInventory(options, context);
  const { files, removed, unmatched, touched } = inventory;
  if (unmatched.length > 0) {
    context.warn(
      `the table keeps the rows of ${counted(unmatched.length, "file")} that the path no longer matches ` +
        `(${listKeys(unmatched, 1)}); to hold only what it matches now, run with --full-refresh`,
    );
  }
  const replaces = options.write?.mode === "replace";
  const everything = context.force || (replaces && (removed.length > 0 || files.some(isPending)));
  const wanted = everything ? files : files.filter(isPending);
  if (wanted.length > 0) await new FileLoad(inventory, options, context).write(wanted);
  else await context.saveCheckpoint(touched);
  if (removed.length > 0 && !replaces) await removeRows(removed, context);
}

async function removeRows(units: string[], context: LoadContext): Promise<void> {
  const { localStaging, columns } = context;
  const checkpoint = Object.fromEntries(units.map((unit) => [unit, null]));
  if (!columns) return await context.saveCheckpoint(checkpoint);
  await context.write({
    data: await localStaging.stageRows(columns, []),
    apply: { mode: "units", column: FILE_COLUMN, units },
    rejects: {
      data: await localStaging.stageRows(REJECT_COLUMNS, []),
      apply: { mode: "units", column: "file", units },
    },
    checkpoint,
  });
}

class FileLoad {
  readonly #storage: Storage;
  /** Every row of the table is replaced. */
  readonly #replaces: boolean;
  /** The columns that inferred types must hold. */
  readonly #stored: Column[];

  constructor(
    private readonly inventory: Inventory,
    private readonly options: Options,
    private readonly context: LoadContext,
  ) {
    this.#storage = inventory.storage;
    // The types of an empty table were only guessed, so the table can be replaced.
    const isBlank = !options.columns && context.columns !== undefined && context.countRows() === 0;
    this.#replaces = options.write?.mode === "replace" || isBlank;
    this.#stored = this.#replaces ? [] : context.columns ?? [];
  }

  async write(files: ListedFile[]): Promise<void> {
    const { inventory, options, context } = this;
    const gone = options.write?.mode === "replace" ? inventory.removed.map((unit) => [unit, null]) : [];
    const others = { ...inventory.touched, ...Object.fromEntries(gone) };
    // The rows of removed files go in a commit of their own, after this one.
    const last = inventory.removed.length === gone.length;
    if (this.#warehouseCanLoad(files)) {
      const units = files.map(({ unit }) => unit);
      const label = { column: FILE_COLUMN, values: units };
      const records = Object.fromEntries(
        files.map((file) => [file.unit, recordOf(file, file.checksum ?? "", options)]),
      );
      const data = { kind: "objects", uris: files.map(({ path }) => path), format: "parquet", label } as const;
      return await context.write({ data, apply: this.#apply(units), checkpoint: { ...others, ...records }, last });
    }
    let read = await this.#readSettled(files);
    if (this.#turnsToText(read.data.columns) && !options.write && files.length < inventory.files.length) {
      // Read all files again, because casting the stored rows to text would spell them differently from their files.
      await context.localStaging.discard(read.data);
      read = await this.#readSettled(inventory.files);
    }
    const { data, rejects, records, warnings } = read;
    const units = Object.keys(records);
    for (const warning of warnings) context.warn(warning);
    // Empty files have no columns, so there is no table to create yet.
    const isShapeless = !context.columns && data.columns.length === 1 && !warnings.length;
    if (isShapeless) return await context.saveCheckpoint({ ...others, ...records });
    await context.write({
      data,
      apply: this.#apply(units),
      rejects: {
        data: rejects,
        apply: options.write?.mode === "replace" ? { mode: "replace" } : { mode: "units", column: "file", units },
      },
      checkpoint: { ...others, ...records },
      last,
    });
  }

  #apply(units: string[]): WriteMode {
    const { write } = this.options;
    if (this.#replaces) return { mode: "replace" };
    if (write?.mode !== "merge") return { mode: "units", column: FILE_COLUMN, units };
    const orderBy = write.orderBy && [...write.orderBy, FILE_COLUMN];
    return { mode: "merge", key: write.key, orderBy, keepGreater: orderBy !== undefined };
  }

  /** Only Parquet is left to the warehouse. Text formats are read here, so that each line is checked. */
  #warehouseCanLoad(files: ListedFile[]): boolean {
    const { options, context } = this;
    const { path, columns, derived, rowSchema, nullValues, write } = options;
    // The warehouse would load under its own account, which may not be the one that the asset names.
    if (options.credentials || options.accessToken || options.userProject) return false;
    const asTheyAre = !columns && !derived && !rowSchema && !nullValues && write?.mode !== "merge";
    return asTheyAre && isCloud(path) && context.warehouse.capabilities.loadsFrom.includes("gs") &&
      files.every(({ name, size }) =>
        namedFormat(name, options) === "parquet" && size > 0 && !/\.gz$|\*/i.test(name) &&
        folderValues(name).length === 0
      );
  }

  #turnsToText(columns: Column[]): boolean {
    if (this.options.columns) return false;
    const retyped = this.#stored.filter(({ name, type }) => {
      const now = findColumn(columns, name)?.type;
      return now !== type && (now === "string" || now === "json");
    });
    for (const { name, type } of retyped) {
      this.context.warn(
        `the column "${name}" was ${type} and is now ${findColumn(columns, name)!.type}, to hold the new values; ` +
          'declare "columns" to have such values rejected instead',
      );
    }
    return retyped.length > 0;
  }

  /** A file that changes while it is read is left for the next run, whether or not reading it succeeded. */
  async #readSettled(files: ListedFile[]): Promise<Read> {
    const { context } = this;
    const [outcome] = await Promise.allSettled([this.#read(files)]);
    context.signal.throwIfAborted();
    const moving: string[] = [];
    // Objects in Cloud Storage need no check, because they are read at the generation that was listed.
    for (const { path, version, unit } of files) {
      if (!isCloud(path) && (await this.#storage.stat(path))?.version !== version) moving.push(unit);
    }
    if (moving.length === 0) return outcome.status === "fulfilled" ? outcome.value : Promise.reject(outcome.reason);
    if (outcome.status === "fulfilled") await context.localStaging.discard(outcome.value.data);
    const message = `${listKeys(moving)} changed while being read`;
    if (moving.length === files.length || this.options.write?.mode === "replace") {
      const fix = "run again once it is whole, or deliver files under another name and then rename them";
      throw new HeadraceError(`${message}, so nothing was loaded`, { retryable: true, fix });
    }
    context.warn(`${message}, and will be loaded by the next run`);
    return await this.#readSettled(files.filter(({ unit }) => !moving.includes(unit)));
  }

  async #read(files: ListedFile[]): Promise<Read> {
    const { options, context } = this;
    // A slow bucket must not hold up other assets.
    const slots = isCloud(options.path) ? new Limiter(FILES_AT_ONCE) : localSlots;
    const opened = await allEnded(files.map((file) => slots.run(() => this.#open(file))));
    const records = Object.fromEntries(files.map((file, i) => [file.unit, recordOf(file, opened[i].digest, options)]));
    const empty = files.filter((_, index) => !opened[index].source).map(({ unit }) => unit);
    if (empty.length > 0) context.warn(`${listKeys(empty)} ${empty.length === 1 ? "is" : "are"} empty`);
    const sources = opened.flatMap(({ source }) => source ?? []);
    return { ...await new FileStager(sources, this.#stored, options, context).stage(), records };
  }

  async #open(file: ListedFile): Promise<{ source?: DataFile; digest: string }> {
    const { options, context } = this;
    const { localStaging, signal } = context;
    const path = await this.#storage.localCopy(file, () => localStaging.folder());
    const content = await inspectContent(path, signal).catch((error) => {
      signal.throwIfAborted();
      const fix = /^Z_/.test(error.code)
        ? "its gzip is damaged or cut short: have it delivered again"
        : "check its permissions";
      throw fileError(file.unit, undefined, `the file cannot be read: ${messageOf(error)}`, fix);
    });
    const source = await openDataFile(
      { unit: file.unit, name: file.name, path, content },
      options,
      context,
      localStaging,
    );
    return { source, digest: file.checksum ?? content.digest };
  }
}
