import type { Catalog, Table } from "./catalog.ts";
import { quote, relationOf, type TableId } from "../../clients/bigquery/quoting.ts";

/**
 * BigQuery allows no DDL in a transaction, so the transaction records the DDL in the ledger and the same job runs it
 * afterwards. If that fails, the next runner does. This type is stored as JSON, so its keys must not change.
 */
export type PendingDdl =
  /** Replaces `table` with `next`. With `copy`, their layouts match and one statement does it, with no drop first. */
  | { kind: "swap"; table: TableId; next: TableId; copy: boolean }
  /**
   * Changes `table` in place, which keeps its access policies: `alterations` of its columns, each of which can be
   * repeated, and then in one transaction the rows of `next` for the rows `t` that meet each of `regions`.
   */
  | { kind: "refill"; table: TableId; next: TableId; alterations: string[]; columns: string[]; regions: string[] }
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
    if ("next" in ddl && !await catalog.find(ddl.next)) return [];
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
  if (ddl.kind === "refill") {
    const names = ddl.columns.map(quote).join(", ");
    return [
      ...ddl.alterations.map((alteration) => `alter table ${table} ${alteration}`),
      "begin transaction",
      ...ddl.regions.map((region) => `delete from ${table} as t where ${region}`),
      ...ddl.regions.map((region) => `insert into ${table} (${names}) select * from ${next} as t where ${region}`),
      "commit transaction",
      `drop table ${next}`,
    ];
  }
  if (ddl.copy) return [`create or replace table ${table} copy ${next}`, `drop table ${next}`];
  return [...drop, `alter table ${next} rename to ${quote(ddl.table.tableId)}`];
}
