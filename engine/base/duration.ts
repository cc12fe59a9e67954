import { z } from "zod";

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const PART = /(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w) ?/g;

/** Text such as `30s` or `1h30m`, parsed to milliseconds. */
export const durationSchema: z.ZodType<number, string> = z.string().transform((text, context) => {
  const total = [...text.matchAll(PART)].reduce((sum, [, count, unit]) => sum + Number(count) * UNITS[unit], 0);
  if (total > 0 && text.replace(PART, "") === "") return total;
  context.addIssue({
    code: "custom",
    message: `"${text}" is not a duration; write a number and ms, s, m, h, d or w, such as "15m" or "1h30m"`,
  });
  return z.NEVER;
});

/** "340ms", "2.5s", "4m", "3h", "12d" */
export function durationText(ms: number): string {
  if (ms < UNITS.s) return `${Math.round(ms)}ms`;
  if (ms < UNITS.m) return `${(ms / UNITS.s).toFixed(1)}s`;
  const unit = ms < 2 * UNITS.h ? "m" : ms < 2 * UNITS.d ? "h" : "d";
  return `${Math.round(ms / UNITS[unit])}${unit}`;
}

export const timeZoneSchema: z.ZodType<string, string> = z.string().transform((name, context) => {
  try {
    const id = name === "UTC" ? name : Temporal.Now.zonedDateTimeISO(name).timeZoneId;
    if (/^[A-Z]/.test(id)) return id;
  } catch {
    // Reported below, together with fixed offsets, which warehouses read in different ways.
  }
  context.addIssue({ code: "custom", message: `"${name}" is not a time zone; use a name such as "Europe/Berlin"` });
  return z.NEVER;
});
