import { HeadraceError, UsageError } from "../engine/base/errors.ts";
import type { AssetState } from "../engine/state/asset_state.ts";
import type { Project } from "../engine/project/project.ts";
import { openSession } from "../engine/run/session.ts";
import { inPartitions, requireColumn } from "../engine/sql/predicates.ts";
import { sortKeys } from "../engine/table/partitions.ts";
import { WarehouseBusy } from "../engine/warehouse/target.ts";
import type { QueryResult } from "../engine/warehouse/warehouse.ts";
import type { Series, SeriesRequest } from "./api.ts";

const PREVIEW_ROWS = 100;
const LONGEST_CELL = 500;
const MOST_DAYS = 3660;
// A query holds the warehouse's lock, so one that never ends, as on a costly view, would block runs.
const TIMEOUT_MS = 30_000;

/** Some rows from the newest partitions only, to keep the cost low on warehouses that bill by bytes read. */
export async function preview(project: Project, asset: string): Promise<QueryResult> {
  const { dialect } = project.target;
  const { columns, rows } = await ask(project, asset, (table, { columns, partitioning }, counts) => {
    if (!partitioning) return `select * from ${table} as t limit ${PREVIEW_ROWS}`;
    let total = 0;
    const newest = sortKeys(partitioning, counts.keys()).reverse()
      .filter((key) => total < PREVIEW_ROWS && (total += counts.get(key)!));
    return `select * from ${table} as t where ${inPartitions(dialect, columns, partitioning, newest)} ` +
      `order by t.${dialect.quote(partitioning.field)} desc limit ${PREVIEW_ROWS}`;
  });
  for (const row of rows) {
    for (const [name, value] of Object.entries(row)) {
      const text = typeof value === "string" ? value : JSON.stringify(value);
      if (text.length > LONGEST_CELL) row[name] = `${text.slice(0, LONGEST_CELL)}…`;
    }
  }
  return { columns, rows };
}

/** A numeric column by day, in the asset's time zone. */
export async function series(project: Project, asset: string, request: SeriesRequest): Promise<Series> {
  const { quote, partitionBucket, typeName } = project.target.dialect;
  const { rows } = await ask(project, asset, (table, { columns, partitioning }) => {
    const [value, date] = [request.column, request.date].map((name) => requireColumn(columns, name, "the chart"));
    const byDay = { field: date.name, granularity: "day", timeZone: partitioning?.timeZone ?? "UTC" } as const;
    const day = partitionBucket(`t.${quote(date.name)}`, date.type, byDay);
    const number = `cast(t.${quote(value.name)} as ${typeName({ type: "float64" })})`;
    return `select ${day} as _day, ${request.aggregate}(${number}) as _value from ${table} as t ` +
      `where t.${quote(date.name)} is not null group by 1 order by 1 desc limit ${MOST_DAYS}`;
  });
  return rows.reverse().flatMap(({ _day, _value }) =>
    typeof _value === "number" && /^\d{4}-\d\d-\d\d$/.test(String(_day)) ? { date: String(_day), value: _value } : []
  );
}

/** Opens the warehouse for one query. A run that holds it answers instead. */
async function ask(
  project: Project,
  asset: string,
  sql: (table: string, state: AssetState, rowsByPartition: Map<string, number>) => string,
): Promise<QueryResult> {
  await using session = await openSession(project, { mode: "read", wait: false, queriesOnly: true }).catch((error) => {
    if (!(error instanceof WarehouseBusy)) throw error;
    throw new HeadraceError(error.message, { fix: error.fix ?? "the rows appear when its run ends" });
  });
  const entry = session.ledger.get(asset);
  if (!entry?.readable) throw new UsageError(`${asset} has not been built`, { fix: "materialize it first" });
  const counts = new Map(entry.filledKeys().map((key) => [key, entry.detail.partitions[key].rows]));
  const statement = sql(project.target.relation(entry.state.table), entry.state, counts);
  return await session.warehouse.query(statement, { asset, signal: AbortSignal.timeout(TIMEOUT_MS) });
}
