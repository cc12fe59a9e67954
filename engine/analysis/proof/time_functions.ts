import { zoned } from "../../table/partitions.ts";
import { type Bucket, DAY, DAYS, type TimeOperation } from "../../table/time_steps.ts";
import type { ArgumentRole, TimeFunction, Vocabulary } from "../../warehouse/vocabulary.ts";
import { asDuration, bucketOf, bucketOfFormat, bucketOfWidth, durationOf, unitName } from "./calendar.ts";
import {
  applied,
  constantOf,
  converted,
  differenceOf,
  type Duration,
  isTime,
  shifted,
  type Term,
  type TimeTerm,
  truncated,
  widerType,
} from "./terms.ts";

type Arguments = Partial<Record<ArgumentRole, Term>>;

/** The result of a dialect's function of time. Undefined when these arguments leave it unknown. */
export function callTimeFunction(known: TimeFunction, terms: Term[], vocabulary: Vocabulary): Term | undefined {
  if (terms.length > known.args.length) return undefined;
  const given: Arguments = Object.fromEntries(terms.map((term, index) => [known.args[index], term]));
  const args = known.inDays ? inDays(given) : given;
  const { time, interval, from, to } = args;
  const isSeconds = (known.does === "to epoch" && known.ms === 1000) ||
    (known.does === "part" && textOf(args.unit) === "epoch");
  if (isSeconds && time?.kind === "difference" && time.unit === undefined) return { ...time, unit: 1000 };
  switch (known.does) {
    case "duration":
      return interval?.kind === "integer" ? durationOf(interval.value, known.unit) : undefined;
    case "series":
      if (known.type) return { kind: "series", type: known.type };
      return isTime(from) && isTime(to)
        ? { kind: "series", type: widerType("datetime", widerType(from.encoding, to.encoding)) }
        : undefined;
    case "difference":
      return difference(args);
    case "from epoch":
      return time?.kind === "time" && time.encoding === `epoch ${known.ms}`
        ? { ...time, encoding: known.type }
        : undefined;
    default:
      return isTime(time) ? ofTime(known, time, args, vocabulary) : undefined;
  }
}

function inDays({ time, from, to, interval }: Arguments): Arguments {
  const date = (term: Term | undefined): Term | undefined => isTime(term) ? converted(term, "date") : undefined;
  const days = interval?.kind === "integer" ? durationOf(interval.value, "day") : undefined;
  return { time: date(time), from: date(from), to: date(to), interval: days, unit: { kind: "text", value: "day" } };
}

function ofTime(known: TimeFunction, time: TimeTerm, args: Arguments, vocabulary: Vocabulary): Term | undefined {
  const { zone } = args;
  const interval = asDuration(args.interval);
  const [unit, format] = [textOf(args.unit), textOf(args.format)];
  // With a zone, most of these work on that zone's clock.
  const local = !zone ? time : time.encoding === "timestamp" ? atZone(time, zone) : undefined;
  switch (known.does) {
    case "add":
    case "subtract":
      return interval && shifted(time, interval, known.does === "add" ? 1 : -1);
    case "at zone":
      return zone && atZone(time, zone);
    case "convert":
      if (zone && known.type === "timestamp") return local ? undefined : atZone(converted(time, "datetime"), zone);
      return local && converted(local, known.type);
    case "truncate": {
      const bucket = unit === undefined ? undefined : bucketOf(unit, vocabulary.weekStart);
      const start = local && bucket && truncated(local, bucket);
      return start && zone ? atZone(start, zone) : start;
    }
    case "bucket":
      return interval?.kind === "duration" ? bucketed(time, interval, args.origin, known.origin) : undefined;
    case "last day": {
      if (args.unit && unit !== "month") return undefined;
      const month = truncated(time, bucketOf("month", vocabulary.weekStart)!, "date");
      return shifted(month, { kind: "duration", months: 1, ms: -DAY }, 1);
    }
    case "format": {
      const bucket = format === undefined ? undefined : bucketOfFormat(format);
      return local && bucket && truncated(local, bucket, `label ${format}`);
    }
    case "part": {
      const name = known.unit ?? (unit && unitName(unit));
      if (name === "epoch") return { ...time, encoding: "epoch 1000" };
      if (name === "date") return converted(time, "date");
      return name
        ? { kind: "part", unit: name === "week" && vocabulary.weekStart === "monday" ? "isoweek" : name, of: time }
        : undefined;
    }
    case "to epoch": {
      const encoding = `epoch ${known.ms}` as const;
      return known.whole ? truncated(time, { ...DAYS, size: known.ms }, encoding) : { ...time, encoding };
    }
  }
}

/** `origin` is a time at which a bucket starts, an interval by which buckets are moved, or a zone. */
function bucketed(
  time: TimeTerm,
  width: Duration,
  origin: Term | undefined,
  usual: Record<Bucket["unit"], string>,
): TimeTerm | undefined {
  const start = Date.parse(usual[width.months > 0 ? "month" : "ms"]);
  const isDays = width.ms % DAY === 0;
  if (origin?.kind === "text") {
    const local = time.encoding === "timestamp" && !width.inHours && keptItsCalendar(origin.value)
      ? atZone(time, origin)
      : undefined;
    const bucket = local && bucketed(local, width, undefined, usual);
    return bucket && atZone(bucket, origin);
  }
  const moved = origin?.kind === "duration" && origin.months === 0 && width.months === 0
    ? start + origin.ms
    : undefined;
  const first = origin ? moved ?? constantOf(origin) : start;
  const bucket = first === undefined ? undefined : bucketOfWidth(width, first);
  // A bucket of a date starts on a date, so only whole days are what they say.
  const fits = time.encoding !== "date" || (isDays && first! % DAY === 0);
  // The result has the wider of the two types.
  return bucket && fits && isTime(time)
    ? truncated(time, bucket, isTime(origin) ? widerType(time.encoding, origin.encoding) : time.encoding)
    : undefined;
}

/** A zone that has crossed the date line since buckets began has skipped a day, which moves every later bucket. */
function keptItsCalendar(zone: string): boolean {
  if (!isRegion(zone)) return false;
  const [then, later] = [2000, 2030].map((year) => zoned(Date.UTC(year, 0), zone).offsetNanoseconds / 1e6);
  return Math.abs(later - then) < DAY / 2;
}

/** Engines count either whole units or the boundaries between them. Both are within one unit of the true length. */
function difference({ unit, from, to }: Arguments): Term | undefined {
  const length = durationOf(1, textOf(unit) ?? "");
  if (!isTime(from) || !isTime(to) || !length || length.months > 0) return undefined;
  const exact = length.ms === DAY && from.encoding === "date" && to.encoding === "date";
  return differenceOf(from, to, length.ms, exact);
}

/** AT TIME ZONE: a timestamp becomes a datetime on the zone's clock, and a datetime on that clock a timestamp. */
export function atZone(time: Term, zone: Term): TimeTerm | undefined {
  const name = textOf(zone);
  if (!isTime(time) || time.encoding === "date" || name === undefined || !isRegion(name)) return undefined;
  const to = time.encoding === "timestamp" ? "local" : "instant";
  const operations: TimeOperation[] = /^utc$/i.test(name) ? [] : [{ op: "zone", zone: name, to }];
  return applied(time, to === "local" ? "datetime" : "timestamp", ...operations);
}

/** UTC, or a name such as `Europe/Oslo`. Engines disagree on abbreviations, and on the sign of an offset. */
export function isRegion(name: string): boolean {
  if (!/^(utc|[a-z]+\/[\w/+-]+)$/i.test(name)) return false;
  try {
    Temporal.Now.zonedDateTimeISO(name);
    return true;
  } catch {
    return false;
  }
}

function textOf(term: Term | undefined): string | undefined {
  return term?.kind === "text" ? term.value : undefined;
}
