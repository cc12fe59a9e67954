import type { Column } from "../../engine/table/columns.ts";
import { type DataFile, fileError } from "./formats/data_file.ts";
import { FILE_COLUMN, type Options } from "./options.ts";

/** Equal for names that differ only in case, spaces and punctuation. `_id` and `id` stay apart. */
export function looseName(name: string): string {
  return name.trim().normalize("NFC").toLowerCase().replace(/(?!^_)[^\p{L}\p{M}\p{N}]/gu, "") || name.trim();
}

/** The column name that each field gets when none are declared. A CSV header is written in snake_case. */
export function inferredNames({ fields, format }: DataFile, options: Options): string[] {
  const taken = new Set([FILE_COLUMN, ...Object.keys(options.derived ?? {})].map((name) => name.toLowerCase()));
  return fields.map((field, index) => {
    const words = field.normalize("NFC").toLowerCase().match(/[\p{L}\p{M}\p{N}_]+/gu) ?? [];
    const plain = (format === "csv" ? words.join("_") : field) || `column_${index + 1}`;
    let name = plain;
    for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${plain}_${count}`;
    taken.add(name.toLowerCase());
    return name;
  });
}

/** For each column, the indexes of the fields that may hold it, the nearest spelling first. */
export function matchFields(source: DataFile, columns: readonly Column[], options: Options): number[][] {
  if (!options.columns) {
    const indexes = new Map(inferredNames(source, options).map((name, index) => [name.toLowerCase(), [index]]));
    return columns.map(({ name }) => indexes.get(name.toLowerCase()) ?? []);
  }
  const { fields } = source;
  const declared = new Set(columns.map(({ name }) => name));
  const alike = Map.groupBy(fields.keys(), (index) => looseName(fields[index]));
  return columns.map(({ name }) => {
    const near = alike.get(looseName(name)) ?? [];
    const exact = near.filter((index) => fields[index] === name);
    const others = near.filter((index) => !declared.has(fields[index]));
    return source.format === "json" || exact.length === 0 ? [...exact, ...others] : exact;
  });
}

/** Throws if a file lacks a declared column. Returns the fields that match no column. */
export function requireFields(source: DataFile, columns: readonly Column[], options: Options): string[] {
  const { unit, fields, format } = source;
  const matches = matchFields(source, columns, options);
  const quoted = (names: string[]): string =>
    names.slice(0, 20).map((name) => JSON.stringify(name.slice(0, 60).toWellFormed())).join(", ");
  const missing = columns.map(({ name }) => name)
    .filter((name, index) => matches[index].length === 0 && !options.optionalColumns?.includes(name));
  // In JSON a key is left out where it has no value.
  if (format === "json" ? fields.length > 0 && missing.length === columns.length : missing.length > 0) {
    throw fileError(
      unit,
      undefined,
      `the file lacks ${quoted(missing)}; it has ${quoted(fields.filter(Boolean))}`,
      'correct the file or "columns", or list in "optionalColumns" those that a file may lack' +
        (format === "csv" && missing.length === columns.length ? '; if it has no header, set "header" to false' : ""),
    );
  }
  const twice = format === "json" ? -1 : matches.findIndex((indexes) => indexes.length > 1);
  if (twice >= 0) {
    throw fileError(unit, undefined, `the file has "${columns[twice].name}" twice`, "rename or remove one of the two");
  }
  const used = new Set(matches.flat());
  return fields.filter((field, index) => field && !used.has(index));
}
