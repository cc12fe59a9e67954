import type { Column } from "../../engine/table/columns.ts";
import { type DataFile, fileError } from "./formats/data_file.ts";
import type { Options } from "./options.ts";

/** A column to read. An inferred one knows its field in each file. */
export type FileColumn = Column & {
  fieldIn?: Map<DataFile, number>;
  /** No value has been seen in it yet. */
  blank?: boolean;
};

/** Equal for names that differ only in case, spaces and punctuation. `_id` and `id` stay apart. */
export function looseName(name: string): string {
  return name.trim().normalize("NFC").toLowerCase().replace(/(?!^_)[^\p{L}\p{M}\p{N}]/gu, "") || name.trim();
}

/** The signs that tell `Discount ($)` from `Discount (%)`. Other punctuation only separates words. */
export function symbolsOf(name: string): string {
  return name.normalize("NFKC").replace(/[^\p{Sc}%‰#°+<>=≤≥±]/gu, "");
}

/** A folder's value counts as a field, with an index below zero. The same sum turns one index into the other. */
export function folderField(index: number): number {
  return -1 - index;
}

export function headerOf({ fields, folders }: DataFile, field: number): string {
  return field < 0 ? folders[folderField(field)][0] : fields[field];
}

export function quoted(names: string[]): string {
  return names.slice(0, 20).map((name) => JSON.stringify(name.slice(0, 60).toWellFormed())).join(", ");
}

/** For each column, the fields that may hold it, the nearest spelling first. */
export function matchFields(source: DataFile, columns: readonly FileColumn[], options: Options): number[][] {
  if (!options.columns) return columns.map(({ fieldIn }) => fieldIn?.has(source) ? [fieldIn.get(source)!] : []);
  const { fields, folders, format } = source;
  const rivals = Map.groupBy(columns.map(({ name }) => name), looseName);
  const alike = Map.groupBy(fields.keys(), (index) => looseName(fields[index]));
  return columns.map(({ name }) => {
    const loose = looseName(name);
    const near = (alike.get(loose) ?? []).filter((index) =>
      nearness(fields[index], name) > 0 &&
      rivals.get(loose)!.every((rival) =>
        rival === name || nearness(fields[index], rival) < nearness(fields[index], name)
      )
    );
    const best = Math.max(...near.map((index) => nearness(fields[index], name)));
    const nearest = near.filter((index) => nearness(fields[index], name) === best);
    // The records of one JSON file may spell a key in several ways, and may leave it to the folder.
    const respelled = near.filter((index) =>
      !nearest.includes(index) && symbolsOf(fields[index]) === symbolsOf(fields[nearest[0]])
    );
    const folder = folders.findIndex(([key]) => looseName(key) === loose);
    const inFolder = folder < 0 ? [] : [folderField(folder)];
    return format === "json" ? [...nearest, ...respelled, ...inFolder] : nearest.length > 0 ? nearest : inFolder;
  });
}

/** The declared column that each field is read into. */
export function namesByField(source: DataFile, columns: readonly FileColumn[], options: Options): [number, string][] {
  return matchFields(source, columns, options)
    .flatMap((fields, index) => fields.map((field): [number, string] => [field, columns[index].name]));
}

/** How well a header spells a declared name with the same letters. 0 if their signs contradict each other. */
function nearness(header: string, name: string): number {
  if (header === name) return 3;
  const [a, b] = [symbolsOf(header), symbolsOf(name)];
  return a === b ? 2 : a && b ? 0 : 1;
}

export function twiceError(source: DataFile, column: string, fields: number[], line?: number): Error {
  return fileError(
    source.label,
    line,
    `the file has "${column}" twice, as ${quoted(fields.map((field) => headerOf(source, field)))}`,
    'rename or remove one of the two, or spell the name in "columns" exactly as its header',
  );
}

/** Throws if a file lacks a declared column. Returns the fields that match no column. */
export function requireFields(source: DataFile, columns: readonly Column[], options: Options): string[] {
  const { label, fields, format } = source;
  const matches = matchFields(source, columns, options);
  const lacking = columns.map(({ name }) => name).filter((_, index) => matches[index].length === 0);
  const missing = lacking.filter((name) => !options.optionalColumns?.includes(name));
  const sharesNone = fields.length > 0 && matches.flat().every((field) => field < 0) && lacking.length > 0;
  // In JSON a key is left out where it has no value.
  if (sharesNone || (format !== "json" && missing.length > 0)) {
    throw fileError(
      label,
      undefined,
      `the file lacks ${quoted(sharesNone ? lacking : missing)}; it has ${quoted(fields.filter(Boolean))}`,
      'correct the file or "columns"' +
        (!sharesNone
          ? ', or list in "optionalColumns" those that a file may lack'
          : format === "json"
          ? '; if its records are inside an object, set "recordsPath"'
          : format === "parquet"
          ? ""
          : '; if it has no header, set "header" to false'),
    );
  }
  const twice = format === "json" ? -1 : matches.findIndex((indexes) => indexes.length > 1);
  if (twice >= 0) throw twiceError(source, columns[twice].name, matches[twice]);
  const used = new Set(matches.flat());
  return fields.filter((field, index) => field && !used.has(index));
}
