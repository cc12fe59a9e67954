import type { Figure, Measure } from "../graph/report.ts";
import { addAmounts, type Amount } from "./amounts.ts";
import { datesOf, type Grain, isWithin, type Period, previousPeriod, shiftDate } from "./periods.ts";

// Pure, so that an exported page computes any range from the same cells and by the same rules as a served one.

/** Null when there is nothing to show. False when it would take adding rows that may not be added. */
export type Value = Amount | null | false;

/** The rows of one day or month, and in a split of one category. */
export interface Cell {
  date: string;
  category?: string | null;
  /** For each figure, the value of each of its measures. */
  values: Value[][];
  /** By the name of each column that is a measure's unit. It is absent where the rows have several, or no amount. */
  units: Partial<Record<string, string>>;
}

export interface Coverage {
  /** The first and the last day or month that the asset has rows for. */
  extent: Period;
  /** The same in days, where a month has rows on several. It tells that a month at either end is incomplete. */
  days?: Period;
}

/** An asset's figures over time. */
export interface Table extends Coverage {
  asset: string;
  figures: Figure[];
  /** In order of date. */
  cells: Cell[];
}

export interface Comparison {
  value: Value;
  previous: Value;
  /** For a figure that does not add up over time: the dates of the two values. */
  on?: { date: string; previous: string };
  /** The unit of `value`, where the table has several. */
  unit?: string;
  /** Relative to `previous`, or for a percentage the difference. Null when the two cannot be compared. */
  change: number | null;
}

function addsOverTime({ additive }: Measure): boolean {
  return additive === true || additive === "time";
}

function unitsIn({ unit }: Measure, cells: readonly Cell[]): string[] {
  return unit === undefined ? [] : [...new Set(cells.flatMap(({ units }) => units[unit] ?? []))];
}

/** Whether these cells' values of a figure can be added, compared or drawn as one line. */
export function hasOneUnit({ measures }: Pick<Figure, "measures">, cells: readonly Cell[]): boolean {
  return measures.every((measure) => unitsIn(measure, cells).length <= 1);
}

/** A figure over cells of different dates. A ratio divides two sums, and is never an average of ratios. */
export function valueOf({ figures }: Pick<Table, "figures">, figure: number, cells: readonly Cell[]): Value {
  if (!hasOneUnit(figures[figure], cells)) return false;
  const totals = figures[figure].measures.map((measure, index) => {
    const values = cells.map(({ values }) => values[figure][index]);
    if (values.includes(false) || (values.length > 1 && !addsOverTime(measure))) return false;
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
export function spansBoth({ extent, days }: Table, period: Period, grain: Grain): boolean {
  const { from } = previousPeriod(period, grain);
  const lastDay = shiftDate(shiftDate(period.to, 1, grain), -1, "day");
  return extent.from <= from && extent.to >= period.to && (!days || (days.from <= from && days.to >= lastDay));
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
  const isMixed = table.figures.map((figure) => !hasOneUnit(figure, table.cells));
  return (figure, cells) => {
    const { measures, format } = table.figures[figure];
    const adds = measures.every(addsOverTime);
    const periods = adds ? [period, before] : [on.date, on.previous].map((day) => ({ from: day, to: day }));
    const [value, earlier] = periods.map((one) => valueOf(table, figure, cellsIn(cells, one)));
    const both = periods.flatMap((one) => cellsIn(cells, one));
    const previous = (isSpanned || !adds) && hasOneUnit({ measures }, both) ? earlier : null;
    const [now, then] = [value, previous].map((one) => one === null || one === false ? NaN : Number(one));
    const change = format === "percent" ? now - then : (now - then) / Math.abs(then);
    const units = isMixed[figure] && value !== false
      ? measures.flatMap((one) => unitsIn(one, cellsIn(cells, periods[0])))
      : [];
    return {
      value,
      previous,
      on: adds ? undefined : on,
      change: Number.isFinite(change) ? change : null,
      ...units.length > 0 && { unit: [...new Set(units)].join(" / ") },
    };
  };
}
