import type { z } from "zod";
import { type Column, type ColumnType, decimalOf, elementOf } from "../../engine/table/columns.ts";
import { jsonFault, partsOf } from "./formats/json_syntax.ts";
import { type DataFile, fileError, type Messages, type RawRecord } from "./formats/data_file.ts";
import { matchFields } from "./names.ts";
import type { Options } from "./options.ts";
import { TypeInference } from "./type_inference.ts";
import { type Converter, converterFor } from "./values/convert.ts";
import { conventionsOf, type Spelling } from "./values/spelling.ts";

/** Text that DuckDB can cast to the column's type without loss. */
export type Value = string | null | Value[];

export interface ParsedRows {
  rows: Value[][];
  rejects: RawRecord[];
}

const NO_VALUE = new Set(["", "NULL", "null", "\\N"]);
const UNFIT = Symbol("the type cannot hold the value");
const AMBIGUOUS = Symbol("only the file's other values can tell what this one means");

type Outcome = Value | typeof UNFIT | typeof AMBIGUOUS;

/** Reads one file row by row in JavaScript. It accepts non-standard formats, and separates out the bad records. */
export class RowReader {
  readonly #converters: Converter[];
  #matches: number[][] = [];
  #matchedFields = -1;
  #line = 0;

  constructor(
    private readonly source: DataFile,
    private readonly columns: readonly Column[],
    private readonly options: Options,
    private readonly context: Messages & { signal: AbortSignal },
    private inference?: TypeInference,
  ) {
    this.#converters = columns.map(({ name, type }) =>
      converterFor(elementOf(type) ?? type, {
        timeZone: options.timeZone,
        onRounding: (what) => context.warn(`in the column "${name}", ${what}`),
      })
    );
  }

  async *read(): AsyncIterable<ParsedRows> {
    const { source, columns, options, context: { signal } } = this;
    for await (const records of source.records()) {
      signal.throwIfAborted();
      if (this.#matchedFields !== source.fields.length) this.#matches = matchFields(source, columns, options);
      this.#matchedFields = source.fields.length;
      const parsed: ParsedRows = { rows: [], rejects: [] };
      for (const record of records) {
        let row = record.fault ?? this.#row(record);
        if (row === AMBIGUOUS) {
          this.inference = await TypeInference.of(source, options, signal);
          row = this.#row(record);
        }
        if (Array.isArray(row)) parsed.rows.push(row);
        else parsed.rejects.push({ ...record, fault: row as string });
      }
      yield parsed;
    }
  }

  /** Returns the row, or the reason for rejecting it. */
  #row({ cells, line }: RawRecord): Value[] | string | typeof AMBIGUOUS {
    const { columns, source, options: { rowSchema } } = this;
    const row: Value[] = [];
    this.#line = line;
    for (let index = 0; index < columns.length; index++) {
      const field = this.#matches[index].find((candidate) => cells[candidate] !== undefined);
      const cell = field === undefined ? null : cells[field] ?? null;
      const { name, type } = columns[index];
      const value = cell === null ? null : this.#value(cell, source.format === "json", type, index, field!);
      if (value === AMBIGUOUS) return value;
      if (value === UNFIT) return unfitText(name, type, source.format === "json" ? cell! : JSON.stringify(cell));
      row.push(value);
    }
    return (rowSchema && schemaFault(rowSchema, columns, row)) ?? row;
  }

  #value(cell: string, isJson: boolean, type: ColumnType, index: number, field: number): Outcome {
    const { options, source } = this;
    if (type === "json" && isJson) return cell;
    const isString = isJson && cell[0] === '"';
    const text = isString ? JSON.parse(cell) as string : cell;
    if (options.nullValues?.includes(text)) return null;
    if (type === "string") return text;
    const trimmed = text.trim();
    if (NO_VALUE.has(trimmed)) return null;
    if (type === "json" && !options.columns && source.types?.[field]?.type !== "json") return JSON.stringify(text);
    const element = elementOf(type);
    if (element) {
      if (trimmed[0] !== "[" || jsonFault(trimmed)) return UNFIT;
      const items = partsOf(trimmed).map((item) =>
        item === "null" ? null : this.#value(item, true, element, index, field)
      );
      return items.find((item) => typeof item === "symbol") ?? items as Value[];
    }
    const converter = this.#converters[index];
    const reading = converter.read(trimmed);
    // An unquoted JSON number or a typed Parquet value always uses "." as its decimal mark.
    const isNumber = isJson ? !isString : (source.types?.[field]?.type ?? "string") !== "string";
    const standard = typeof reading !== "object"
      ? reading
      : isNumber && reading.option === "decimalMark"
      ? reading.meanings["."]
      : this.#choose(reading, trimmed, index, field);
    return standard === AMBIGUOUS ? standard : (standard && converter.fit(standard)) ?? UNFIT;
  }

  #choose(spelling: Spelling, text: string, index: number, field: number): string | undefined | typeof AMBIGUOUS {
    const { option, meanings } = spelling;
    const { source, options, inference } = this;
    const { name, type } = this.columns[index];
    if (options[option]) return meanings[options[option]];
    const meaningsUnder = (conventions: string[]): string[] => [...new Set(conventions.map((one) => meanings[one]!))];
    const valid = conventionsOf(spelling);
    if (meaningsUnder(valid).length <= 1) return meaningsUnder(valid)[0];
    if (!inference?.isWhole) return AMBIGUOUS;
    const possible = inference.possible(field, option)?.filter((one) => valid.includes(one)) ?? valid;
    if (meaningsUnder(possible).length === 1) return meanings[possible[0]];
    // By default "." is the decimal mark, except in files delimited by semicolons, which suggest a European locale.
    const isPlain = option === "decimalMark" && text.includes(".") && source.delimiter !== ";" && type !== "int64";
    if (isPlain && possible.length > 0) return meanings["."];
    throw fileError(
      source.unit,
      this.#line,
      `"${text}" in the column "${name}" can mean ${meaningsUnder(valid).join(" or ")}, and the file's other values ${
        possible.length > 0 ? "do not tell which" : "disagree"
      }`,
      `set the option "${option}" to ${valid.map((one) => `"${one}"`).join(" or ")}`,
    );
  }
}

function unfitText(name: string, type: ColumnType, shown: string): string {
  const isSerial = /^(date|timestamp)/.test(type) && /^"?\d{5}(\.\d+)?"?$/.test(shown);
  const hint = isSerial ? "; if it is a spreadsheet's day number, format the cells as dates and save again" : "";
  return `column "${name}": ${type} cannot hold ${shown.length > 80 ? `${shown.slice(0, 80)}...` : shown}${hint}`;
}

function schemaFault(schema: z.ZodType, columns: readonly Column[], row: Value[]): string | undefined {
  const entries = columns.map(({ name, type }, index) => [name, toScriptValue(row[index], type)]);
  const { error } = schema.safeParse(Object.fromEntries(entries));
  if (!error) return undefined;
  // A file cannot say whether a value is null or absent, so `nullable()` and `optional()` both accept it.
  const faulted = new Set(error.issues.map(({ path }) => path[0]));
  const present = entries.filter(([name, value]) => value !== null || !faulted.has(name as string));
  return schema.safeParse(Object.fromEntries(present)).error?.issues
    .map(({ path, message }) => `${path.length > 0 ? `column "${path.join(".")}": ` : ""}${message}`).join("; ");
}

function toScriptValue(value: Value, type: ColumnType): unknown {
  if (value === null) return null;
  if (Array.isArray(value)) return value.map((item) => toScriptValue(item, elementOf(type)!));
  if (type === "int64") return Number.isSafeInteger(Number(value)) ? Number(value) : BigInt(value);
  if (type === "float64" || decimalOf(type)) return Number(value);
  if (type === "timestamp") return Temporal.Instant.from(value).toString();
  if (type === "boolean") return value === "true";
  try {
    return type === "json" ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}
