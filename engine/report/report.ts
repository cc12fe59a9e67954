import { describeError, HeadraceError, UsageError } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import { calendarOf, figuresOf, type Split, splitColumn, splitsOf } from "../graph/report.ts";
import type { Session } from "../run/session.ts";
import { builtEntry, CellReader } from "./cells.ts";
import { choosePeriod, type Period, previousPeriod, type Timeline } from "./periods.ts";
import type { Table } from "./rollup.ts";

export interface ReportRequest extends Partial<Period> {
  /** The `key` of a split. */
  split?: string;
}

/** All that is needed to show a report for a period and the one before. */
export interface Report {
  timeline: Timeline;
  timeZone: string;
  totals: Table;
  splits: Split[];
  /** For the split that was asked for. The totals stand even if it cannot be read. */
  breakdown?: { table: Table } | { error: string };
}

const USUAL_LENGTH = { day: 7, month: 3 };

/** Null when the asset has no rows with a date. With `span`, it is the report of only those dates. */
export async function readReport(
  session: Session,
  asset: Asset,
  request: ReportRequest = {},
  span?: (timeline: Timeline) => Period,
): Promise<Report | null> {
  const { assets } = session.project;
  const { columns } = builtEntry(session, asset).state;
  const figures = figuresOf(asset, columns);
  const splits = splitsOf(asset, columns, assets);
  const split = splits.find(({ key }) => key === request.split);
  if (request.split && !split) {
    throw new UsageError(`the report of ${asset.name} cannot be split by "${request.split}"`, {
      at: asset.place,
      fix: "add that column to its splits",
    });
  }
  const calendar = calendarOf(asset, columns);
  const reader = new CellReader(session, asset, calendar);
  const coverage = await reader.coverage();
  if (!coverage) return null;
  const { extent } = coverage;
  const { grain, last = USUAL_LENGTH[grain] } = asset.options.reportView!;
  const timeline = { grain, length: last, extent, current: reader.current() };
  const shown = choosePeriod(timeline, request);
  const period = span?.(timeline) ?? { from: previousPeriod(shown, grain).from, to: shown.to };
  // Nothing can be said of the dates before a span.
  const known = ({ from, to }: Period): Period => ({ from: span && period.from > from ? period.from : from, to });
  const breakdown = split &&
    await readBreakdown(session, split, period).then(
      (table) => ({ table: { ...table, extent: known(table.extent) } }),
      (error) => {
        if (error instanceof HeadraceError) return { error: describeError(error) };
        throw error;
      },
    );
  return {
    timeline,
    timeZone: calendar.timeZone,
    totals: {
      asset: asset.name,
      figures,
      ...coverage,
      extent: known(extent),
      cells: await reader.cells(figures, period),
    },
    splits,
    breakdown,
  };
}

async function readBreakdown(session: Session, split: Split, period: Period): Promise<Table> {
  const asset = session.project.assets.get(split.asset)!;
  const { columns } = builtEntry(session, asset).state;
  const figures = figuresOf(asset, columns);
  const reader = new CellReader(session, asset, calendarOf(asset, columns));
  const cells = await reader.cells(figures, period, splitColumn(asset, columns, split));
  return { asset: asset.name, figures, ...await reader.coverage() ?? { extent: period }, cells };
}
