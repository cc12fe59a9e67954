import {
  keysIn,
  NULL_PARTITION,
  type Partitioning,
  type PartitionKey,
  type Span,
  WHOLE,
} from "../../engine/table/partitions.ts";
import type { QueryContext } from "../../engine/warehouse/warehouse.ts";
import { quote, stringLiteral, type TableId } from "../../clients/bigquery/quoting.ts";
import type { Service } from "./service.ts";

type Marks = Map<PartitionKey, { rows: number; mark: string }>;

const UNITS: Record<number, string> = { 4: "years", 6: "months", 8: "days", 10: "hours" };

/** Change marks, from metadata alone. Undefined for a view, or for a table that is partitioned by another column. */
export async function observeTable(
  { catalog, jobs }: Service,
  id: TableId,
  partitioning: Partitioning | undefined,
  call: QueryContext = {},
): Promise<Marks | undefined> {
  const table = await catalog.find(id, call.signal);
  if (table?.type !== "TABLE" && table?.type !== "SNAPSHOT") return undefined;
  if (!partitioning) {
    const rows = Number(table.numRows ?? 0) + Number(table.streamingBuffer?.estimatedRows ?? 0);
    return new Map(rows > 0 ? [[WHOLE, { rows, mark: `${table.lastModifiedTime}:${rows}` }]] : []);
  }
  const field = table.schema?.fields?.find(({ name }) => name.toLowerCase() === partitioning.field.toLowerCase());
  if (!field || table.timePartitioning?.field?.toLowerCase() !== field.name.toLowerCase()) return undefined;

  const view = `${quote(`${id.projectId}.${id.datasetId}`)}.INFORMATION_SCHEMA.PARTITIONS`;
  const sql = `select * from ${view} as t where table_name = ${stringLiteral(id.tableId)} order by partition_id`;
  // A date or a datetime is the same wall-clock time in every zone.
  const grid = field.type === "TIMESTAMP" ? partitioning : { ...partitioning, timeZone: "UTC" };
  const marks: Marks = new Map();
  for (const partition of (await jobs.query({ sql }, call)).rows) {
    const [name, rows] = [String(partition.partition_id), Number(partition.total_rows)];
    if (rows === 0) continue;
    const keys = name === "__NULL__" ? [NULL_PARTITION] : /^\d+$/.test(name) ? keysIn(grid, spanOfId(name)) : [];
    // Streamed rows are seen once they reach their partitions. Dates before 1960 or after 2159 never do.
    if (keys.length === 0 && table.streamingBuffer) continue;
    if (keys.length === 0 || !partition.last_modified_time) return undefined;
    for (const key of keys) {
      const known = marks.get(key) ?? { rows: 0, mark: "" };
      const mark = `${known.mark}${name}:${partition.last_modified_time}:${rows} `;
      marks.set(key, { rows: known.rows + Math.ceil(rows / keys.length), mark });
    }
  }
  return marks;
}

/** An id is `2025`, `202512`, `20251201` or `2025120113`, in UTC. */
function spanOfId(id: string): Span {
  const [month, day, hour] = [id.slice(4, 6) || "01", id.slice(6, 8) || "01", id.slice(8) || "00"];
  const start = Temporal.ZonedDateTime.from(`${id.slice(0, 4)}-${month}-${day}T${hour}:00[UTC]`);
  return { start: start.epochMilliseconds, end: start.add({ [UNITS[id.length]]: 1 }).epochMilliseconds };
}
