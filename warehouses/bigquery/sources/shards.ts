import { digest } from "../../../engine/base/digest.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import { Limiter } from "../../../engine/base/waiting.ts";
import { keyAt, type PartitionKey } from "../../../engine/table/partitions.ts";
import type { Expiry, QueryContext, SourceMetadata, SourceRequest } from "../../../engine/warehouse/warehouse.ts";
import { requiredFilter } from "../../../clients/bigquery/partition_filter.ts";
import { quote, stringLiteral, type TableId } from "../../../clients/bigquery/quoting.ts";
import { columnOf } from "../../../clients/bigquery/schema.ts";
import type { Table } from "../catalog.ts";
import type { Service } from "../service.ts";
import { addMark, earliest, type Marks, spanOfId, withMargin } from "./partitions.ts";
import { type SourceRead, SUFFIX } from "./relation.ts";
import { fieldNamed, rowCountOf, wholeMark } from "./table.ts";

/** Each of the newest shards gets a call of its own, which also shows streamed rows. One query covers the rest. */
const MOST_FETCHED = 40;
const CALLS_AT_ONCE = 8;
const DAY_MS = 86_400_000;

const nameOf = (table: Table): string => table.tableReference.tableId;
const markOf = (table: Table): string => `${nameOf(table)}:${table.lastModifiedTime}:${rowCountOf(table)}`;

/** What metadata tells of the tables that a wildcard such as `events_*` matches. Undefined when there is none. */
export async function inspectShards(
  service: Service,
  id: TableId,
  request: SourceRequest,
  call: QueryContext,
): Promise<SourceMetadata | undefined> {
  const { partitioning, provisionalShards: provisional } = request;
  const prefix = id.tableId.slice(0, -1);
  const shards = await shardsOf(service, id, prefix, call);
  // BigQuery gives a wildcard the columns of the table that was created last.
  const [newest] = shards;
  if (!newest) return undefined;
  const fields = newest.schema?.fields ?? [];
  const filter = requiredFilter(newest);
  const changeToken = digest(shards.map((shard) => [markOf(shard), shard.expirationTime]).sort());
  const isStreaming = shards.some(({ streamingBuffer }) => streamingBuffer);
  const own = fieldNamed(fields, partitioning?.field);
  if (own?.type === "STRING") {
    throw new HeadraceError(`partitionBy names "${own.name}", which is text`, {
      fix: `write partitionBy: { field: "${SUFFIX}" }, which adds each shard's date as the column shard_date`,
    });
  }
  if (!partitioning || own) {
    const rows = shards.reduce((sum, shard) => sum + rowCountOf(shard), 0);
    return {
      table: { ...request.table, read: filter ? { filter, pseudo: [SUFFIX] } satisfies SourceRead : undefined },
      columns: fields.map(columnOf),
      changeToken,
      isStreaming,
      marks: () => Promise.resolve(partitioning ? undefined : wholeMark(rows, changeToken)),
      expiresAt: expiriesByName(shards),
      nextExpiry: () => Promise.resolve(earliest(shards.map(expiryOf))),
    };
  }

  const [final, standIns] = [byDate(shards, prefix), byDate(provisional ? shards : [], prefix + provisional)];
  if (final.size + standIns.size === 0) {
    throw new HeadraceError(`no table that ${id.tableId} matches is named ${prefix}YYYYMMDD`, {
      fix: "put the * where the date starts, or leave out partitionBy",
    });
  }
  requireOwnColumns(newest, [...final.values(), ...standIns.values()], id);
  const marks: Marks = new Map();
  const expiries = new Map<PartitionKey, number>();
  for (const date of [...new Set([...final.keys(), ...standIns.keys()])].sort()) {
    const shard = [final.get(date), standIns.get(date)].find((one) => one && rowCountOf(one) > 0);
    if (!shard) continue;
    const key = keyAt({ ...partitioning, timeZone: "UTC" }, spanOfId(date).start);
    addMark(marks, [key], rowCountOf(shard), markOf(shard));
    if (!shard.expirationTime) continue;
    expiries.set(key, Math.min(expiries.get(key) ?? Infinity, withMargin(Number(shard.expirationTime))));
  }
  const added = { [partitioning.field]: `safe.parse_date('%Y%m%d', right(${SUFFIX}, 8))` };
  const read: SourceRead = {
    ...filter && { filter },
    added,
    pseudo: [SUFFIX],
    shards: provisional ? { provisional } : {},
  };
  return {
    table: { ...request.table, read },
    columns: [...fields, { name: partitioning.field, type: "DATE" }].map(columnOf),
    changeToken,
    isStreaming,
    marks: () => Promise.resolve(marks),
    expiresAt: (key) => expiries.get(key),
  };
}

/**
 * For rows that are partitioned by a column of their own, which is taken to be about the date in their shard's name.
 * A shard counts for the next day too, since its date may be that of another time zone.
 */
function expiriesByName(shards: readonly Table[]): (key: PartitionKey) => number | undefined {
  const expiries = new Map<string, number>();
  for (const { rowsFrom, at } of shards.flatMap((shard) => expiryOf(shard) ?? [])) {
    const days = [rowsFrom, rowsFrom + DAY_MS].map((instant) => new Date(instant).toISOString().slice(0, 10));
    for (const period of days.flatMap((day) => [day, day.slice(0, 7)])) {
      expiries.set(period, Math.min(expiries.get(period) ?? Infinity, at));
    }
  }
  return (key) => expiries.get(key.slice(0, 10));
}

function expiryOf(shard: Table): Expiry | undefined {
  if (!shard.expirationTime || rowCountOf(shard) === 0) return undefined;
  const date = nameOf(shard).slice(-8);
  const rowsFrom = isDate(date) ? spanOfId(date).start : Number(shard.creationTime);
  return { rowsFrom, at: withMargin(Number(shard.expirationTime)) };
}

function isDate(suffix: string): boolean {
  const iso = suffix.replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3");
  return iso !== suffix && Boolean(new Date(`${iso}T00:00Z`).toJSON()?.startsWith(iso));
}

/** The tables whose names are `start` and then a date, by that date. */
function byDate(shards: readonly Table[], start: string): Map<string, Table> {
  return new Map(shards.flatMap((shard): [string, Table][] => {
    const date = nameOf(shard).slice(start.length);
    return isDate(date) && nameOf(shard).startsWith(start) ? [[date, shard]] : [];
  }));
}

function requireOwnColumns(newest: Table, dated: Table[], { tableId }: TableId): void {
  const names = (table: Table): string[] => (table.schema?.fields ?? []).map(({ name }) => name);
  const latest = dated.reduce((a, b) => Number(b.creationTime) > Number(a.creationTime) ? b : a);
  const hidden = names(latest).find((name) => !names(newest).includes(name));
  if (!hidden) return;
  throw new HeadraceError(
    `${tableId} also matches ${nameOf(newest)}, which is newer and hides the column "${hidden}"`,
    {
      fix: "rename that table, or move it to another dataset",
    },
  );
}

/** The matching tables with their times of change, the one that was created last first. */
async function shardsOf({ catalog, jobs }: Service, id: TableId, prefix: string, call: QueryContext): Promise<Table[]> {
  const listed = (await catalog.list(id)).filter((table) => nameOf(table).startsWith(prefix))
    .sort((a, b) => Number(b.creationTime) - Number(a.creationTime));
  const unfit = listed.find(({ type }) => type === "VIEW" || type === "EXTERNAL");
  if (unfit) {
    throw new HeadraceError(
      `${id.tableId} matches ${nameOf(unfit)}, and a wildcard cannot cover a view or an external table`,
      {
        fix: "rename it, or move it to another dataset",
      },
    );
  }
  const slots = new Limiter(CALLS_AT_ONCE);
  const fetched = await Promise.all(
    listed.slice(0, MOST_FETCHED).map(({ tableReference }) =>
      slots.run(() => catalog.find(tableReference, call.signal))
    ),
  );
  const newest = fetched.filter((table) => table !== undefined);
  if (listed.length <= MOST_FETCHED) return newest;
  const sql =
    `select table_id, last_modified_time, row_count from ${quote(`${id.projectId}.${id.datasetId}`)}.__TABLES__ ` +
    `as t where starts_with(table_id, ${stringLiteral(prefix)})`;
  const found = new Map((await jobs.query({ sql, uncapped: true }, call)).rows.map((row) => [row.table_id, row]));
  const older = listed.slice(MOST_FETCHED).flatMap((table) => {
    const row = found.get(nameOf(table));
    return row ? { ...table, lastModifiedTime: String(row.last_modified_time), numRows: String(row.row_count) } : [];
  });
  return [...newest, ...older];
}
