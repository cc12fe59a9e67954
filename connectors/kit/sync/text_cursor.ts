/**
 * Rules for a cursor that holds ISO dates as text. Other text in it, such as "Invalid date", tells nothing about when
 * its row changed, so it never becomes a watermark and its row is read by every sync, as if it were NULL.
 */
export const ISO_TEXT = {
  /** A pattern that PostgreSQL, BigQuery and MongoDB all read alike. */
  pattern: "^[0-9]{4}-[0-9]{2}-[0-9]{2}",
  /** Text outside these bounds is no date. Text above the watermark is read anyway. */
  lowest: "1900",
  highest: "3000",
};

/** A date in text has no zone, so allow for the most westerly one (UTC-12). */
const WESTMOST_MS = 12 * 3_600_000;

export function isIsoText(value: unknown): value is string {
  return typeof value === "string" && new RegExp(ISO_TEXT.pattern).test(value);
}

/** Text that sorts below every date that can be written from `instant` on. */
export function earliestIsoText(instant: number): string {
  return new Date(instant - WESTMOST_MS).toISOString().slice(0, 10);
}
