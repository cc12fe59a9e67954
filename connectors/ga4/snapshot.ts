import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import type { ReportApi } from "./api.ts";
import { PROPERTY_COLUMN } from "./columns.ts";
import { daysBetween, toDay } from "./days.ts";
import type { Progress } from "./progress.ts";
import type { Property } from "./properties.ts";
import { incompleteDays, mayReplace, requireCompleteRefresh, warnOfUnused } from "./protect.ts";
import { readDays } from "./window.ts";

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
  for await (const window of readDays(api, context, days)) {
    requireCompleteRefresh(context, property, window);
    const stored = (await context.distinct(PROPERTY_COLUMN)).map(String);
    const storedFlaws = [...progress.flaws.keys()];
    if (stored.includes(property.id) && !mayReplace(storedFlaws, [...window.flaws.keys()])) {
      return warnOfUnused(context, property, incompleteDays(window), window);
    }
    progress.timeZone = api.timeZone;
    progress.flaws.clear();
    for (const flaw of window.flaws.keys()) progress.flaws.set(flaw, new Set(days));
    const dropped = stored.filter((id) => !all.some((one) => one.id === id));
    await context.write({
      data: window.table,
      apply: all.length === 1
        ? { mode: "replace" }
        : { mode: "units", column: PROPERTY_COLUMN, units: [property.id, ...dropped] },
      checkpoint: progress.toCheckpoint(),
    });
  }
}
