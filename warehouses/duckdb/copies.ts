import { tableKey } from "../../engine/warehouse/table_name.ts";
import { SCRATCH_PREFIX, type TableChange, type TableName } from "../../engine/warehouse/warehouse.ts";
import type { Connection } from "./connection.ts";
import { DEFAULT_SCHEMA, quote, relation, schemaName, stringLiteral } from "./quoting.ts";

export type Kind = "table" | "view" | undefined;

/** Which tables exist, as the statements so far leave them. */
export interface Kinds {
  get(table: TableName): Kind;
  set(table: TableName, kind: Kind): void;
}

/**
 * The statements for a commit's copies. Each source first goes to a scratch name, so that tables can trade names. A
 * source that the commit would drop or replace anyway is renamed, which takes no time whatever its size.
 */
export async function copyStatements(
  connection: Connection,
  changes: readonly TableChange[],
  kinds: Kinds,
): Promise<string[]> {
  const keyOf = (table: TableName): string => tableKey(table, DEFAULT_SCHEMA);
  const copies = changes.filter((change) => change.kind === "copy").filter(({ from }) => kinds.get(from));
  const ended = new Set(
    changes.flatMap(({ kind, table }) => kind === "patch" || kind === "comment" ? [] : keyOf(table)),
  );
  const isRead = (table: TableName): boolean =>
    changes.some((change) => "insert" in change && change.insert.from.relation.includes(relation(table)));
  const [first, second]: string[][] = [[], []];
  const sourceKinds = copies.map(({ from }) => kinds.get(from) ?? "table");
  for (const [index, { from, table }] of copies.entries()) {
    const { schema = DEFAULT_SCHEMA } = table;
    const scratch = { schema, name: `${SCRATCH_PREFIX}copy_${index}` };
    const { view, indexes } = await definitionOf(connection, from);
    const isLastUse = ended.has(keyOf(from)) && !isRead(from) &&
      !copies.slice(index + 1).some((later) => keyOf(later.from) === keyOf(from));
    if (schema !== DEFAULT_SCHEMA) first.push(`create schema if not exists ${schemaName(schema)}`);
    // DuckDB renames only within a schema, and not a table that has an index of its own. Constraints stay.
    if (isLastUse && keyOf({ ...from, name: "" }) === keyOf({ schema, name: "" })) {
      first.push(...indexes.map((name) => `drop index ${relation({ schema, name })}`));
      first.push(`alter ${sourceKinds[index]} ${relation(from)} rename to ${quote(scratch.name)}`);
      kinds.set(from, undefined);
    } else if (view) first.push(`create view ${relation(scratch)} ${view}`);
    else first.push(`create table ${relation(scratch)} as select * from ${relation(from)}`);
  }
  for (const [index, { table }] of copies.entries()) {
    const scratch = { schema: table.schema, name: `${SCRATCH_PREFIX}copy_${index}` };
    if (kinds.get(table)) second.push(`drop ${kinds.get(table)} ${relation(table)}`);
    second.push(`alter ${sourceKinds[index]} ${relation(scratch)} rename to ${quote(table.name)}`);
    kinds.set(table, sourceKinds[index]);
  }
  return [...first, ...second];
}

const NAME = String.raw`(?:"(?:[^"]|"")*"|[^\s".(]+)`;
const VIEW_HEAD = new RegExp(String.raw`^CREATE VIEW ${NAME}(?:\.${NAME})*`);

/** `view` is what follows the name in CREATE VIEW. */
async function definitionOf(
  connection: Connection,
  { schema = DEFAULT_SCHEMA, name }: TableName,
): Promise<{ view?: string; indexes: string[] }> {
  const named = (column: string): string =>
    `where database_name = current_database() and lower(schema_name) = lower(${stringLiteral(schema)}) ` +
    `and lower(${column}) = lower(${stringLiteral(name)})`;
  const { rows: [{ sql, indexes }] } = await connection.query(
    `select (select sql from duckdb_views() ${named("view_name")}) as sql, ` +
      `(select list(index_name) from duckdb_indexes() ${named("table_name")}) as indexes`,
  );
  return { view: sql ? String(sql).replace(VIEW_HEAD, "") : undefined, indexes: (indexes ?? []) as string[] };
}
