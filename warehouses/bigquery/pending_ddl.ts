import type { Catalog, Table } from "./catalog.ts";
import { quote, relationOf, type TableId } from "../../clients/bigquery/quoting.ts";

/**
 * BigQuery allows no DDL in a transaction, so the transaction records the DDL in the ledger and the same job runs it
 * afterwards. If that fails, the next runner does. This type is stored as JSON, so its keys must not change.
 */
export type PendingDdl =
  /** Replaces `table` with `next`. With `copy`, their layouts match and one statement does it, with no drop first. */
  | { kind: "swap"; table: TableId; next: TableId; copy: boolean }
  /** `definition` is what follows the name in CREATE VIEW. */
  | { kind: "view"; table: TableId; definition: string }
  | { kind: "drop"; table: TableId };

const OBJECT_KINDS: Record<string, string> = {
  VIEW: "view",
  MATERIALIZED_VIEW: "materialized view",
  EXTERNAL: "external table",
  SNAPSHOT: "snapshot table",
};

/** The statements that are still to be run, given the tables that exist now. */
export async function remainingStatements(catalog: Catalog, pending: readonly PendingDdl[]): Promise<string[]> {
  const lists = await Promise.all(pending.map(async (ddl) => {
    if (ddl.kind === "swap" && !await catalog.find(ddl.next)) return [];
    return statementsOf(ddl, await catalog.find(ddl.table));
  }));
  return lists.flat();
}

export function statementsOf(ddl: PendingDdl, present: Table | undefined): string[] {
  const table = relationOf(ddl.table);
  const drop = present ? [`drop ${OBJECT_KINDS[present.type] ?? "table"} if exists ${table}`] : [];
  if (ddl.kind === "drop") return drop;
  if (ddl.kind === "view") {
    return [...present?.type === "VIEW" ? [] : drop, `create or replace view ${table}${ddl.definition}`];
  }
  const next = relationOf(ddl.next);
  if (ddl.copy) return [`create or replace table ${table} copy ${next}`, `drop table ${next}`];
  return [...drop, `alter table ${next} rename to ${quote(ddl.table.tableId)}`];
}
