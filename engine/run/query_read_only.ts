import { rejectedTable, rejectsTable } from "../graph/asset.ts";
import type { QueryResult, TableName } from "../warehouse/warehouse.ts";
import type { Session } from "./session.ts";

/** Streams a user's read-only query, in which assets and their side tables go by the assets' names. */
export function queryReadOnly(
  { project, ledger, warehouse }: Session,
  sql: string,
  signal?: AbortSignal,
): AsyncIterable<QueryResult> {
  const names = new Map<string, TableName>();
  for (const { name, table: declared } of project.assets.values()) {
    const state = ledger.get(name)?.state;
    const table = state?.table ?? declared;
    names.set(name, table);
    if (state?.hold) names.set(rejectedTable({ name }).name, rejectedTable(table));
    if (state?.hasRejects) names.set(rejectsTable({ name }).name, rejectsTable(table));
  }
  return warehouse.queryReadOnly(sql, names, { signal });
}
