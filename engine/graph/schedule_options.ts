import { z } from "zod";
import { durationSchema, timeZoneSchema } from "../base/duration.ts";
import { EnvRef } from "../base/env.ts";
import { cronFault } from "./due.ts";

const cronSchema = z.string().superRefine((pattern, context) => {
  const fault = cronFault(pattern);
  if (!fault) return;
  context.addIssue({
    code: "custom",
    message: `"${pattern}" ${fault}; write minute, hour, day, month and weekday, such as "30 6 * * *"`,
  });
});

export const refreshSchema = z.union([
  z.strictObject({ every: durationSchema }),
  z.strictObject({ cron: cronSchema, timeZone: timeZoneSchema.default("UTC") }),
]);

export const freshnessSchema = z.strictObject({
  warnAfter: durationSchema.optional(),
  errorAfter: durationSchema.optional(),
  /** The column that holds the data's own time. By default the newest partition tells it. */
  field: z.string().min(1).optional(),
  /** `load` counts from the last successful load or poll, for a table that may rightly stay the same. */
  basis: z.enum(["data", "load"]).default("data"),
  /** The time of day by which the data of `daysBack` days ago must be there. */
  deadline: z.string().regex(/^([01]\d|2[0-3]):[0-5]\d$/, 'expected a time of day, such as "07:00"').optional(),
  daysBack: z.int().min(0).max(366).default(1),
  timeZone: timeZoneSchema.optional(),
})
  .refine((one) => one.warnAfter ?? one.errorAfter ?? one.deadline, "give warnAfter, errorAfter or deadline")
  .refine((one) => !((one.warnAfter ?? 0) > (one.errorAfter ?? Infinity)), "warnAfter is longer than errorAfter")
  .refine((one) => !(one.field && one.basis === "load"), 'the basis "load" reads no field');

export type FreshnessPolicy = z.output<typeof freshnessSchema>;

/** A change of state, as a JSON webhook and an alert function receive it. */
export type Alert = {
  /** The same on every try, so that a receiver can tell a repeat. */
  id: string;
  kind: "failure" | "blocked" | "freshness" | "stuck" | "rejects" | "recovery";
  /** For a recovery, the kind of alert that it ends. */
  recovered: "failure" | "blocked" | "freshness" | "stuck" | null;
  level: "error" | "warn" | "info";
  /** Null when it is about the scheduler itself. */
  asset: string | null;
  owner: string | null;
  target: string;
  message: string;
  /** An ISO instant. */
  at: string;
};

export type AlertFunction = (alert: Alert) => unknown;

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}

// The message leaves the value out, since such a URL is a secret.
const urlSchema = z.custom<string | EnvRef>(
  (value) => value instanceof EnvRef || (typeof value === "string" && isHttpUrl(value)),
  'expected an http or https URL, or env("NAME")',
);

const destinationSchema = z.union([
  z.strictObject({ webhook: urlSchema, format: z.enum(["json", "slack"]).optional() }),
  z.custom<AlertFunction>((value) => typeof value === "function", "expected { webhook } or a function"),
]);

/** The keys of `headrace.config.ts` that concern unattended runs. */
export const settingsOptions = {
  schedule: z.strictObject({
    interval: durationSchema.refine((ms) => ms <= 86_400_000, "expected at most 1d").prefault("30s"),
    keepRuns: durationSchema.prefault("30d"),
    stuckAfter: durationSchema.optional(),
    heartbeat: urlSchema.optional(),
    budget: z.strictObject({ bytesPerRun: z.int().min(1).optional(), bytesPerDay: z.int().min(1).optional() }).default(
      {},
    ),
  }).prefault({}),
  alerts: z.array(destinationSchema).default([]),
};
