import { HeadraceError } from "../engine/base/errors.ts";
import type { Asset } from "../engine/graph/asset.ts";
import { calendarOf, figureOf, metaOf } from "../engine/graph/report.ts";
import type { Project } from "../engine/project/project.ts";
import { builtEntry, CellReader, queryAsset } from "../engine/report/cells.ts";
import { lastPeriod, lengthOf, LONGEST_PERIOD } from "../engine/report/periods.ts";
import { valueOf } from "../engine/report/rollup.ts";
import { openSession, type Session } from "../engine/run/session.ts";
import { inPartitions, requireColumn } from "../engine/sql/predicates.ts";
import { sortKeys } from "../engine/table/partitions.ts";
import { WarehouseBusy } from "../engine/warehouse/target.ts";
import type { QueryResult } from "../engine/warehouse/warehouse.ts";
import type { Series, SeriesRequest } from "./api.ts";

const PREVIEW_ROWS = 100;
const LONGEST_CELL = 500;

/** Opens the warehouse for one answer. A run that holds it answers instead. */
export async function withRows<T>(project: Project, read: (session: Session) => Promise<T>): Promise<T> {
  await using session = await openSession(project, { mode: "read", wait: false, queriesOnly: true }).catch((error) => {
    if (!(error instanceof WarehouseBusy)) throw error;
    throw new HeadraceError(error.message, { fix: error.fix ?? "the rows appear when its run ends" });
  });
  return await read(session);
}

/** Some rows from the newest partitions only, to keep the cost low on warehouses that bill by bytes read. */
export async function preview(session: Session, asset: Asset): Promise<QueryResult> {
  const { dialect } = session.project.target;
  const entry = builtEntry(session, asset);
  const { columns, rows } = await queryAsset(session, asset, (from) => {
    const { columns, partitioning } = entry.state;
    if (!partitioning) return `select * ${from} limit ${PREVIEW_ROWS}`;
    let total = 0;
    const newest = sortKeys(partitioning, entry.filledKeys()).reverse()
      .filter((key) => total < PREVIEW_ROWS && (total += entry.detail.partitions[key].rows));
    return `select * ${from} where ${inPartitions(dialect, columns, partitioning, newest)} ` +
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

/** A numeric column by day, in the asset's time zone. The mean or the sum of a declared ratio is the true ratio. */
export async function series(session: Session, asset: Asset, request: SeriesRequest): Promise<Series> {
  const { column, aggregate } = request;
  if (aggregate === "total") return await totals(session, asset, request);
  if (aggregate === "min" || aggregate === "max" || !metaOf(asset, column).ratio) {
    return await aggregated(session, asset, request);
  }
  return (await totals(session, asset, request)).filter(({ value }) => typeof value === "number");
}

/** Rows are combined only as the column's declaration allows. */
async function totals(session: Session, asset: Asset, { column, date }: SeriesRequest): Promise<Series> {
  const { columns } = builtEntry(session, asset).state;
  const figures = [figureOf(asset, columns, column)];
  const reader = new CellReader(session, asset, calendarOf(asset, columns, date, "day"));
  const extent = (await reader.coverage())?.extent;
  if (!extent) return [];
  const period = lastPeriod(extent.to, Math.min(lengthOf(extent, "day"), LONGEST_PERIOD), "day");
  const cells = await reader.cells(figures, period);
  return cells.map((cell) => ({ date: cell.date, value: valueOf({ figures }, 0, [cell]) }));
}

/** SQL's own aggregate, as a float, on the days that have one. */
async function aggregated(session: Session, asset: Asset, request: SeriesRequest): Promise<Series> {
  const { quote, partitionBucket, typeName } = session.project.target.dialect;
  const { columns, partitioning } = builtEntry(session, asset).state;
  const [value, date] = [request.column, request.date].map((name) => requireColumn(columns, name, "the chart"));
  const byDay = { field: date.name, granularity: "day", timeZone: partitioning?.timeZone ?? "UTC" } as const;
  const day = partitionBucket(`t.${quote(date.name)}`, date.type, byDay);
  const number = `cast(t.${quote(value.name)} as ${typeName({ type: "float64" })})`;
  const { rows } = await queryAsset(
    session,
    asset,
    (from) =>
      `select ${day} as _day, ${request.aggregate}(${number}) as _value ${from} ` +
      `where t.${quote(date.name)} is not null group by 1 order by 1 desc limit ${LONGEST_PERIOD}`,
  );
  return rows.reverse().flatMap(({ _day, _value }) =>
    typeof _value === "number" && /^\d{4}-\d\d-\d\d$/.test(String(_day)) ? { date: String(_day), value: _value } : []
  );
}
