import type { Figure, Measure } from "../graph/report.ts";
import { addAmounts, type Amount } from "./amounts.ts";
import { datesOf, type Grain, isWithin, type Period, previousPeriod } from "./periods.ts";

// Pure, so that an exported page computes any range from the same cells and by the same rules as a served one.

/** Null when there is nothing to show. False when it would take adding rows that may not be added. */
export type Value = Amount | null | false;

/** The rows of one day or month, and in a split of one category. */
export interface Cell {
  date: string;
  category?: string | null;
  /** For each figure, the value of each of its measures. */
  values: Value[][];
  /** By the name of each column that is a measure's unit. */
  units: Record<string, string | null>;
}

/** An asset's figures over time. */
export interface Table {
  asset: string;
  figures: Figure[];
  /** In order of date. */
  cells: Cell[];
  /** The first and the last date that the asset has rows for. */
  extent: Period;
}

export interface Comparison {
  value: Value;
  previous: Value;
  /** For a figure that does not add up over time: the dates of the two values. */
  on?: { date: string; previous: string };
  /** Relative to `previous`, or for a percentage the difference. Null when the two cannot be compared. */
  change: number | null;
}

function addsOverTime({ additive }: Measure): boolean {
  return additive === true || additive === "time";
}

function hasOneUnit({ unit }: Measure, cells: readonly Cell[]): boolean {
  return unit === undefined || cells.every(({ units }) => units[unit] === cells[0].units[unit]);
}

/** A figure over cells of different dates. A ratio divides two sums, and is never an average of ratios. */
export function valueOf({ figures }: Pick<Table, "figures">, figure: number, cells: readonly Cell[]): Value {
  const totals = figures[figure].measures.map((measure, index) => {
    const values = cells.map(({ values }) => values[figure][index]);
    if (values.includes(false) || (values.length > 1 && !addsOverTime(measure)) || !hasOneUnit(measure, cells)) {
      return false;
    }
    const amounts = values.filter((value) => value !== null && value !== false);
    return amounts.length > 0 ? addAmounts(amounts) : null;
  });
  if (totals.length === 1) return totals[0];
  if (totals.includes(false)) return false;
  return totals.includes(null) || Number(totals[1]) === 0 ? null : Number(totals[0]) / Number(totals[1]);
}

export function cellsIn(cells: readonly Cell[], period: Period): Cell[] {
  return cells.filter(({ date }) => isWithin(date, period));
}

/** Whether the asset's history spans both periods. A sum over part of one would look like a rise or a fall. */
export function spansBoth({ extent }: Table, period: Period, grain: Grain): boolean {
  return extent.from <= previousPeriod(period, grain).from && extent.to >= period.to;
}

/** Gives a function that compares a figure with the previous period, over all of a table's cells or one category's. */
export function comparer(
  table: Table,
  period: Period,
  grain: Grain,
): (figure: number, cells: readonly Cell[]) => Comparison {
  const before = previousPeriod(period, grain);
  const date = cellsIn(table.cells, period).at(-1)?.date ?? period.to;
  const on = { date, previous: datesOf(before, grain)[datesOf(period, grain).indexOf(date)] };
  const isSpanned = spansBoth(table, period, grain);
  return (figure, cells) => {
    const { measures, format } = table.figures[figure];
    const adds = measures.every(addsOverTime);
    const periods = adds ? [period, before] : [on.date, on.previous].map((day) => ({ from: day, to: day }));
    const [value, earlier] = periods.map((one) => valueOf(table, figure, cellsIn(cells, one)));
    const both = periods.flatMap((one) => cellsIn(cells, one));
    const previous = (isSpanned || !adds) && measures.every((measure) => hasOneUnit(measure, both)) ? earlier : null;
    const [now, then] = [value, previous].map((one) => one === null || one === false ? NaN : Number(one));
    const change = format === "percent" ? now - then : (now - then) / Math.abs(then);
    return { value, previous, on: adds ? undefined : on, change: Number.isFinite(change) ? change : null };
  };
}
