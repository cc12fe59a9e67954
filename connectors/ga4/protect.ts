import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import { type Day, daysText } from "./days.ts";
import { type Flaw, type Flaws, flawsOn, flawText, isIncomplete } from "./flaws.ts";
import type { Property } from "./properties.ts";
import type { Window } from "./window.ts";

/** An incomplete reply may fill a gap, or follow one that hid the same metrics. It replaces nothing better. */
export function mayReplace(stored: readonly Flaw[], arriving: readonly Flaw[]): boolean {
  return arriving.filter(isIncomplete).every((flaw) => flaw.startsWith("restricted ") && stored.includes(flaw));
}

export function incompleteDays({ days, flaws }: Window): Day[] {
  return days.filter((day) => flawsOn(flaws, day).some(isIncomplete));
}

function shortfallText({ flaws, reasons }: Window): string {
  const texts = [...flaws.keys()].filter(isIncomplete).map(flawText);
  return texts.join("; ") + (reasons.size > 0 ? ` (${[...reasons].join("; ")})` : "");
}

/** A full refresh replaces every stored day, so it cannot take any incomplete reply. */
export function requireCompleteRefresh(context: LoadContext, property: Property, window: Window): void {
  const days = incompleteDays(window);
  if (!context.fullRefresh || days.length === 0) return;
  throw new HeadraceError(`${property.label}, ${daysText(days)}: ${shortfallText(window)}`, {
    fix: "the table is as it was; run without --full-refresh, or leave those days or metrics out of the report",
  });
}

export function warnOfUnused(context: LoadContext, property: Property, days: readonly Day[], window: Window): void {
  context.warn(`${property.label}, ${daysText(days)}: left unchanged, since ${shortfallText(window)}`);
}

export function warnOfFlaws(context: LoadContext, property: Property, flaws: Flaws): void {
  for (const [flaw, days] of flaws) {
    if (days.size > 0) context.warn(`${property.label}, ${daysText(days)}: ${flawText(flaw)}`);
  }
}
