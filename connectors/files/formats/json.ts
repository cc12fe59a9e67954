import { toColumns } from "../../../engine/table/columns.ts";
import type { Dialect } from "../../../engine/warehouse/dialect.ts";
import { matchFields } from "../names.ts";
import type { Options } from "../options.ts";
import { jsonFault, type JsonLayout, JsonSplitter, type JsonText, partsOf } from "./json_syntax.ts";
import {
  type DataFile,
  fileError,
  type LocalFile,
  LONGEST_NATIVE_LINE,
  type Messages,
  type NativeScan,
  type RawRecord,
} from "./data_file.ts";
import { mayBeUtf8, readHead, readText, UNDECODED_FAULT } from "./text.ts";

const HEAD = 16 << 10;
const MOST_KEYS = 10_000;

/** A cell is the JSON text of a value. Undefined for a file that holds nothing. */
export async function openJson(
  file: LocalFile,
  options: Options,
  messages: Messages,
  dialect: Dialect,
): Promise<DataFile | undefined> {
  if (file.content.last === "") return undefined;
  const layout = layoutOf(await readHead(file, options, 10, HEAD));
  const fields: string[] = [];
  const indexes = new Map<string, number>();
  const indexOf = (key: string, line: number): number => {
    if (!indexes.has(key)) indexes.set(key, fields.push(JSON.parse(key)) - 1);
    if (fields.length <= MOST_KEYS) return indexes.get(key)!;
    throw fileError(file.unit, line, `the records have more than ${MOST_KEYS} keys`, "put such keys inside one field");
  };

  function toRecord({ line, text, fault }: JsonText): RawRecord {
    const json = text.trim().replace(/(?<=\}),$/, "");
    const record: RawRecord = { line, text, cells: [] };
    record.fault = fault ?? (text.isWellFormed() ? jsonFault(json) : UNDECODED_FAULT);
    if (json[0] !== "{") record.fault ??= "it is not a JSON object";
    const parts = record.fault ? [] : partsOf(json);
    for (let at = 0; at < parts.length; at += 2) {
      const key = parts[at].includes("\\") ? JSON.stringify(JSON.parse(parts[at])) : parts[at];
      const index = indexOf(key, line);
      if (record.cells[index] !== undefined) record.fault = `it has the key ${key} twice`;
      record.cells[index] = parts[at + 1] === "null" ? null : parts[at + 1];
    }
    return record;
  }

  const { hasLongFraction, last, longestLine } = file.content;
  // DuckDB would round such numbers, and would read an array that is cut off after a comma as if it were whole.
  const suitsDuckDB = !hasLongFraction &&
    (layout === "lines" ? longestLine < LONGEST_NATIVE_LINE : (layout === "array" && last === "]"));
  const source: DataFile = {
    ...file,
    format: "json",
    fields,
    nativeScan: suitsDuckDB && mayBeUtf8(file, options) ? nativeScanOf(file, layout, fields, dialect) : undefined,

    async *records(sampleOnly) {
      const splitter = new JsonSplitter(file.unit, layout);
      for await (const text of readText(file, options, messages, sampleOnly)) {
        const pieces = splitter.push(text, false);
        yield pieces.map(toRecord);
        if (sampleOnly && pieces.length > 0) return;
      }
      yield splitter.push("", true).map(toRecord);
    },
  };
  // The first records show how the file spells its keys.
  await Array.fromAsync(source.records(true));
  const declared = toColumns(options.columns ?? {});
  const matches = matchFields(source, declared, options);
  if (fields.length > 0 && declared.length > 0 && matches.every((indexes) => indexes.length === 0)) return source;
  // Declared keys that the first records lack may appear later.
  declared.forEach(({ name }, index) => matches[index].length === 0 && indexOf(JSON.stringify(name), 1));
  return source;
}

function layoutOf(head: string): JsonLayout {
  if (/^\s*\[(?![^\r\n]*\][ \t]*[\r\n]+\s*\{)/.test(head)) return "array";
  return /^\s*\{[^\r\n]*[\r\n]+\s*"/.test(head) ? "sequence" : "lines";
}

function nativeScanOf({ content }: LocalFile, layout: JsonLayout, fields: string[], { literal }: Dialect): NativeScan {
  const settings = `format = '${layout === "array" ? "array" : "newline_delimited"}', records = true, ` +
    `compression = '${content.gzipped ? "gzip" : "uncompressed"}', hive_partitioning = false, ` +
    `maximum_object_size = ${LONGEST_NATIVE_LINE}`;
  return {
    nameOf: (field) => fields[field],
    scan(paths, wanted, columns) {
      const types = wanted.map((field, i) =>
        `${literal(fields[field])}: '${["json", "string"].includes(columns[i].type) ? "JSON" : "VARCHAR"}'`
      );
      return `read_json(${paths}, ${settings}, columns = {${types.join(", ")}})`;
    },
  };
}
