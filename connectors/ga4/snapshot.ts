import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import type { ReportApi } from "./api.ts";
import { PROPERTY_COLUMN } from "./columns.ts";
import { daysBetween, toDay } from "./days.ts";
import type { Progress } from "./progress.ts";
import type { Property } from "./properties.ts";
import { incompleteDays, mayReplace, requireCompleteRefresh, warnOfUnused } from "./incomplete.ts";
import { readDays } from "./read_days.ts";

/** Replaces one property's rows of a report that has no date. `all` are the asset's properties. */
export async function loadSnapshot(
  api: ReportApi,
  context: LoadContext,
  progress: Progress,
  all: readonly Property[],
): Promise<void> {
  const { settings: { startDate, endDate }, property } = api;
  if (context.range) context.log("--from and --to do not apply to a report with no date dimension");
  const today = await api.today(progress.timeZone);
  const end = toDay(endDate, today);
  const days = daysBetween(toDay(startDate, today), end < today ? end : today);
  if (days.length === 0) {
    throw new HeadraceError(`there is no day from ${startDate} to ${endDate}`, { fix: "correct startDate or endDate" });
  }
  for await (const batch of readDays(api, context, days)) {
    requireCompleteRefresh(context, property, batch);
    const stored = (await context.distinct(PROPERTY_COLUMN)).map(String);
    const storedFlags = [...progress.flags.keys()];
    if (stored.includes(property.id) && !mayReplace(storedFlags, [...batch.flags.keys()])) {
      return warnOfUnused(context, property, incompleteDays(batch), batch);
    }
    progress.timeZone = api.timeZone;
    progress.flags.clear();
    for (const flag of batch.flags.keys()) progress.flags.set(flag, new Set(days));
    const dropped = stored.filter((id) => !all.some((one) => one.id === id));
    await context.write({
      data: batch.table,
      apply: all.length === 1
        ? { mode: "replace" }
        : { mode: "units", column: PROPERTY_COLUMN, units: [property.id, ...dropped] },
      checkpoint: progress.toCheckpoint(),
    });
  }
}
