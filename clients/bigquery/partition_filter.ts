import { quote } from "./quoting.ts";
import type { Field } from "./schema.ts";

/** What tables.get says of how a table is partitioned. */
export interface Partitioned {
  schema?: { fields?: Field[] };
  timePartitioning?: { type: string; field?: string; expirationMs?: string; requirePartitionFilter?: boolean };
  rangePartitioning?: { field: string };
  requirePartitionFilter?: boolean;
}

export const INGESTION_TIME: Field = { name: "_PARTITIONTIME", type: "TIMESTAMP" };

/** A condition on rows `t` that always holds, and that BigQuery takes as a filter on this partition column. */
export function everyPartition(column: string): string {
  const value = column === INGESTION_TIME.name ? column : `t.${quote(column)}`;
  return `(${value} is null or ${value} is not null)`;
}

/** The condition without which the table refuses to be read whole, if it does. */
export function requiredFilter(table: Partitioned): string | undefined {
  const { timePartitioning, rangePartitioning, requirePartitionFilter } = table;
  if (!(requirePartitionFilter || timePartitioning?.requirePartitionFilter)) return undefined;
  return everyPartition((timePartitioning ?? rangePartitioning)?.field ?? INGESTION_TIME.name);
}
