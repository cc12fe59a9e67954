import { zoned } from "./partitions.ts";

/**
 * Arithmetic on the ends of a time range, in epoch milliseconds. Dates and datetimes count as if they were in UTC.
 * Both ends are inclusive. A value that ends in .5 stands for any instant between two milliseconds, which is how
 * "just before midnight" is written.
 */

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** Equal spans of time: `size` milliseconds or months long, one of which starts at `origin`, in the same unit. */
export interface Bucket {
  unit: "ms" | "month";
  size: number;
  origin: number;
}

export const DAYS: Bucket = { unit: "ms", size: DAY, origin: 0 };

/** An operation on a time that maps a bounded range to a bounded range. */
export type TimeOperation =
  | { op: "truncate"; bucket: Bucket }
  | { op: "shift"; unit: "ms" | "month"; by: number }
  | { op: "zone"; zone: string; to: "local" | "instant" };

/** `inverse` goes from a bound on an operation's result to a bound on its argument. `strict` leaves the end out. */
export type TimeStep = (TimeOperation & { inverse?: true }) | { op: "strict" };

export type End = "lower" | "upper";

/** The times that a partition reads: `lower` is applied to its first instant, and `upper` to its last. */
export type TimeWindow = Record<End, TimeStep[]>;

export function applySteps(steps: readonly TimeStep[], end: End, time: number): number {
  return steps.reduce((value, step) => applyStep(step, end, value), time);
}

/** Where the answer cannot be exact, it errs outwards. */
export function applyStep(step: TimeStep, end: End, time: number): number {
  switch (step.op) {
    case "strict":
      return Number.isInteger(time) ? time + (end === "lower" ? 0.5 : -0.5) : time;
    case "truncate": {
      const start = bucketStart(step.bucket, time, 0);
      if (!step.inverse) return start;
      if (end === "lower" && start === time) return time;
      return bucketStart(step.bucket, time, 1) - (end === "upper" ? 0.5 : 0);
    }
    case "shift": {
      const by = step.inverse ? -step.by : step.by;
      if (step.unit === "month") return shiftMonths(time, by, end);
      if (Number.isInteger(by)) return time + by;
      return end === "lower" ? Math.floor(Math.floor(time) + by) : Math.floor(Math.ceil(time) + by) + 0.5;
    }
    case "zone":
      return changeZone(time, step.zone, (step.to === "local") !== Boolean(step.inverse), end);
  }
}

/** The start of the bucket that holds `time`, or of the one `later` buckets after it. */
function bucketStart({ unit, size, origin }: Bucket, time: number, later: number): number {
  const position = unit === "ms" ? Math.floor(time) : monthOf(time);
  const start = origin + (Math.floor((position - origin) / size) + later) * size;
  return unit === "ms" ? start : startOfMonth(start);
}

/** Months count from January 1970. */
function monthOf(time: number): number {
  const date = new Date(Math.floor(time));
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

function startOfMonth(month: number): number {
  return Date.UTC(1970, month, 1);
}

/** Several days at the end of a long month land on the last day of a short one, so this works in whole days. */
function shiftMonths(time: number, months: number, end: End): number {
  const month = monthOf(time);
  const day = bucketStart(DAYS, time, 0);
  const lastDay = startOfMonth(month + months + 1) - DAY;
  const shifted = Math.min(startOfMonth(month + months) + day - startOfMonth(month), lastDay);
  if (end === "lower") return shifted;
  return (day + DAY === startOfMonth(month + 1) ? lastDay : shifted) + DAY - 0.5;
}

/** Next to a clock change, a time may belong to either offset, and both are allowed for. */
function changeZone(time: number, zone: string, toLocal: boolean, end: End): number {
  const today = Math.floor(time / DAY);
  const [before, after] = [offsetOnDay(today - 2, zone), offsetOnDay(today + 3, zone)];
  const jump = Math.abs(after - before);
  const near = toLocal ? [time - jump, time + jump] : [time - before, time - after, time - after - jump];
  const offsets = jump === 0 ? [before] : near.map((instant) => offsetAt(instant, zone));
  const results = offsets.map((offset) => toLocal ? time + offset : time - offset);
  return end === "lower" ? Math.min(...results) : Math.max(...results);
}

function offsetAt(instant: number, zone: string): number {
  return zoned(Math.floor(instant), zone).offsetNanoseconds / 1e6;
}

// A zone's rules are slow to apply.
const dayOffsets = new Map<string, number>();

function offsetOnDay(day: number, zone: string): number {
  const key = day + zone;
  if (!dayOffsets.has(key)) dayOffsets.set(key, offsetAt(day * DAY, zone));
  return dayOffsets.get(key)!;
}
