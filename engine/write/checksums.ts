import { type Checksum, type Checksums, NO_ROWS } from "../state/asset_state.ts";
import { partitionColumn } from "../sql/predicates.ts";
import type { Column } from "../table/columns.ts";
import { keyOfBucket, type Partitioning, WHOLE } from "../table/partitions.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import type { QueryContext, Warehouse } from "../warehouse/warehouse.ts";

export interface Shape {
  columns: readonly Column[];
  /** The columns that the hash covers. */
  hashed: readonly Column[];
  partitioning?: Partitioning;
}

/** The query that counts and hashes a relation's rows per partition. */
export function checksumQuery(dialect: Dialect, relation: string, { columns, hashed, partitioning }: Shape): string {
  const text = dialect.typeName({ type: "string" });
  const totals = `count(*) as row_count, cast(${dialect.hashSum(hashed)} as ${text}) as row_hash from ${relation} as t`;
  const column = partitioning && partitionColumn(columns, partitioning);
  const bucket = column && dialect.partitionBucket(`t.${dialect.quote(column.name)}`, column.type, partitioning);
  return bucket
    ? `select cast(bucket as ${text}) as bucket, row_count, row_hash from (select ${bucket} as bucket, ${totals} group by 1) as s`
    : `select ${totals}`;
}

/** Counts and hashes a relation's rows per partition, in one statement. */
export async function checksumPartitions(
  { warehouse }: { warehouse: Warehouse },
  relation: string,
  shape: Shape,
  call: QueryContext,
): Promise<Checksums> {
  const { partitioning } = shape;
  const sql = checksumQuery(warehouse.dialect, relation, shape);
  const checksums: Checksums = new Map();
  for (const row of (await warehouse.query(sql, call, { small: true })).rows) {
    if (Number(row.row_count) === 0) continue;
    const key = partitioning ? keyOfBucket(partitioning, row.bucket as string | null) : WHOLE;
    const sum = { rows: Number(row.row_count), hash: wrapped(BigInt(row.row_hash as string)) };
    checksums.set(key, combine(checksums.get(key) ?? NO_ROWS, sum, 1));
  }
  return checksums;
}

export function combine(a: Checksum, b: Checksum, sign: 1 | -1): Checksum {
  return { rows: a.rows + sign * b.rows, hash: wrapped(BigInt(`0x${a.hash}`) + BigInt(sign) * BigInt(`0x${b.hash}`)) };
}

export function totalRows(checksums: Checksums): number {
  return checksums.values().reduce((total, { rows }) => total + rows, 0);
}

function wrapped(sum: bigint): string {
  return BigInt.asUintN(64, sum).toString(16);
}
