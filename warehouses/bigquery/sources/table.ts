import { WHOLE } from "../../../engine/table/partitions.ts";
import type { QueryContext, SourceMetadata, SourceRequest } from "../../../engine/warehouse/warehouse.ts";
import { INGESTION_TIME, requiredFilter } from "../../../clients/bigquery/partition_filter.ts";
import { columnOf, type Field } from "../../../clients/bigquery/schema.ts";
import type { Table } from "../catalog.ts";
import type { Service } from "../service.ts";
import { type Marks, StoredPartitions } from "./partitions.ts";
import type { SourceRead } from "./relation.ts";

const INGESTION_COLUMNS: Field[] = [INGESTION_TIME, { name: "_PARTITIONDATE", type: "DATE" }];
/** Streamed rows have no ingestion time until they leave the buffer. */
const HAS_INGESTION_TIME = `${INGESTION_TIME.name} >= cast('0001-01-01' as TIMESTAMP)`;

export function fieldNamed(fields: readonly Field[] = [], name: string | undefined): Field | undefined {
  return fields.find((field) => field.name.toLowerCase() === name?.toLowerCase());
}

export function rowCountOf({ numRows, streamingBuffer }: Table): number {
  return Number(numRows ?? 0) + Number(streamingBuffer?.estimatedRows ?? 0);
}

/** The mark of a source with no partitions. */
export function wholeMark(rows: number, mark: string): Marks {
  return new Map(rows > 0 ? [[WHOLE, { rows, mark }]] : []);
}

/** What the metadata of a table or a snapshot tells. */
export function inspectTable(
  service: Service,
  stored: Table,
  request: SourceRequest,
  call: QueryContext,
): SourceMetadata {
  const { partitioning, now } = request;
  const { timePartitioning, schema: { fields = [] } = {} } = stored;
  const byIngestion = timePartitioning !== undefined && !timePartitioning.field;
  const ingestion = byIngestion ? fieldNamed(INGESTION_COLUMNS, partitioning?.field) : undefined;
  const added = ingestion ? [...new Set([INGESTION_TIME, ingestion])] : [];
  const filter = ingestion ? HAS_INGESTION_TIME : requiredFilter(stored);
  const read: SourceRead | undefined = filter === undefined ? undefined : {
    filter,
    added: Object.fromEntries(added.map(({ name }) => [name, name])),
    pseudo: byIngestion ? INGESTION_COLUMNS.map(({ name }) => name) : [],
  };

  const field = ingestion ?? fieldNamed(fields, timePartitioning?.field);
  const isAligned = partitioning && field && fieldNamed([field], partitioning.field);
  // A date or a datetime is the same wall-clock time in every zone.
  const timeZone = isAligned && field.type === "TIMESTAMP" ? partitioning.timeZone : "UTC";
  const grid = { field: "", granularity: partitioning?.granularity ?? "day", timeZone };
  const partitions = timePartitioning && new StoredPartitions(stored, grid, now);
  const rows = rowCountOf(stored);
  const mark = [stored.lastModifiedTime, rows, ...partitions?.oldest ? [partitions.oldest] : []].join(":");
  return {
    table: { ...request.table, read },
    columns: [...fields, ...added].map(columnOf),
    changeToken: `${mark}:${stored.numRows}:${timePartitioning?.expirationMs}`,
    isStreaming: stored.streamingBuffer !== undefined,
    marks: async () =>
      !partitioning ? wholeMark(rows, mark) : isAligned ? await partitions!.marks(service, call) : undefined,
    // Where the table is stored by another time, such as that of arrival, rows are taken to be as old as that.
    expiresAt: (key) => partitions?.expiresAt(key),
    nextExpiry: async () => await partitions?.nextExpiry(service, call),
  };
}
