import { UsageError } from "../base/errors.ts";

// This file also runs in browsers, not all of which have Temporal.

export type Grain = "day" | "month";

/** Both ends are included, and are written `YYYY-MM-DD`. A month goes by its first day. */
export interface Period {
  from: string;
  to: string;
}

/** What a report's periods are chosen from. */
export interface Timeline {
  grain: Grain;
  /** How many days or months are shown when no range is asked for. */
  length: number;
  /** The first and the last date with rows. Dates in the future count only if there are no others. */
  extent: Period;
  /** The day or month that has not ended yet. */
  current: string;
}

const DAY = 86_400_000;
export const LONGEST_PERIOD = 3660;

export function shiftDate(date: string, steps: number, grain: Grain): string {
  const moved = new Date(date);
  if (grain === "day") moved.setUTCDate(moved.getUTCDate() + steps);
  else moved.setUTCMonth(moved.getUTCMonth() + steps, 1);
  return moved.toISOString().slice(0, 10);
}

export function lengthOf({ from, to }: Period, grain: Grain): number {
  const [start, end] = [new Date(from), new Date(to)];
  if (grain === "day") return (end.getTime() - start.getTime()) / DAY + 1;
  return (end.getUTCFullYear() - start.getUTCFullYear()) * 12 + end.getUTCMonth() - start.getUTCMonth() + 1;
}

export function datesOf(period: Period, grain: Grain): string[] {
  return Array.from({ length: lengthOf(period, grain) }, (_, index) => shiftDate(period.from, index, grain));
}

export function lastPeriod(to: string, length: number, grain: Grain): Period {
  return { from: shiftDate(to, 1 - length, grain), to };
}

/** The period of the same length that ends just before. */
export function previousPeriod(period: Period, grain: Grain): Period {
  return lastPeriod(shiftDate(period.from, -1, grain), lengthOf(period, grain), grain);
}

export function isWithin(date: string, { from, to }: Period): boolean {
  return date >= from && date <= to;
}

/** The last date with rows that has ended. An unfinished day would look like a fall. */
export function latestWhole({ extent, current, grain }: Timeline): string {
  return extent.to === current && extent.from < current ? shiftDate(current, -1, grain) : extent.to;
}

export function isReportDate(text: string): boolean {
  return /^[1-8]\d{3}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) === true;
}

export function choosePeriod(timeline: Timeline, asked: Partial<Period>): Period {
  const { grain, length } = timeline;
  const [from, to = latestWhole(timeline)] = [asked.from, asked.to].map((text) => {
    if (!text) return undefined;
    if (isReportDate(text)) return shiftDate(text, 0, grain);
    throw new UsageError(`"${text}" is not a date`, { fix: "write it as YYYY-MM-DD" });
  });
  const period = from ? { from, to } : lastPeriod(to, length, grain);
  if (period.from > to) {
    throw new UsageError(`the range starts on ${from}, after it ends on ${to}`, { fix: "swap them" });
  }
  if (lengthOf(period, "day") <= LONGEST_PERIOD) return period;
  throw new UsageError(`the range is longer than ${LONGEST_PERIOD} days`, { fix: "choose a shorter one" });
}
