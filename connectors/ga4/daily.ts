import type { LoadContext } from "../../engine/graph/connector.ts";
import type { LocalTable } from "../../engine/warehouse/local_staging.ts";
import type { ReportApi } from "./api.ts";
import { PROPERTY_COLUMN } from "./columns.ts";
import { addDays, type Day, daysBetween, runsOf, toDay } from "./days.ts";
import { flagsOn } from "./quality_flags.ts";
import type { Settings } from "./options.ts";
import type { Progress } from "./progress.ts";
import { incompleteDays, mayReplace, requireCompleteRefresh, warnOfUnused } from "./incomplete.ts";
import { type DayBatch, readDays } from "./read_days.ts";

/** Days in one request and one commit. Quota is charged by the request, and grows only slowly with its range. */
const BATCH_DAYS = 31;

/** Replaces, for one property, the days that are missing or may have been revised. */
export async function loadDaily(api: ReportApi, context: LoadContext, progress: Progress): Promise<void> {
  const { settings, property } = api;
  const today = await api.today(progress.timeZone);
  const due = context.range
    ? backfillDays(settings, context, progress, today)
    : dueDays(settings, context, progress, today);
  const lastSettled = addDays(today, -Math.max(settings.lookbackDays, 1));
  const scope = { column: PROPERTY_COLUMN, value: property.id };
  let done = 0;
  for (const run of runsOf(due, BATCH_DAYS)) {
    for await (const batch of readDays(api, context, run)) {
      requireCompleteRefresh(context, property, batch);
      const incomplete = incompleteDays(batch);
      const stored = new Set(incomplete.length > 0 ? await context.distinct("date", scope) : []);
      const unused = incomplete.filter((day) => {
        const arriving = flagsOn(batch.flags, day);
        return arriving.includes("empty") || (stored.has(day) && !mayReplace(flagsOn(progress.flags, day), arriving));
      });
      if (unused.length > 0) warnOfUnused(context, property, unused, batch);
      const days = batch.days.filter((day) => !unused.includes(day));
      progress.timeZone = api.timeZone;
      progress.record(days, batch.flags, lastSettled);
      await context.write({
        data: unused.length > 0 || batch.failure ? await only(days, batch, context) : batch.table,
        apply: { mode: "partitions", partitions: days, scope },
        checkpoint: progress.toCheckpoint(),
      });
      if (batch.failure) throw batch.failure;
      context.progress(done += batch.days.length, due.length, "days");
    }
  }
}

function dueDays(settings: Settings, { force }: LoadContext, progress: Progress, today: Day): Day[] {
  const start = toDay(settings.startDate, today);
  const end = earlier(toDay(settings.endDate, today), today);
  // A fixed start is used as given, so moving it later stops earlier days from being read.
  progress.since = start === settings.startDate ? start : earlier(start, progress.since ?? start);
  const revisable = addDays(end, -settings.lookbackDays);
  // Editing the report does not reload days before the start date.
  const isHistory = (day: Day): boolean => day < start && progress.flags.get("edited")?.has(day) === true;
  return daysBetween(progress.since, end)
    .filter((day) => force || day > revisable || !(progress.settled.has(day) || isHistory(day)));
}

function backfillDays(settings: Settings, { range, force }: LoadContext, progress: Progress, today: Day): Day[] {
  const asked = `${range?.from ?? ""}/${range?.to ?? ""}`;
  if (force || progress.backfill?.range !== asked) progress.backfill = { range: asked, done: new Set() };
  const { done } = progress.backfill;
  const { from = toDay(settings.startDate, today), to = toDay(settings.endDate, today) } = range ?? {};
  return daysBetween(from, earlier(to, today)).filter((day) => !done.has(day));
}

function earlier(a: Day, b: Day): Day {
  return a < b ? a : b;
}

async function only(days: readonly Day[], { table }: DayBatch, { localStaging }: LoadContext): Promise<LocalTable> {
  const wanted = days.map((day) => `date '${day}'`).join(", ") || "null";
  const part = await localStaging.stage(`select * from ${table.relation} where "date" in (${wanted})`);
  await localStaging.discard(table);
  return part;
}
