// Keeps DuckDB 2 compatible with DuckDB 1.x: with the SQL written for it, and with the drivers that BI tools have.
import type { Column } from "../../engine/table/columns.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { quote, stringLiteral } from "./quoting.ts";

/** The format of a new file, which DuckDB reads from 1.1 on. An existing file keeps the format that it has. */
export const STORAGE_VERSION = "v0.10.2";

/** Restores the meanings that DuckDB 2 changed. */
export const DUCKDB_1_SQL: string = [
  // `x -> x + 1` is a lambda.
  "lambda_syntax = 'ENABLE_SINGLE_ARROW'",
  // `1 // 0` and `1 % 0` are NULL.
  "error_on_division_by_zero = false",
  // `~` matches the whole string.
  "regex_match_operator_semantics = 'full'",
  // A column of bare NULLs is an INTEGER.
  "legacy_disable_null_type = true",
  // `read_csv("a.csv")` takes the quoted name for a string.
  "table_function_identifier_conversion = 'ENABLE_IMPLICIT_STRING'",
].map((setting) => `set global ${setting};`).join(" ");

/** DuckDB 2 reads Parquet's nanosecond instants as this type. One use of it makes a file unreadable to 1.x. */
const NANOSECOND_INSTANT = "TIMESTAMPTZ_NS";

function nanosecondColumns(columns: readonly Column[]): Column[] {
  return columns.filter(({ native }) => native?.includes(NANOSECOND_INSTANT));
}

/** Statements that change a table's nanosecond instants to microseconds, and fail if that would lose a digit. */
export function narrowingStatements(table: string, columns: readonly Column[]): string[] {
  return nanosecondColumns(columns).map(({ name, native }) => {
    const type = native!.replaceAll(NANOSECOND_INSTANT, "TIMESTAMPTZ");
    const [column, narrowed] = [quote(name), `cast(${quote(name)} as ${type})`];
    const refusal = stringLiteral(`column ${column} has nanoseconds, which cannot be stored; cast it to timestamptz`);
    return `alter table ${table} alter ${column} type ${type} using ` +
      `case when cast(${narrowed} as ${native}) is not distinct from ${column} then ${narrowed} else error(${refusal}) end`;
  });
}

/** A view has no rows to check, so it may not have nanosecond instants at all. */
export function refuseNanosecondView(sql: string, columns: readonly Column[]): void {
  if (nanosecondColumns(columns).length === 0 && !/(::|\bas\s)\s*timestamptz_ns\b/i.test(sql)) return;
  throw new HeadraceError(`a view that uses ${NANOSECOND_INSTANT} would make the warehouse unreadable to DuckDB 1.x`, {
    fix: "cast to timestamptz instead",
  });
}
