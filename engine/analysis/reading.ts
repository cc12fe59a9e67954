import type { Reading } from "../state/strategy.ts";
import type { Dependency } from "../graph/asset.ts";
import { keyAt, keysIn, type Partitioning, spanOf } from "../table/partitions.ts";
import { DAY, HOUR, type TimeStep, type TimeWindow } from "../table/time_steps.ts";
import { PartitionMapping } from "./partition_mapping.ts";

interface Side {
  partitioning: Partitioning;
  isTimestamp: boolean;
  /** For the child; see `Proof.origin`. */
  origin?: TimeWindow;
}

/** What covers both the windows that an author vouches for and those that were proved. */
export function readingOf(assumed: readonly Dependency[], proved: TimeWindow[], child: Side, parent: Side): Reading {
  const windows = proved.filter((window) => !staysInPartition(window, child, parent));
  const distinct = [...new Map(windows.map((window) => [JSON.stringify(window), window])).values()];
  const widest = (pick: (ref: Dependency) => number): number => Math.max(0, ...assumed.map(pick));
  return {
    periods: assumed.length > 0 || windows.length < proved.length
      ? { lookback: widest((ref) => ref.lookback), lookahead: widest((ref) => ref.lookahead) }
      : undefined,
    inferred: distinct.length > 0
      ? { windows: distinct, origin: child.origin!, fromTimestamp: child.isTimestamp, toTimestamp: parent.isTimestamp }
      : undefined,
  };
}

/** Most windows are the partition itself. Recognising them saves working out each partition's. */
function staysInPartition({ lower, upper }: TimeWindow, child: Side, parent: Side): boolean {
  const steps = [...lower, ...upper];
  const { granularity, timeZone } = child.partitioning;
  const isFiner = (step: TimeStep): boolean => {
    if (step.op !== "truncate") return step.op === "strict";
    const { unit, size, origin } = step.bucket;
    if (unit === "month") return granularity === "month" && size === 1;
    return (granularity === "hour" ? HOUR : DAY) % size === 0 && origin % size === 0;
  };
  if (child.isTimestamp && parent.isTimestamp && steps.length === 0) return true;
  const sameClock = timeZone === parent.partitioning.timeZone &&
    (timeZone === "UTC" || !(child.isTimestamp || parent.isTimestamp));
  return sameClock && steps.every(isFiner);
}

// In no zone does the clock change in these weeks. They begin with a month of 31 days, and reach into the next.
const SAMPLE = { start: Date.UTC(2024, 6, 1, 12), end: Date.UTC(2024, 7, 12) };

/** "6 days back and 1 day ahead"; empty when only the partition's own period is read. */
export function reachText(child: Partitioning, parent: Partitioning, reading: Reading): string {
  const mapping = new PartitionMapping(child, parent, reading);
  const period = { hour: HOUR, day: DAY, month: 30.44 * DAY }[parent.granularity];
  const yearEnds = [Date.UTC(2024, 0, 1, 12), Date.UTC(2024, 11, 31, 12)].map((time) => keyAt(child, time));
  const hours = { ...SAMPLE, end: SAMPLE.start + 2 * DAY };
  const keys = [...keysIn(child, child.granularity === "hour" ? hours : SAMPLE), ...yearEnds];
  const reaches = keys.flatMap((key) => {
    const [read, own] = [mapping, mapping.narrowed()].map((one) => one.parentKeys(key));
    const gap = (index: number): number =>
      Math.round((spanOf(parent, read.at(index)!).start - spanOf(parent, own.at(index)!).start) / period);
    return read.length === 0 ? [] : [{ back: -gap(0), ahead: gap(-1) }];
  });
  return (["back", "ahead"] as const).flatMap((way) => {
    const counts = reaches.map((reach) => reach[way]);
    const most = Math.max(0, ...counts);
    const varies = counts.some((count) => count !== most);
    return most === 0 ? [] : `${varies ? "up to " : ""}${most} ${parent.granularity}${most === 1 ? "" : "s"} ${way}`;
  }).join(" and ");
}
