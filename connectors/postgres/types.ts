import { type Column, decimalOf, type ScalarType } from "../../engine/table/columns.ts";
import type { Dialect } from "../../engine/warehouse/dialect.ts";
import { literal } from "./connection.ts";
import { type Field, reference } from "./relation.ts";

const TYPES: Record<string, ScalarType> = {
  int2: "int64",
  int4: "int64",
  int8: "int64",
  float4: "float64",
  float8: "float64",
  bool: "boolean",
  bytea: "bytes",
  date: "date",
  time: "time",
  timestamp: "datetime",
  timestamptz: "timestamp",
  json: "json",
  jsonb: "json",
};

/** How one column is transferred: the expression that PostgreSQL selects, and how DuckDB parses the resulting text. */
export interface Transfer {
  column: Column;
  /** The source's value, converted so that it means what the column does. */
  value: string;
  select: string;
  /** The type as which the file's field is read. */
  readAs: string;
  /** SQL that turns the file's field into the column's value. */
  decode(field: string): string;
  /** Whether the field has a value that the column cannot hold. Absent where it can hold any. */
  invalid?(field: string): string;
  /** Whether that is because its bytes are not UTF-8. */
  isBadText?(field: string): string;
}

export interface TransferOptions {
  /** The zone that zoneless timestamps are in. */
  timeZone?: string;
  /** Load the value as PostgreSQL prints it. */
  asText: boolean;
  /** Load an array as JSON, because a list in the warehouse cannot hold it. */
  asJson: boolean;
}

export function transferOf(dialect: Dialect, field: Field, { timeZone, asText, asJson }: TransferOptions): Transfer {
  const name = field.column;
  if (asText && field.type !== "bool" && field.type !== "bytea") {
    const value = reference(field);
    return { column: { name, type: "string" }, value, select: value, readAs: "VARCHAR", decode: unescaped };
  }
  const value = reference(field) + (field.type === "money" ? `::numeric${field.array ? "[]" : ""}` : "");
  const zone = field.type === "timestamp" && timeZone;
  const type = zone ? "timestamp" : scalarType(field);
  const zoned = (time: string): string => zone ? `(${time} at time zone ${zoneLiteral(zone)})` : time;
  if (asJson) {
    const json = transferOf(dialect, { ...field, type: "json", array: false }, { asText: false, asJson: false });
    return { ...json, value: `to_json(${value})`, select: `to_json(${value})` };
  }
  const { parse, invalid } = parserOf(dialect, field, type);
  if (field.array) {
    const items = (text: string): string => `from_json(${unescaped(text)}, '["VARCHAR"]')`;
    const list = zone
      ? `case when ${value} is not null then array(select ${zoned("item")} from unnest(${value}) as item) end`
      : value;
    return {
      column: { name, type: `${type}[]` },
      value: `(${list})`,
      // Cast through text, so that each element is printed just as it would be outside an array.
      select: `to_json((${list})::text::text[])`,
      readAs: "VARCHAR",
      decode: (text) => `[${parse("item")} for item in ${items(text)}]`,
      invalid: invalid && ((text) => `list_bool_or([${invalid("item")} for item in ${items(text)}])`),
    };
  }
  const column = { name, type };
  if (type === "int64" || type === "float64" || type === "boolean") {
    return { column, value, select: value, readAs: dialect.typeName({ type }), decode: (parsed) => parsed };
  }
  const plain = (type === "string" && field.type !== "numeric") || type === "json" || type === "bytes"
    ? unescaped
    : (text: string): string => text;
  return {
    column,
    value: zoned(value),
    select: zoned(value),
    readAs: "VARCHAR",
    decode: (text) => parse(plain(text)),
    invalid: invalid && ((text) => invalid(plain(text))),
  };
}

/** PostgreSQL takes these names for abbreviations, which have no summer time, before it takes them for zones. */
const ZONES_NAMED_AS_ABBREVIATIONS: Record<string, string> = {
  CET: "Europe/Brussels",
  MET: "Europe/Brussels",
  EET: "Europe/Athens",
  WET: "Europe/Lisbon",
  EST: "America/Panama",
  MST: "America/Phoenix",
  HST: "Pacific/Honolulu",
};

/** Another name of the zone, if PostgreSQL would misread this one. */
export function zoneAlias(zone: string | undefined): string | undefined {
  return ZONES_NAMED_AS_ABBREVIATIONS[zone ?? ""];
}

export function zoneLiteral(zone: string): string {
  return literal(zoneAlias(zone) ?? zone);
}

function scalarType({ type, typmod }: Field): ScalarType {
  if (type === "money") return `decimal(19,${typmod})`;
  if (type !== "numeric" || typmod < 0) return Object.hasOwn(TYPES, type) ? TYPES[type] : "string";
  // The scale is an 11-bit signed number: it may be negative, or more than the precision.
  const [precision, scale] = [(typmod - 4) >> 16, (((typmod - 4) & 0x7ff) ^ 0x400) - 0x400];
  const digits = scale < 0 ? precision - scale : Math.max(precision, scale);
  return digits <= 38 ? `decimal(${digits},${Math.max(scale, 0)})` : "string";
}

interface Parser {
  parse(text: string): string;
  invalid?(text: string): string;
}

function parserOf(dialect: Dialect, field: Field, type: ScalarType): Parser {
  const cast = (text: string): string => `cast(${text} as ${dialect.typeName({ type })})`;
  // Rejects `infinity`, five-digit years and years BC, which some warehouses cannot hold.
  const outOfRange = (text: string): string => `(strpos(${text}, '-') <> 5 or suffix(${text}, 'BC'))`;
  if (field.type === "numeric") {
    const endless = (text: string): string => `${text} in ('NaN', 'Infinity', '-Infinity')`;
    return { parse: cast, invalid: decimalOf(type) ? (text) => `${text} = 'NaN'` : endless };
  }
  switch (type) {
    case "bytes":
      return { parse: (text) => `unhex(substr(${text}, 3))` };
    case "json":
      return { parse: cast, invalid: (text) => `not json_valid(${text})` };
    case "time":
      return { parse: cast, invalid: (text) => `${text} = '24:00:00'` };
    case "date":
    case "datetime":
      return { parse: cast, invalid: outOfRange };
    case "timestamp":
      // The text is in UTC. This is many times faster than a cast that consults a calendar.
      return { parse: (text) => `make_timestamptz(epoch_us(cast(${text} as timestamp)))`, invalid: outOfRange };
    default:
      return { parse: cast };
  }
}

const ESCAPES = { n: 10, t: 9, r: 13, b: 8, f: 12, v: 11 };

/** Undoes COPY's escapes. NUL is a safe placeholder for backslashes, since PostgreSQL text never contains it. */
function unescaped(field: string): string {
  const replaced = Object.entries(ESCAPES).reduce(
    (text, [letter, code]) => `replace(${text}, '\\${letter}', chr(${code}))`,
    `replace(${field}, '\\\\', chr(0))`,
  );
  return `(case when contains(${field}, '\\') then replace(${replaced}, chr(0), '\\') else ${field} end)`;
}
