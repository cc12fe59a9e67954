import { quote } from "../../clients/spark/quoting.ts";
import { partitionColumn } from "../../engine/sql/predicates.ts";
import { keyOfBucket, WHOLE } from "../../engine/table/partitions.ts";
import type { QueryContext, SourceMetadata, SourceRequest } from "../../engine/warehouse/warehouse.ts";
import type { Cluster } from "./cluster.ts";
import { describe } from "./describe.ts";
import { sparkDialect } from "./dialect.ts";

/** The table features with which a data file always reads as the same rows. Deletion vectors, for one, are not here. */
const PLAIN_FEATURES = new Set([
  ...["appendOnly", "invariants", "checkConstraints", "changeDataFeed", "generatedColumns", "identityColumns"],
  ...[
    "timestampNtz",
    "variantType",
    "v2Checkpoint",
    "domainMetadata",
    "clustering",
    "rowTracking",
    "inCommitTimestamp",
  ],
]);

/** A Delta table's log says whether it changed, and its files' names say where. Anything else has to be scanned. */
export async function inspectSource(
  cluster: Cluster,
  { table, partitioning }: SourceRequest,
  call: QueryContext,
): Promise<SourceMetadata | undefined> {
  const relation = cluster.relation(table);
  const found = await describe(cluster, relation, call);
  if (!found) return undefined;
  if (found.kind !== "delta") {
    // A session remembers the files of a table that has no log.
    await cluster.rows(`refresh table ${relation}`, call);
    return { table, columns: await cluster.columnsOf(relation, call), marks: () => Promise.resolve(undefined) };
  }
  const [{ version, timestamp }] = await cluster.rows(`describe history ${relation} limit 1`, call);
  const columns = await cluster.columnsOf(relation, call);
  return {
    table,
    columns,
    // The time tells a table that was dropped and made again from the old one.
    changeToken: `${version} ${timestamp}`,
    async marks() {
      const [{ tableFeatures }] = await cluster.rows(`describe detail ${relation}`, call);
      const hidesFiles = columns.some(({ name }) => name.toLowerCase() === "_metadata");
      if (hidesFiles || !(tableFeatures as string[]).every((name) => PLAIN_FEATURES.has(name))) return undefined;
      const column = partitioning && partitionColumn(columns, partitioning);
      const bucket = column ? sparkDialect.partitionBucket(quote(column.name), column.type, partitioning) : "null";
      // This reads no column but the partition column, and not even that if Delta partitions the table by it.
      const rows = await cluster.rows(
        "select bucket, sum(n) as n, cast(sum(cast(xxhash64(file) as decimal(20,0))) as string) as mark from " +
          `(select cast(${bucket} as string) as bucket, _metadata.file_path as file, count(*) as n from ${relation} ` +
          "group by 1, 2) group by 1",
        call,
      );
      return new Map(rows.map(({ bucket, n, mark }) => [
        partitioning ? keyOfBucket(partitioning, bucket as string | null) : WHOLE,
        { rows: Number(n), mark: String(mark) },
      ]));
    },
  };
}
