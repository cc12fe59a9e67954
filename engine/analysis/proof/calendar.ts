import { type Bucket, DAY, DAYS, HOUR } from "../../table/time_steps.ts";
import { type Duration, isTooLong, keyOf, type Term, type TimeTerm, truncated } from "./terms.ts";

const LENGTHS = new Map(Object.entries({
  microsecond: { months: 0, ms: 0.001 },
  millisecond: { months: 0, ms: 1 },
  second: { months: 0, ms: 1000 },
  minute: { months: 0, ms: 60_000 },
  hour: { months: 0, ms: HOUR },
  day: { months: 0, ms: DAY },
  week: { months: 0, ms: 7 * DAY },
  month: { months: 1, ms: 0 },
  quarter: { months: 3, ms: 0 },
  year: { months: 12, ms: 0 },
}));

const ABBREVIATIONS = new Map(
  Object.entries({
    microsecond: "us",
    millisecond: "ms",
    second: "s sec secs",
    minute: "m min mins",
    hour: "h hr hrs",
    day: "d",
    week: "w",
    month: "mon mons",
    year: "y yr yrs",
  }).flatMap(([unit, short]) => short.split(" ").map((name): [string, string] => [name, unit])),
);

/** From Thursday, 1 January 1970. */
const WEEKDAYS = ["thursday", "friday", "saturday", "sunday", "monday", "tuesday", "wednesday"];

export function unitName(text: string): string {
  const name = text.toLowerCase();
  return ABBREVIATIONS.get(name) ?? name.replace(/s$/, "");
}

export function durationOf(amount: number, unit: string): Duration | undefined {
  const length = LENGTHS.get(unitName(unit));
  return length &&
    { kind: "duration", months: amount * length.months, ms: amount * length.ms, inHours: length.ms % DAY !== 0 };
}

/** Text that stands where an interval is expected is read as one. */
export function asDuration(term: Term | undefined): Term | undefined {
  return (term?.kind === "text" && parseDuration(term.value)) || term;
}

/** Reads text such as `1 month 2 days` or `01:30:00`. */
export function parseDuration(text: string): Duration | undefined {
  const clock = /^(\d+):(\d\d):(\d\d)$/.exec(text);
  if (clock) return parseDuration(`${clock[1]} hour ${clock[2]} minute ${clock[3]} second`);
  if (!/^\s*-?\d+\s*[a-z]+(\s+-?\d+\s*[a-z]+)*\s*$/i.test(text)) return undefined;
  const total: Duration = { kind: "duration", months: 0, ms: 0 };
  for (const [, amount, unit] of text.matchAll(/(-?\d+)\s*([a-z]+)/gi)) {
    const part = durationOf(Number(amount), unit);
    if (!part) return undefined;
    total.months += part.months;
    total.ms += part.ms;
    total.inHours ||= part.inHours;
  }
  return total;
}

/** The buckets of a unit such as `month`, `isoweek` or `week monday`. */
export function bucketOf(unit: string, weekStart: string): Bucket | undefined {
  const [name, weekday = weekStart] = unit.toLowerCase() === "isoweek" ? ["week", "monday"] : unit.split(" ");
  const length = LENGTHS.get(unitName(name));
  if (!length || length.ms % 1 !== 0 || !WEEKDAYS.includes(weekday)) return undefined;
  if (length.months > 0) return { unit: "month", size: length.months, origin: 0 };
  return { unit: "ms", size: length.ms, origin: unitName(name) === "week" ? WEEKDAYS.indexOf(weekday) * DAY : 0 };
}

/** Buckets of a width, one of which starts at `origin`. */
export function bucketOfWidth(width: Duration, origin: number): Bucket | undefined {
  const { months, ms } = width;
  if (isTooLong(width) || !Number.isInteger(ms) || !Number.isInteger(origin)) return undefined;
  if (ms > 0 && months === 0) return { unit: "ms", size: ms, origin: origin % ms };
  const start = new Date(origin);
  if (ms !== 0 || months <= 0 || start.getUTCDate() !== 1 || origin % DAY !== 0) return undefined;
  return { unit: "month", size: months, origin: ((start.getUTCFullYear() - 1970) * 12 + start.getUTCMonth()) % months };
}

/** The smallest bucket that these fields of the calendar identify. The day of the month alone identifies none. */
function bucketOfFields(fields: ReadonlySet<string>): Bucket | undefined {
  const has = (...names: string[]): boolean => names.every((name) => fields.has(name));
  if (has("year", "month", "day")) return has("hour") ? bucketOf("hour", "monday") : DAYS;
  if (has("yearweek") || has("isoyear", "isoweek")) return bucketOf("isoweek", "monday");
  if (has("year", "monday week")) return bucketOf("week", "monday");
  if (!has("year")) return undefined;
  return bucketOf(["month", "quarter"].find((name) => has(name)) ?? "year", "monday");
}

// Only specifiers of a fixed width, or names, so that the text can be split in just one way.
const SPECIFIERS = new Map(Object.entries({
  Y: ["year"],
  m: ["month"],
  b: ["month"],
  B: ["month"],
  d: ["day"],
  F: ["year", "month", "day"],
  H: ["hour"],
  G: ["isoyear"],
  V: ["isoweek"],
  W: ["monday week"],
  M: [],
  S: [],
}));

/** The bucket within which two times must lie if a format writes them alike. */
export function bucketOfFormat(format: string): Bucket | undefined {
  const fields = [...format.matchAll(/%(.?)/gs)].map(([, letter]) => SPECIFIERS.get(letter));
  return fields.includes(undefined) ? undefined : bucketOfFields(new Set(fields.flat() as string[]));
}

/**
 * Turns fields of the calendar into the bucket that they identify together, as `year(d), month(d)` do. Each row holds
 * terms that are equal: one for a key, or two for an equality. So does each row of the result.
 */
export function bucketsOfParts(rows: readonly Term[][]): TimeTerm[][] {
  const groups = new Map<string, { times: TimeTerm[]; fields: Set<string> }>();
  for (const row of rows) {
    const parts = row.filter((term) => term.kind === "part");
    if (parts.length < row.length || parts.some(({ unit }) => unit !== parts[0].unit)) continue;
    const times = parts.map(({ of }) => of);
    const key = times.map(keyOf).sort().join();
    if (!groups.has(key)) groups.set(key, { times, fields: new Set() });
    groups.get(key)!.fields.add(parts[0].unit);
  }
  return [...groups.values()].flatMap(({ times, fields }) => {
    const bucket = bucketOfFields(fields);
    return bucket ? [times.map((time) => truncated(time, bucket))] : [];
  });
}
