import { isAbsolute, posix, relative, resolve } from "node:path";
import { modifiedSecond } from "../../clients/storage/disk.ts";
import { isRemote, locate, shownPath, type Storage, type StoredFile } from "../../clients/storage/mod.ts";
import { type FileRecord, notesOf } from "./checkpoint.ts";
import { foldersOf } from "./formats/folders.ts";
import type { Options } from "./options.ts";

/** The value for `FileNotes.root`. */
export function rootFor(unit: string, root: string, { path }: Options): string | undefined {
  return !isRemote(path) && (isAbsolute(unit) || isAbsolute(path)) ? root : undefined;
}

/** The `_file` value that a loaded file would have today, if the project's folder has moved since. */
export function relocated(unit: string, record: FileRecord | false, root: string, { path }: Options): string {
  const before = notesOf(record).root;
  if (before === undefined || before === root || isRemote(path)) return unit;
  const was = resolve(before, unit);
  // An absolute path that led into the project was most likely computed from the project's own.
  return shownPath(root, isAbsolute(path) && !path.startsWith(root) ? was : resolve(root, relative(before, was)));
}

/** Recognises, among the loaded files that are no longer listed, the one that a new file is. */
export class MoveFinder {
  readonly #byRelocation: Map<string, string>;
  readonly #byName: Map<string, string[]>;

  /** A file that is recognised is taken out of `missing`. */
  constructor(
    private readonly missing: Map<string, FileRecord | false>,
    private readonly storage: Storage,
    private readonly root: string,
    options: Options,
  ) {
    this.#byRelocation = new Map([...missing].map(([unit, record]) => [relocated(unit, record, root, options), unit]));
    this.#byName = Map.groupBy(missing.keys(), (unit) => posix.basename(unit));
  }

  /** `isHeld` tells that a check holds some of its rows back, as it then does those under its old name. */
  async origin(
    file: StoredFile & { unit: string },
    isHeld: boolean,
    contentOf: () => Promise<string | undefined>,
  ): Promise<string | undefined> {
    const relocation = this.#byRelocation.get(file.unit);
    if (relocation !== undefined && this.missing.delete(relocation)) return relocation;
    let content: Promise<string | undefined> | undefined;
    for (const unit of this.#byName.get(posix.basename(file.unit)) ?? []) {
      const record = this.missing.get(unit);
      const isSame = record
        ? record[1] === file.size && this.#isSameDelivery(file, unit, record) &&
          record[2] === await (content ??= contentOf())
        : record === false && isHeld;
      if (isSame && !await this.storage.stat(locate(this.root, unit)) && this.missing.delete(unit)) return unit;
    }
  }

  /**
   * Two days can deliver the same name and content. On disk their times differ. A bucket gives a moved object a new
   * time, so there they are told apart by paths that differ in digits alone.
   */
  #isSameDelivery({ path, version }: StoredFile, unit: string, [before]: FileRecord): boolean {
    if (!isRemote(path)) return !isRemote(unit) && modifiedSecond(before) === modifiedSecond(version);
    return path.slice(0, 3) === unit.slice(0, 3) && path.replace(/\d+/g, "") !== unit.replace(/\d+/g, "");
  }
}

/** Finds files that have the content of another. Folders such as `day=2025-01-01/` count as content. */
export class TwinFinder {
  readonly #holders = new Map<string, string>();

  /** `loaded` has the files whose rows stay in the table. */
  constructor(loaded: Iterable<[string, FileRecord | false]>) {
    for (const [unit, record] of loaded) {
      if (record && !notesOf(record).skipped) this.twinOf(unit, [record[2], notesOf(record).digest]);
    }
  }

  /** If there is no twin, the file is remembered as the holder of its content. */
  twinOf(unit: string, digests: (string | undefined)[]): string | undefined {
    const keys = digests.filter(Boolean).map((digest) => `${digest} ${foldersOf(unit)}`);
    const twin = keys.map((key) => this.#holders.get(key)).find(Boolean);
    for (const key of keys) this.#holders.getOrInsert(key, twin ?? unit);
    return twin;
  }
}
