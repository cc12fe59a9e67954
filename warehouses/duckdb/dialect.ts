import { type Column, type ColumnType, elementOf } from "../../engine/table/columns.ts";
import type { Dialect, Literal } from "../../engine/warehouse/dialect.ts";
import { localTime, macros } from "./macros.ts";
import { quote, stringLiteral } from "./quoting.ts";
import { vocabulary } from "./vocabulary.ts";

const TYPE_NAMES: Record<string, string> = {
  string: "VARCHAR",
  int64: "BIGINT",
  float64: "DOUBLE",
  timestamp: "TIMESTAMP WITH TIME ZONE",
  datetime: "TIMESTAMP",
  bytes: "BLOB",
};

function typeName({ type, native }: { type: ColumnType; native?: string }): string {
  const element = elementOf(type);
  return native ?? (element ? `${typeName({ type: element })}[]` : TYPE_NAMES[type] ?? type.toUpperCase());
}

function literal(value: Literal): string {
  if (typeof value === "string") return stringLiteral(value);
  if (typeof value === "number" && !Number.isFinite(value)) return `cast('${value}' as double)`;
  // In parentheses, since a minus sign before it would start a comment.
  return String(value).startsWith("-") ? `(${value})` : String(value);
}

const HASHED_AS_IS =
  /^(BOOLEAN|U?(TINY|SMALL|BIG)INT|U?INTEGER|FLOAT|DOUBLE|DATE|TIME|TIMESTAMP.*|DECIMAL\((\d|1[0-8]),\d+\))$/;

/**
 * DuckDB's hash is made for hash tables: 0 and -1 collide as HUGEINT, and two strings that differ only in every eighth
 * byte collide once in 256 times. So wide and nested values go as text, and text goes twice, once shifted by four bytes.
 */
function hashInputs(column: Column): string {
  const field = `t.${quote(column.name)}`;
  const native = typeName(column);
  if (HASHED_AS_IS.test(native) && !native.endsWith("]")) return field;
  const text = native === "VARCHAR" ? field : `cast(${field} as varchar)`;
  return `${text}, '....' || ${text}`;
}

/** What to hash so that equal values agree. `hash` knows no collation, so text that may have one is left out. */
function equalWhenEqual(column: Column): string {
  const field = `t.${quote(column.name)}`;
  const native = typeName(column);
  if (native !== "VARCHAR") return native.includes("VARCHAR") ? "0" : field;
  // Constants that take on the column's collation. Every collation equates one of these pairs.
  const same = (a: string, b: string): string => `(case when false then ${field} else ${a} end) = ${b}`;
  return `case when ${same("'a'", "'A'")} or ${same("chr(233)", "'e' || chr(769)")} then null else ${field} end`;
}

export const duckdbDialect: Dialect = {
  name: "duckdb",
  doubleQuotedStrings: false,
  quote,
  literal,
  typeName,
  macros,
  vocabulary,

  convert(expression, from, to) {
    return from && to.type === "json" && typeName(to) === "JSON"
      ? `to_json(${expression})`
      : `cast(${expression} as ${typeName(to)})`;
  },

  partitionBucket(expression, type, { granularity, timeZone }) {
    const local = type === "timestamp" ? localTime(expression, timeZone) : expression;
    if (granularity === "day") return `cast(${local} as date)`;
    if (granularity === "month") return `cast(date_trunc('month', ${local}) as date)`;
    if (timeZone === "UTC") return `date_trunc('hour', ${local})`;
    return `(${localTime(expression, "UTC")} - (${local} - date_trunc('hour', ${local})))`;
  },

  // The outer hash stirs in the last column, which the inner one only XORs.
  hashSum: (columns) => `sum(hash(hash(${["0", ...columns.map(hashInputs)].join(", ")})))`,

  comparable: (expression) => expression,

  // In structs NULL equals NULL. A correlated EXISTS would first gather every key of the outer table.
  keyIn(alias, key, relation) {
    const struct = (of: string): string => `{${key.map(({ name }, i) => `k${i}: ${of}.${quote(name)}`).join(", ")}}`;
    return `(${struct(alias)} in (select ${struct("k")} from ${relation} as k))`;
  },

  everyPair: (a, b, test) =>
    `(len(${a}) is not distinct from len(${b}) and ` +
    `coalesce(len(list_filter(list_zip(${a}, ${b}), lambda pair: not ${test("pair[1]", "pair[2]")})), 0) = 0)`,

  // Sorting the keys' hashes takes under half as long as grouping the keys.
  duplicatePrecheck: (key, rows) =>
    `select 1 as repeated from (select hash(${key.map(equalWhenEqual).join(", ")}) as key_hash ${rows}) ` +
    "qualify key_hash = lag(key_hash) over (order by key_hash)",
};
