import {
  keysIn,
  NULL_PARTITION,
  type Partitioning,
  type PartitionKey,
  type Span,
  spanOf,
} from "../../../engine/table/partitions.ts";
import type { Expiry, QueryContext, Row } from "../../../engine/warehouse/warehouse.ts";
import { quote, stringLiteral } from "../../../clients/bigquery/quoting.ts";
import type { Table } from "../catalog.ts";
import type { Service } from "../service.ts";

export type Marks = Map<PartitionKey, { rows: number; mark: string }>;

/** A partition's id is `2025`, `202512`, `20251201` or `2025120113`, in UTC. */
const ID_LENGTHS: Record<string, number> = { YEAR: 4, MONTH: 6, DAY: 8, HOUR: 10 };
const UNITS: Record<number, string> = { 4: "years", 6: "months", 8: "days", 10: "hours" };

/** Rows count as expiring a little early, because a build that starts before they go may run after it. */
export function withMargin(expiry: number, lifetime = Infinity): number {
  return expiry - Math.min(3_600_000, lifetime / 24);
}

export function earliest(expiries: readonly (Expiry | undefined)[]): Expiry | undefined {
  const known = expiries.filter((one) => one !== undefined);
  if (known.length === 0) return undefined;
  return known.reduce((a, b) => ({ rowsFrom: Math.min(a.rowsFrom, b.rowsFrom), at: Math.min(a.at, b.at) }));
}

/** Adds a stored partition or a shard to the marks of the partitions that it overlaps. */
export function addMark(marks: Marks, keys: PartitionKey[], rows: number, mark: string): void {
  for (const key of keys) {
    const known = marks.get(key) ?? { rows: 0, mark: "" };
    marks.set(key, { rows: known.rows + Math.ceil(rows / keys.length), mark: `${known.mark}${mark} ` });
  }
}

/** The stored partitions of a table, as seen on the grid of a source that is partitioned by the same column. */
export class StoredPartitions {
  /** How long after its end a partition expires. */
  readonly #lifetime: number;

  constructor(private readonly table: Table, private readonly grid: Partitioning, private readonly now: number) {
    this.#lifetime = Number(table.timePartitioning!.expirationMs ?? Infinity);
  }

  /** The id of the oldest partition that has not expired. Expiry changes nothing else in a table's metadata. */
  get oldest(): string {
    return this.#lifetime === Infinity ? "" : this.#idAt(this.now - this.#lifetime);
  }

  expiresAt(key: PartitionKey): number | undefined {
    if (this.#lifetime === Infinity) return undefined;
    return withMargin(spanOfId(this.#idAt(spanOf(this.grid, key).start)).end + this.#lifetime, this.#lifetime);
  }

  async nextExpiry(service: Service, call: QueryContext): Promise<Expiry | undefined> {
    if (this.#lifetime === Infinity) return undefined;
    const id = (await this.#list(service, call)).filter((one) => Number(one.total_rows) > 0)
      .map((one) => String(one.partition_id)).find((name) => /^\d+$/.test(name) && name >= this.oldest);
    if (id === undefined) return undefined;
    const { start, end } = spanOfId(id);
    return { rowsFrom: start, at: withMargin(end + this.#lifetime, this.#lifetime) };
  }

  /** Undefined if some rows are in no partition of their own. */
  async marks(service: Service, call: QueryContext): Promise<Marks | undefined> {
    const { streamingBuffer, timePartitioning } = this.table;
    const marks: Marks = new Map();
    for (const partition of await this.#list(service, call)) {
      const [name, rows] = [String(partition.partition_id), Number(partition.total_rows)];
      const isTimed = /^\d+$/.test(name);
      // A partition that has expired may be listed for days, although no query sees its rows.
      if (rows === 0 || (isTimed && name < this.oldest)) continue;
      const keys = name === "__NULL__" ? [NULL_PARTITION] : isTimed ? keysIn(this.grid, spanOfId(name)) : [];
      // Streamed rows are seen once they reach their partitions. Dates before 1960 or after 2159 never do.
      if (name.endsWith("UNPARTITIONED__") && (streamingBuffer || !timePartitioning!.field)) continue;
      if (keys.length === 0 || !partition.last_modified_time) return undefined;
      addMark(marks, keys, rows, `${name}:${partition.last_modified_time}:${rows}`);
    }
    return marks;
  }

  async #list({ jobs }: Service, call: QueryContext): Promise<Row[]> {
    const id = this.table.tableReference;
    const view = `${quote(`${id.projectId}.${id.datasetId}`)}.INFORMATION_SCHEMA.PARTITIONS`;
    const sql = `select * from ${view} as t where table_name = ${stringLiteral(id.tableId)} order by partition_id`;
    return (await jobs.query({ sql }, call)).rows;
  }

  #idAt(instant: number): string {
    return new Date(instant).toISOString().replace(/\D/g, "").slice(0, ID_LENGTHS[this.table.timePartitioning!.type]);
  }
}

export function spanOfId(id: string): Span {
  const [month, day, hour] = [id.slice(4, 6) || "01", id.slice(6, 8) || "01", id.slice(8) || "00"];
  const start = Temporal.ZonedDateTime.from(`${id.slice(0, 4)}-${month}-${day}T${hour}:00[UTC]`);
  return { start: start.epochMilliseconds, end: start.add({ [UNITS[id.length]]: 1 }).epochMilliseconds };
}
