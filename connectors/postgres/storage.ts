import { digest } from "../../engine/base/digest.ts";
import type { Connection } from "./connection.ts";

/** A table, materialized view or foreign table from which a relation's rows come in the end. */
export interface BaseTable {
  oid: string;
  name: string;
  /** Its file's number, which changes when it is truncated or rewritten. */
  file: string;
  isPartition: boolean;
  /** What it is, if its rows are first written somewhere else. Their writers are then not in `pg_locks`. */
  copy?: "a materialized view" | "a foreign table" | "filled by logical replication";
  /** A digest of its row-level policies, if it has any. */
  policies?: string;
}

/** Finds the tables behind views, joins and partitions by the locks that planning `select` takes. */
export async function baseTables(connection: Connection, select: string): Promise<BaseTable[]> {
  await connection.fieldsOf(select);
  const rows = await connection.query(
    `select c.oid, c.oid::regclass as name, relkind, relfilenode, relispartition,
      exists (select from pg_subscription_rel where srrelid = c.oid) as subscribed,
      case when relrowsecurity then array(select p::text from pg_policy p where polrelid = c.oid order by 1) end as policies
    from pg_class c
    where relkind in ('r', 'p', 'm', 'f') and relnamespace <> 'pg_catalog'::regnamespace
      and c.oid in (select relation from pg_locks where pid = pg_backend_pid())
    order by c.oid`,
  );
  return rows.map(({ oid, name, relkind, relfilenode, relispartition, subscribed, policies }) => ({
    oid: oid!,
    name: name!,
    file: relfilenode!,
    isPartition: relispartition === "t",
    copy: relkind === "m"
      ? "a materialized view"
      : relkind === "f"
      ? "a foreign table"
      : subscribed === "t"
      ? "filled by logical replication"
      : undefined,
    policies: policies ? digest(policies) : undefined,
  }));
}

/** By oid. */
export type Files = Record<string, string>;

export function filesOf(tables: readonly BaseTable[]): Files {
  return Object.fromEntries(tables.map(({ oid, file }) => [oid, file]));
}

/** A table that has been emptied or replaced since `before` was noted. A new partition is neither. */
export function replacedTable(tables: readonly BaseTable[], before: Files): BaseTable | undefined {
  return tables.find(({ oid, file, isPartition }) => oid in before ? before[oid] !== file : !isPartition);
}
