import { describeError, HeadraceError } from "../base/errors.ts";
import type { Entry } from "../state/entry.ts";
import type { Asset } from "../graph/asset.ts";
import { durationText } from "../base/duration.ts";
import type { Snapshot } from "./session.ts";
import { requireColumn } from "../sql/predicates.ts";
import { isTimed, keyAt, type PartitionKey, sortKeys, spanOf, startOfDay, zoned } from "../table/partitions.ts";
import type { FreshnessPolicy } from "../graph/schedule_options.ts";

export interface Freshness {
  level: "ok" | "warn" | "error";
  /** The ISO instant from which its age counts. Null when it has no data. */
  asOf: string | null;
  /** Why it is late. */
  problem: string | null;
}

/** Per asset, the greatest value of its `field` and the version of the rows that gave it, which saves a scan. */
export type FieldTimes = Record<string, { version: string; at: number | null }>;

export const LEVEL_WORDS = { ok: "on time", warn: "late", error: "overdue" };
export const FIELD_TIMES_NOTE = "freshness";
const HOUR = 3_600_000;

export function storedFieldTimes({ ledger }: Snapshot): FieldTimes {
  return (ledger.note(FIELD_TIMES_NOTE) ?? {}) as FieldTimes;
}

/** Judges an asset by its `freshness` policy. What it has to ask the warehouse, it adds to `times`. */
export async function judgeFreshness(snapshot: Snapshot, asset: Asset, times: FieldTimes): Promise<Freshness> {
  const policy = asset.options.freshness!;
  const entry = snapshot.ledger.get(asset.name);
  const now = snapshot.now();
  let asOf: number | null;
  try {
    asOf = entry?.readable ? await timeOf(snapshot, asset, entry, times) : null;
  } catch (error) {
    if (!(error instanceof HeadraceError)) throw error;
    error.at ??= asset.place;
    return { level: "error", asOf: null, problem: `its freshness cannot be judged: ${describeError(error)}` };
  }
  if (asOf === null) {
    return { level: policy.errorAfter ?? policy.deadline ? "error" : "warn", asOf, problem: "it has no data yet" };
  }
  const age = now - asOf;
  const past = (limit: number | undefined): string | undefined =>
    limit === undefined || age <= limit
      ? undefined
      : `its ${policy.basis === "load" ? "last load" : "newest data"} is ${durationText(age)} old, ` +
        `and ${durationText(limit).replace(".0", "")} is the limit`;
  const error = missedDeadline(asset, entry!, asOf, now) ?? past(policy.errorAfter);
  const problem = error ?? past(policy.warnAfter) ?? null;
  return { level: error ? "error" : problem ? "warn" : "ok", asOf: new Date(asOf).toISOString(), problem };
}

/** The earlier of the newest time in the data and the last load that changed it. */
async function timeOf(snapshot: Snapshot, asset: Asset, entry: Entry, times: FieldTimes): Promise<number | null> {
  const { basis, field } = asset.options.freshness!;
  const { state } = entry;
  if (basis === "load") return Math.max(state.builtAt, state.changedAt);
  if (state.rows === 0) return null;
  const version = `${field}:${state.data}`;
  if (field && snapshot.warehouse && times[asset.name]?.version !== version) {
    times[asset.name] = { version, at: await highestTime(snapshot, asset, entry, field) };
  }
  const own = times[asset.name]?.version === version ? times[asset.name].at : newestEnd(entry, snapshot.now());
  return own === null ? null : Math.min(own, state.changedAt);
}

function newestEnd(entry: Entry, now: number): number | null {
  const { partitioning } = entry.state;
  if (!partitioning) return Infinity;
  const key = newestBegun(entry, now);
  return key ? spanOf(partitioning, key).end : null;
}

/** The latest partition with rows that has begun. One row dated in the future must not hide that deliveries are late. */
export function newestBegun(entry: Entry, now: number): PartitionKey | undefined {
  const { partitioning, newest } = entry.state;
  if (!partitioning) return undefined;
  const begun = (key: string): boolean => isTimed(key) && spanOf(partitioning, key).start <= now;
  return newest && begun(newest) ? newest : sortKeys(partitioning, entry.filledKeys()).findLast(begun);
}

async function highestTime(snapshot: Snapshot, asset: Asset, { state }: Entry, field: string): Promise<number | null> {
  const { target } = snapshot.project;
  const { name, type } = requireColumn(state.columns, field, "freshness");
  if (type !== "timestamp" && type !== "datetime" && type !== "date") {
    throw new HeadraceError(`the column "${name}" is of type ${type}`, { fix: "name a timestamp, datetime or date" });
  }
  const sql = `select max(t.${target.dialect.quote(name)}) as highest from ${target.relation(state.table)} as t`;
  const { highest } = (await snapshot.warehouse!.query(sql, { asset: asset.name })).rows[0];
  if (typeof highest !== "string") return null;
  if (!/^\d{4}-/.test(highest)) return state.changedAt;
  if (type === "timestamp") return Date.parse(highest);
  const local = Temporal.PlainDateTime.from(highest).toZonedDateTime(timeZoneOf(asset));
  return local.add({ days: type === "date" ? 1 : 0 }).epochMilliseconds;
}

function timeZoneOf({ options, partitioning }: Asset): string {
  return options.freshness!.timeZone ?? partitioning?.timeZone ?? "UTC";
}

/** What the latest deadline asked for, if that is not there. */
function missedDeadline(asset: Asset, entry: Entry, asOf: number, now: number): string | undefined {
  const { deadline, daysBack, field, basis }: FreshnessPolicy = asset.options.freshness!;
  if (!deadline) return undefined;
  const timeZone = timeZoneOf(asset);
  const instantOn = (date: Temporal.PlainDate): number =>
    date.toZonedDateTime({ timeZone, plainTime: deadline }).epochMilliseconds;
  const today = zoned(now, timeZone).toPlainDate();
  const dueDay = instantOn(today) <= now ? today : today.subtract({ days: 1 });
  const day = dueDay.subtract({ days: daysBack }).toString();
  const due = `was due by ${deadline} ${timeZone} on ${dueDay}`;
  const { partitioning } = entry.state;
  if (field) return asOf > startOfDay(day, timeZone) ? undefined : `the data of ${day} ${due}`;
  if (!partitioning || basis === "load") {
    return asOf > instantOn(dueDay.subtract({ days: 1 })) ? undefined : `a delivery ${due}`;
  }
  const dayEnd = spanOf({ ...partitioning, granularity: "day" }, day).end;
  // Of hourly partitions, the day's last one that had ended by the deadline.
  const last = partitioning.granularity === "hour" ? Math.min(dayEnd, instantOn(dueDay) - HOUR + 1) : dayEnd;
  const key = keyAt(partitioning, last - 1);
  return entry.detail.partitions[key]?.rows ? undefined : `the partition ${key} ${due}`;
}
