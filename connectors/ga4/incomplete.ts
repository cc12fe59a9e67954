import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import { type Day, daysText } from "./days.ts";
import { type FlaggedDays, flagsOn, flagText, isIncomplete, type QualityFlag } from "./quality_flags.ts";
import type { Property } from "./properties.ts";
import type { DayBatch } from "./read_days.ts";

/** An incomplete reply may replace stored rows only if those hid the same restricted metrics. */
export function mayReplace(stored: readonly QualityFlag[], arriving: readonly QualityFlag[]): boolean {
  return arriving.filter(isIncomplete).every((flag) => flag.startsWith("restricted ") && stored.includes(flag));
}

export function incompleteDays({ days, flags }: DayBatch): Day[] {
  return days.filter((day) => flagsOn(flags, day).some(isIncomplete));
}

function shortfallText({ flags, reasons }: DayBatch): string {
  const texts = [...flags.keys()].filter(isIncomplete).map(flagText);
  return texts.join("; ") + (reasons.size > 0 ? ` (${[...reasons].join("; ")})` : "");
}

/** A full refresh replaces every stored day, so it cannot take any incomplete reply. */
export function requireCompleteRefresh(context: LoadContext, property: Property, batch: DayBatch): void {
  const days = incompleteDays(batch);
  if (!context.fullRefresh || days.length === 0) return;
  throw new HeadraceError(`${property.label}, ${daysText(days)}: ${shortfallText(batch)}`, {
    fix: "the table is as it was; run without --full-refresh, or leave those days or metrics out of the report",
  });
}

export function warnOfUnused(context: LoadContext, property: Property, days: readonly Day[], batch: DayBatch): void {
  context.warn(`${property.label}, ${daysText(days)}: left unchanged, since ${shortfallText(batch)}`);
}

export function warnOfFlags(context: LoadContext, property: Property, flags: FlaggedDays): void {
  for (const [flag, days] of flags) {
    if (days.size > 0) context.warn(`${property.label}, ${daysText(days)}: ${flagText(flag)}`);
  }
}
