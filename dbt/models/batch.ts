import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { type Column, findColumn, sameType } from "../../engine/table/columns.ts";
import type { DbtContext } from "../context.ts";
import { runStatements } from "../context/statements.ts";

/** The names by which a project's conditions refer to the incoming rows and to the stored ones. */
export const SOURCE = "DBT_INTERNAL_SOURCE";
export const DEST = "DBT_INTERNAL_DEST";

/** One batch for a table that exists. */
export interface Batch {
  sql: string;
  table: string;
  stored: Column[];
  arriving: Column[];
  /** The table's columns after it. */
  columns: Column[];
}

export const allOf = (conditions: readonly string[]): string =>
  conditions.map((one) => `(${one})`).join(" and ") || "true";

/** Holds for the rows that match no stored row: those with a NULL in the key, or all of them if there is no key. */
export const anyNull = (key: readonly string[]): string =>
  key.map((part) => `(${part}) is null`).join(" or ") || "true";

/** As in dbt, each part of the key is pasted after the rows' name, whether it is a column or an expression. */
export function sameKey({ target }: DbtContext, key: readonly string[]): string[] {
  const equals = target.adapter.nullKeysMatch ? "is not distinct from" : "=";
  return key.map((part) => `${SOURCE}.${part} ${equals} ${DEST}.${part}`);
}

export async function describe(dbt: DbtContext, warehouse: TemplateWarehouse, sql: string): Promise<Column[]> {
  return (await runStatements(dbt, warehouse, `select * from (${sql}\n) as described limit 0`)).columns;
}

/** A select list of `columns`, with the types that they have in the table. `value` gives the SQL for each. */
export function selectList(
  { dialect }: DbtContext,
  columns: readonly Column[],
  value: (column: Column) => string,
): string {
  return columns.map((column) => `${value(column)} as ${dialect.quote(column.name)}`).join(", ");
}

/** A column of the rows `alias` in the type that the table has for it, or NULL if `from` lacks it. */
export function valueIn({ dialect }: DbtContext, alias: string, from: readonly Column[], column: Column): string {
  const found = findColumn(from, column.name);
  const value = found ? `${alias}.${dialect.quote(found.name)}` : "null";
  return found && sameType(found, column) ? value : `cast(${value} as ${dialect.typeName(column)})`;
}
