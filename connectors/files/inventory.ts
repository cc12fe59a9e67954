import { digest, type Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { Checkpoint, Probe, SourceContext } from "../../engine/graph/connector.ts";
import {
  findFiles,
  locate,
  openStorage,
  pathMatcher,
  shownPath,
  type Storage,
  type StoredFile,
} from "../../clients/storage/mod.ts";
import { inspectContent } from "./content.ts";
import { type Options, readingOptionsOf } from "./options.ts";

/** What the checkpoint holds under a file's `_file` value. It is `false` while a check holds some of its rows back. */
type FileRecord = [version: string, size: number, content: string, reading: string];

export interface ListedFile extends StoredFile {
  /** Its `_file` value. */
  unit: string;
  state: "new" | "changed" | "touched" | "loaded";
}

/** The files that match the path now, compared with those that were loaded. */
export interface Inventory {
  storage: Storage;
  files: ListedFile[];
  /** Files that are gone, and whose rows must go. */
  removed: string[];
  /** Loaded files that the option `path` no longer matches. Their rows stay. */
  unmatched: string[];
  /** New checkpoint records for files whose modification time changed but whose content did not. */
  touched: Record<string, Json>;
}

export function recordOf(file: StoredFile, content: string, options: Options): FileRecord {
  return [file.version, file.size, content, readingDigest(options)];
}

const readingDigests = new WeakMap<Options, string>();

function readingDigest(options: Options): string {
  if (!readingDigests.has(options)) readingDigests.set(options, digest(readingOptionsOf(options)));
  return readingDigests.get(options)!;
}

export async function takeInventory(
  options: Options,
  context: SourceContext & { checkpoint: Checkpoint },
): Promise<Inventory> {
  const { root, checkpoint, signal } = context;
  const storage = await openStorage(options.path, options, context);
  const files: ListedFile[] = [];
  const touched: Record<string, Json> = {};
  const known = new Map(Object.entries(checkpoint) as [string, FileRecord | false][]);
  for (const file of await findFiles(storage, root, options.path)) {
    const unit = shownPath(root, file.path);
    const record = known.get(unit);
    const state = record === undefined ? "new" : await stateOf(file, record, options, signal);
    if (record && state === "touched") touched[unit] = recordOf(file, record[2], options);
    files.push({ ...file, unit, state });
    known.delete(unit);
  }
  const missing = [...known.keys()];
  const matches = missing.length > 0 ? await pathMatcher(root, options.path) : () => false;
  const unmatched = missing.filter((unit) => !matches(unit));
  if (files.length === 0 && unmatched.length === missing.length) {
    throw new HeadraceError(`no file matches ${locate(root, options.path)}`, {
      fix: 'check the option "path": it names a file, or files by a pattern such as "landing/*.csv"',
    });
  }
  // In replace mode, an empty folder is not treated as a delivery, so the table keeps its rows.
  const removes = options.onMissingFile === "delete" || (options.write?.mode === "replace" && files.length > 0);
  return { storage, files, touched, removed: removes ? missing : [], unmatched: removes ? [] : unmatched };
}

async function stateOf(
  file: StoredFile,
  record: FileRecord | false,
  options: Options,
  signal: AbortSignal,
): Promise<ListedFile["state"]> {
  const [version, size, content, reading] = record || [];
  if (size !== file.size || reading !== readingDigest(options)) return "changed";
  if (version === file.version) return "loaded";
  // A file that cannot be inspected counts as changed, and the load says what is wrong with it.
  const now = file.checksum ?? await inspectContent(file.path, signal).then(({ digest }) => digest, () => undefined);
  return now === content ? "touched" : "changed";
}

export function isPending({ state }: ListedFile): boolean {
  return state === "new" || state === "changed";
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

export function probeOf({ files, removed, touched }: Inventory): Probe {
  const count = (wanted: string): number => files.filter(({ state }) => state === wanted).length;
  const counts = Object.entries({ new: count("new"), changed: count("changed"), removed: removed.length });
  const changes = counts.filter(([, found]) => found > 0).map(([how, found]) => counted(found, `${how} file`));
  return {
    change: changes.join(", ") || undefined,
    fingerprint: digest(files.map(({ unit, version }) => [unit, version])),
    checkpoint: touched,
  };
}
