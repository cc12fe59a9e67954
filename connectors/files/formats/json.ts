import { toColumns } from "../../../engine/table/columns.ts";
import type { Dialect } from "../../../engine/warehouse/dialect.ts";
import { matchFields } from "../names.ts";
import type { Options } from "../options.ts";
import { jsonFault, type JsonLayout, JsonSplitter, type JsonText, partsOf } from "./json_syntax.ts";
import { JsonOutline, type NestedArray, recordArrays } from "./json_wrapper.ts";
import {
  countLineEnds,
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
  isNamedLines: boolean,
  options: Options,
  messages: Messages & { columnNames: string[] },
  dialect: Dialect,
): Promise<DataFile | undefined> {
  if (file.content.last === "") return undefined;
  const { layout, arrays } = await structureOf(file, isNamedLines, options, messages);
  const fields: string[] = [];
  const indexes = new Map<string, number>();
  const indexOf = (key: string, line: number): number => {
    if (!indexes.has(key)) indexes.set(key, fields.push(JSON.parse(key)) - 1);
    if (fields.length <= MOST_KEYS) return indexes.get(key)!;
    throw fileError(file.label, line, `the records have more than ${MOST_KEYS} keys`, "put such keys inside one field");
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
  const suitsDuckDB = !hasLongFraction && !arrays &&
    (layout === "lines" ? longestLine < LONGEST_NATIVE_LINE : (layout === "array" && last === "]"));
  const source: DataFile = {
    ...file,
    format: "json",
    fields,
    nativeScan: suitsDuckDB && mayBeUtf8(file, options) ? nativeScanOf(file, layout, fields, dialect) : undefined,

    async *records(sampleOnly) {
      const texts = readText(file, options, messages, sampleOnly);
      for await (const pieces of arrays ? splitArrays(file, texts, arrays) : split(file, texts, layout)) {
        yield pieces.map(toRecord);
        if (sampleOnly && pieces.length > 0) return;
      }
    },
  };
  // The first records show how the file spells its keys.
  await Array.fromAsync(source.records(true));
  const declared = toColumns(options.columns ?? {});
  const matches = matchFields(source, declared, options);
  if (fields.length > 0 && declared.length > 0 && matches.flat().every((field) => field < 0)) return source;
  // Declared keys that the first records lack may appear later.
  declared.forEach(({ name }, index) => matches[index].every((field) => field < 0) && indexOf(JSON.stringify(name), 1));
  return source;
}

async function* split(file: LocalFile, texts: AsyncIterable<string>, layout: JsonLayout): AsyncIterable<JsonText[]> {
  const splitter = new JsonSplitter(file.label, layout);
  for await (const text of texts) yield splitter.push(text, false);
  yield splitter.push("", true);
}

async function* splitArrays(
  file: LocalFile,
  texts: AsyncIterable<string>,
  arrays: NestedArray[],
): AsyncIterable<JsonText[]> {
  let [offset, index] = [0, 0];
  let splitter: JsonSplitter | undefined;
  for await (const text of texts) {
    for (; arrays[index]?.start < offset + text.length; index++) {
      const { start, end, line } = arrays[index];
      const isLast = end <= offset + text.length;
      splitter ??= new JsonSplitter(file.label, "array", line);
      yield splitter.push(text.slice(Math.max(0, start - offset), end - offset), isLast);
      if (!isLast) break;
      splitter = undefined;
    }
    offset += text.length;
  }
  if (splitter) yield splitter.push("", true);
}

/** Where the records are: at the top of the file in some layout, or in `arrays` inside an object. */
async function structureOf(
  file: LocalFile,
  isNamedLines: boolean,
  options: Options,
  messages: Messages & { columnNames: string[] },
): Promise<{ layout: JsonLayout; arrays?: NestedArray[] }> {
  const { recordsPath } = options;
  const head = await readHead(file, options, 10, HEAD);
  if (!recordsPath && /^\s*\[(?![^\r\n]*\][ \t]*[\r\n]+\s*\{)/.test(head)) return { layout: "array" };
  const outline = new JsonOutline(recordsPath || undefined);
  outline.push(head);
  const whole = outline.isDone ? outline : await outlineOf(file, options, messages);
  const spansLines = (whole.firstEnd ?? 0) > countLineEnds(/^\s*/.exec(head)![0]) + 1;
  const layout = spansLines || /^\s*\{[^\r\n]*[\r\n]+\s*"/.test(head) ? "sequence" : "lines";
  const isRecord = recordsPath === "" || (!recordsPath && isNamedLines && !spansLines);
  return { layout, arrays: isRecord ? undefined : recordArrays(file, whole, messages.columnNames, options, messages) };
}

async function outlineOf(file: LocalFile, options: Options, messages: Messages): Promise<JsonOutline> {
  const outline = new JsonOutline(options.recordsPath || undefined);
  for await (const text of readText(file, options, messages)) {
    messages.signal.throwIfAborted();
    outline.push(text);
    if (outline.isDone) break;
  }
  return outline;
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
