import { type Bucket, DAY, DAYS, type TimeOperation } from "../../table/time_steps.ts";
import type { TimeType } from "../../warehouse/vocabulary.ts";

/** Something in the SQL that stops a proof. */
export interface Obstacle {
  reason: string;
  fix: string;
  at: number;
  /** The view in whose SQL `at` lies, if not in the model's own. */
  view?: string;
}

/** A time that the proof knows nothing about but its identity: a column, or the result of an unknown computation. */
export interface Variable {
  id: string;
  /** The ids of the plain variables that it is made of. For a plain one, that is its own. */
  leaves: string[];
  /** It is `coalesce` of these. */
  choices?: [TimeTerm, TimeTerm];
  /** It is the least, the greatest or any one of this term's values in a group. */
  picked?: TimeTerm;
  /** It is this date or time, written in the query. */
  constant?: number;
  /** Why bounds on it say nothing about the rows that it is computed from. */
  obstacle?: Obstacle;
}

/**
 * How a time is written. `epoch n` is a count of n milliseconds. A label is text or a number that is the same for two
 * times only if `operations` give the same result for both; labels can only be tested for equality.
 */
export type Encoding = TimeType | `epoch ${number}` | `label ${string}`;

/** A variable after some operations. It is NULL exactly when the variable is. */
export interface TimeTerm {
  kind: "time";
  variable: Variable;
  operations: TimeOperation[];
  encoding: Encoding;
}

export interface Duration {
  kind: "duration";
  months: number;
  ms: number;
  /** Some of it is written in hours or less. In a zone, 24 hours are not the same as a day. */
  inHours?: boolean;
}

/** `to - from`. With `unit` it is a count of such units, which is off by less than one unless it is `exact`. */
export interface Difference {
  kind: "difference";
  from: TimeTerm;
  to: TimeTerm;
  unit?: number;
  exact: boolean;
  absolute?: boolean;
}

/** What the proof can tell about an expression's value. */
export type Term =
  | TimeTerm
  | Duration
  | Difference
  | { kind: "integer"; value: number }
  | { kind: "text"; value: string }
  /** A field of the calendar, such as the month of the year. */
  | { kind: "part"; unit: string; of: TimeTerm }
  /** A list of times. */
  | { kind: "series"; type: TimeType }
  /** A list of anything else. */
  | { kind: "list" }
  | { kind: "opaque"; obstacle?: Obstacle };

export const OPAQUE: Term = { kind: "opaque" };

const TIME_TYPES: readonly string[] = ["date", "datetime", "timestamp"];

export function isTimeType(type: string): type is TimeType {
  return TIME_TYPES.includes(type);
}

/** Whether it is a date, a datetime or a timestamp, and not another encoding of one. */
export function isTime(term: Term | undefined): term is TimeTerm & { encoding: TimeType } {
  return term?.kind === "time" && isTimeType(term.encoding);
}

/** The type that the engine gives to values of both. Sessions run in UTC, so the conversion keeps the value. */
export function widerType(a: TimeType, b: TimeType): TimeType {
  return TIME_TYPES.indexOf(a) > TIME_TYPES.indexOf(b) ? a : b;
}

export function timeTerm(variable: Variable, encoding: Encoding): TimeTerm {
  return { kind: "time", variable, operations: [], encoding };
}

/** Two terms with the same key have the same time. */
export function keyOf({ variable, operations }: TimeTerm): string {
  return operations.length === 0 ? variable.id : variable.id + JSON.stringify(operations);
}

export function applied(term: TimeTerm, encoding: Encoding, ...operations: TimeOperation[]): TimeTerm {
  return { ...term, encoding, operations: [...term.operations, ...operations] };
}

export function truncated(term: TimeTerm, bucket: Bucket, encoding = term.encoding): TimeTerm {
  const alreadyIs = term.encoding === "date" && bucket.unit === "ms" && DAY % bucket.size === 0 &&
    bucket.origin % bucket.size === 0;
  return alreadyIs ? { ...term, encoding } : applied(term, encoding, { op: "truncate", bucket });
}

export function converted(term: TimeTerm, type: TimeType): TimeTerm {
  return type === "date" ? truncated(term, DAYS, type) : { ...term, encoding: type };
}

// Further than this, a shifted time could leave the range of JavaScript's dates.
const LONGEST_SHIFT_DAYS = 100 * 366;

export function isTooLong({ months, ms }: Omit<Duration, "kind">): boolean {
  return !(Math.abs(months) * 31 + Math.abs(ms) / DAY <= LONGEST_SHIFT_DAYS);
}

/** The term plus or minus a constant, if that is a shift in time. */
export function shifted(term: Term, amount: Term, sign: 1 | -1): TimeTerm | undefined {
  if (term.kind !== "time") return undefined;
  const duration = durationFor(term, amount);
  if (!duration || isTooLong(duration)) return undefined;
  const { months, ms } = duration;
  const operations = ([["month", months], ["ms", ms]] as const).filter(([, by]) => by !== 0)
    .map(([unit, by]): TimeOperation => ({ op: "shift", unit, by: sign * by }));
  return applied(term, term.encoding === "date" && ms % DAY !== 0 ? "datetime" : term.encoding, ...operations);
}

function durationFor({ encoding }: TimeTerm, amount: Term): Omit<Duration, "kind"> | undefined {
  if (amount.kind === "duration") return encoding.startsWith("label") ? undefined : amount;
  if (amount.kind !== "integer") return undefined;
  if (encoding === "date") return { months: 0, ms: amount.value * DAY };
  return encoding.startsWith("epoch") ? { months: 0, ms: amount.value * Number(encoding.split(" ")[1]) } : undefined;
}

/** The value of a term that is a date or a time written in the query. */
export function constantOf(term: Term | undefined): number | undefined {
  return isTime(term) && term.operations.length === 0 ? term.variable.constant : undefined;
}

/** `to - from`. The days since a fixed date number the days, as the days since 1970 do. */
export function differenceOf(from: TimeTerm, to: TimeTerm, unit: number | undefined, exact: boolean): Term {
  const start = constantOf(from);
  const countsDays = from.encoding === "date" && to.encoding === "date" && (unit ?? DAY) === DAY;
  if (start === undefined || !countsDays) return { kind: "difference", from, to, unit, exact };
  return applied(to, `epoch ${DAY}`, { op: "shift", unit: "ms", by: -start });
}

export function coalesced(first: Term, second: Term): Term {
  if (isTime(first) && isTime(second)) {
    const id = `coalesce(${keyOf(first)},${keyOf(second)})`;
    const leaves = [...first.variable.leaves, ...second.variable.leaves];
    return timeTerm({ id, leaves, choices: [first, second] }, widerType(first.encoding, second.encoding));
  }
  // Text that no time is written as stands for NULL, and then equals only itself.
  const standsForNull = second.kind === "text" && !/\d|infinity/i.test(second.value);
  if (first.kind !== "time" || !first.encoding.startsWith("label") || !standsForNull) return OPAQUE;
  return { ...first, encoding: `label ${first.encoding} or ${second.value}` };
}
