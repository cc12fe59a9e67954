import { HeadraceError } from "../base/errors.ts";

export type Granularity = "hour" | "day" | "month";

export interface Partitioning {
  field: string;
  granularity: Granularity;
  timeZone: string;
}

/**
 * A month is `2025-12` and a day `2025-12-01`. An hour is `2025-12-01T13` in UTC and `2025-10-26T02+01:00` elsewhere,
 * so that an hour which the clock repeats is two partitions.
 */
export type PartitionKey = string;

/** The one partition of an unpartitioned asset. */
export const WHOLE: PartitionKey = "";
/** The rows whose partition column is NULL. */
export const NULL_PARTITION: PartitionKey = "NULL";

/** Half-open, in epoch milliseconds. */
export interface Span {
  start: number;
  end: number;
}

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const KEY_LENGTH = { month: 7, day: 10, hour: 13 };

export function isTimed(key: PartitionKey): boolean {
  return key !== WHOLE && key !== NULL_PARTITION;
}

export function sameGrid(a: Partitioning, b: Partitioning): boolean {
  return a.granularity === b.granularity && a.timeZone === b.timeZone;
}

export function zoned(instant: number, timeZone: string): Temporal.ZonedDateTime {
  return Temporal.Instant.fromEpochMilliseconds(instant).toZonedDateTimeISO(timeZone);
}

/** The partition that holds an instant. */
export function keyAt({ granularity, timeZone }: Partitioning, instant: number): PartitionKey {
  if (timeZone === "UTC") return new Date(instant).toISOString().slice(0, KEY_LENGTH[granularity]);
  const local = zoned(instant, timeZone);
  const key = local.toPlainDateTime().toString().slice(0, KEY_LENGTH[granularity]);
  return granularity === "hour" ? key + local.offset : key;
}

// A zone's rules are slow to apply, and a plan asks for the same days again and again.
const dayStarts = new Map<string, number>();

export function startOfDay(date: string, timeZone: string): number {
  if (timeZone === "UTC") return Date.parse(`${date}T00:00Z`);
  const key = date + timeZone;
  if (!dayStarts.has(key)) {
    dayStarts.set(key, Temporal.PlainDate.from(date).toZonedDateTime(timeZone).epochMilliseconds);
  }
  return dayStarts.get(key)!;
}

export function spanOf({ granularity, timeZone }: Partitioning, key: PartitionKey): Span {
  if (granularity === "hour") {
    const start = Date.parse(`${key.slice(0, 13)}:00${key.slice(13, 19) || "Z"}`);
    return { start, end: start + HOUR };
  }
  const first = granularity === "day" ? key : `${key}-01`;
  const start = startOfDay(first, timeZone);
  if (granularity === "day" && timeZone === "UTC") return { start, end: start + DAY };
  const next = new Date(`${first}T00:00Z`);
  if (granularity === "day") next.setUTCDate(next.getUTCDate() + 1);
  else next.setUTCMonth(next.getUTCMonth() + 1);
  return { start, end: startOfDay(next.toISOString().split("T")[0], timeZone) };
}

const FIRST_INSTANT = Date.parse("0001-01-01T00:00Z");
const LAST_INSTANT = Date.parse("9999-12-31T23:59:59Z");

export function keysIn(partitioning: Partitioning, span: Span): PartitionKey[] {
  const keys: PartitionKey[] = [];
  const end = Math.min(span.end, LAST_INSTANT);
  const known = partitionsOn(partitioning);
  for (let instant = Math.max(span.start, FIRST_INSTANT); instant < end;) {
    let partition = known.get(instant);
    if (!partition) {
      const key = keyAt(partitioning, instant);
      if (!/^\d{4}-/.test(key)) break;
      known.set(instant, partition = { key, end: spanOf(partitioning, key).end });
    }
    keys.push(partition.key);
    instant = partition.end;
  }
  return keys;
}

// The windows of neighbouring partitions overlap, so the same partitions are listed many times.
const listed = new Map<string, Map<number, { key: PartitionKey; end: number }>>();
const MOST_LISTED = 200_000;

function partitionsOn({ granularity, timeZone }: Partitioning): Map<number, { key: PartitionKey; end: number }> {
  const grid = granularity + timeZone;
  if ((listed.get(grid)?.size ?? Infinity) > MOST_LISTED) listed.set(grid, new Map());
  return listed.get(grid)!;
}

/** Grows a span by whole partitions: `before` of them backwards and `after` of them forwards. */
export function widen(partitioning: Partitioning, span: Span, before: number, after: number): Span {
  let { start, end } = span;
  if (partitioning.granularity === "hour" || (partitioning.granularity === "day" && partitioning.timeZone === "UTC")) {
    const step = partitioning.granularity === "hour" ? HOUR : DAY;
    return { start: start - before * step, end: end + after * step };
  }
  const unit = partitioning.granularity === "day" ? "days" : "months";
  const move = (instant: number, by: number): number =>
    zoned(instant, partitioning.timeZone).add({ [unit]: by }).epochMilliseconds;
  if (before > 0) start = move(start, -before);
  if (after > 0) end = move(end, after);
  return { start, end };
}

/** In time order, NULL last. */
export function sortKeys(partitioning: Partitioning | undefined, keys: Iterable<PartitionKey>): PartitionKey[] {
  const sorted = [...keys].sort();
  if (partitioning?.granularity !== "hour" || partitioning.timeZone === "UTC") return sorted;
  const start = (key: PartitionKey): number => isTimed(key) ? spanOf(partitioning, key).start : Number.MAX_VALUE;
  return sorted.sort((a, b) => start(a) - start(b));
}

/** The fewest spans that cover the timed keys. */
export function spansOf(partitioning: Partitioning, keys: Iterable<PartitionKey>): Span[] {
  const spans: Span[] = [];
  for (const key of sortKeys(partitioning, keys).filter(isTimed)) {
    const span = spanOf(partitioning, key);
    const last = spans.at(-1);
    if (last && span.start <= last.end) last.end = span.end;
    else spans.push(span);
  }
  return spans;
}

/** Inclusive dates, as `--from` and `--to` give them. */
export interface DateRange {
  from?: string;
  to?: string;
}

export function inRange(key: PartitionKey, { from, to }: DateRange): boolean {
  if (key === WHOLE || (!from && !to)) return true;
  if (key === NULL_PARTITION) return false;
  const date = key.slice(0, 10);
  return (!from || date >= from.slice(0, date.length)) && (!to || date <= to.slice(0, date.length));
}

/** Turns the value of a dialect's `partitionBucket` into a key. */
export function keyOfBucket(partitioning: Partitioning, bucket: string | null): PartitionKey {
  if (bucket === null) return NULL_PARTITION;
  if (!/^\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?$/.test(bucket)) {
    throw new HeadraceError(`column "${partitioning.field}" holds ${bucket}, which no partition can hold`, {
      fix: "partitions span the years 1 to 9999: correct the value, or make it NULL",
    });
  }
  if (partitioning.granularity !== "hour") return bucket.slice(0, KEY_LENGTH[partitioning.granularity]);
  return keyAt(partitioning, Date.parse(`${bucket.replace(" ", "T")}Z`));
}

/** "2025-12-01, 2025-12-02 and 5 more", for messages. */
export function listKeys(keys: readonly string[], most = 3): string {
  if (keys.length <= most + 1) return keys.join(", ");
  return `${keys.slice(0, most).join(", ")} and ${keys.length - most} more`;
}
