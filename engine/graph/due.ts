import { Cron } from "croner";
import { zoned } from "../table/partitions.ts";

export type Refresh = { every: number } | { cron: string; timeZone: string };

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const parsed = new Map<string, Cron>();

/** When an asset that last ran at `last` is next due. However many ticks have passed since, it is due once. */
export function nextDue(refresh: Refresh, last: number): number {
  if ("every" in refresh) {
    // From the whole minute, so that an hourly cron job that starts a second sooner does not skip its hour.
    return (refresh.every >= 5 * MINUTE ? last - last % MINUTE : last) + refresh.every;
  }
  const { cron, timeZone } = refresh;
  if (timeZone === "UTC") return nextReading(cron, last);
  const first = nextLocal(cron, timeZone, last, "compatible");
  // An hourly schedule also fires in the hour that is repeated when daylight saving ends.
  const hourly = /^\s*(\S+\s+\*(\/1)?\s|@hourly)/.test(cron);
  return hourly ? Math.min(first, nextLocal(cron, timeZone, last, "later")) : first;
}

/** What is wrong with a cron pattern, if anything. */
export function cronFault(pattern: string): string | undefined {
  if (!/^\s*(@\w+|([^\s:]+\s+){4}[^\s:]+)\s*$/.test(pattern)) return "does not have five fields";
  try {
    return nextReading(pattern, 0) === Infinity ? "never fires" : undefined;
  } catch {
    return "is not a cron pattern";
  }
}

/** The next wall-clock time that matches, with daylight saving ignored. */
function nextReading(pattern: string, after: number): number {
  if (!parsed.has(pattern)) parsed.set(pattern, new Cron(pattern.trim(), { utcOffset: 0 }));
  return parsed.get(pattern)!.nextRun(new Date(after))?.getTime() ?? Infinity;
}

/** Each local time is mapped to one instant, so a time that daylight saving skips or repeats fires once. */
function nextLocal(pattern: string, timeZone: string, last: number, disambiguation: "compatible" | "later"): number {
  const offsets = [last - DAY, last + DAY].map((instant) => zoned(instant, timeZone).offsetNanoseconds / 1e6);
  for (let reading = last + Math.min(...offsets);;) {
    reading = nextReading(pattern, reading);
    if (reading === Infinity) return reading;
    const instant = zoned(reading, "UTC").toPlainDateTime().toZonedDateTime(timeZone, { disambiguation });
    if (instant.epochMilliseconds > last) return instant.epochMilliseconds;
  }
}
