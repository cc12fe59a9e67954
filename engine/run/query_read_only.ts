import { rejectedTable, rejectsTable } from "../graph/asset.ts";
import type { QueryResult, TableName } from "../warehouse/warehouse.ts";
import { withEnvironmentNames } from "../write/environment_names.ts";
import type { Session } from "./session.ts";

/** Streams a user's read-only query, in which assets and their side tables go by the assets' names. */
export function queryReadOnly(
  session: Session,
  sql: string,
  signal?: AbortSignal,
): AsyncIterable<QueryResult> {
  const { project, ledger, warehouse } = session;
  const names = new Map<string, TableName>();
  // The assets of a file that did not load are known only to the ledger.
  const unloaded = project.faults.length === 0 ? [] : ledger.names().filter((name) => !project.assets.has(name))
    .map((name) => ({ name, table: ledger.get(name)!.state.table, declaredTable: undefined }));
  for (const { name, table: declared, declaredTable } of [...project.assets.values(), ...unloaded]) {
    const state = ledger.get(name)?.state;
    const table = state?.table ?? declared;
    names.set(name, table);
    // In an environment, an alias would otherwise find production's table.
    const alias = declaredTable?.name.toLowerCase();
    if (alias && !project.assets.has(alias) && !names.has(alias)) names.set(alias, table);
    if (state?.hold) names.set(rejectedTable({ name }).name, rejectedTable(table));
    if (state?.hasRejects) names.set(rejectsTable({ name }).name, rejectsTable(table));
  }
  return warehouse.queryReadOnly(withEnvironmentNames(session, sql), names, { signal });
}
