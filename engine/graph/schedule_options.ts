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
  z.strictObject({
    /** Sets the time between runs. */
    every: durationSchema,
  }),
  z.strictObject({
    /** Takes five fields, as in `"30 6 * * *"`. */
    cron: cronSchema,
    /** Sets the zone of `cron`. */
    timeZone: timeZoneSchema.default("UTC"),
  }),
]);

export const freshnessSchema = z.strictObject({
  /** Makes the asset late past this age. */
  warnAfter: durationSchema.optional(),
  /** Makes it overdue past this age. */
  errorAfter: durationSchema.optional(),
  /** Names the timestamp, datetime or date column that holds the data's own time. */
  field: z.string().min(1).optional(),
  /**
   * With `"load"`, age counts from the last successful poll, load or build. That suits a table that may rightly
   * stay the same.
   */
  basis: z.enum(["data", "load"]).default("data"),
  /** Makes it overdue if a day's data is not there by this time, such as `"07:00"`. */
  deadline: z.string().regex(/^([01]\d|2[0-3]):[0-5]\d$/, 'expected a time of day, such as "07:00"').optional(),
  /** Says which day the deadline asks for; 0 is the same day. */
  daysBack: z.int().min(0).max(366).default(1),
  /** Sets the zone of the deadline and of a date or datetime `field`. It defaults to the partitions', or UTC. */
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
  z.strictObject({
    /** Receives each alert. */
    webhook: urlSchema,
    /** Defaults to `"json"`, except for Slack's own host. */
    format: z.enum(["json", "slack"]).optional(),
  }),
  z.custom<AlertFunction>((value) => typeof value === "function", "expected { webhook } or a function"),
]);

/** The keys of `headrace.config.ts` that concern unattended runs. */
export const settingsOptions = {
  /** Configures the scheduler. */
  schedule: z.strictObject({
    /** Sets the time between passes. */
    interval: durationSchema.refine((ms) => ms <= 86_400_000, "expected at most 1d").prefault("30s"),
    /** Removes older runs from the journal. */
    keepRuns: durationSchema.prefault("30d"),
    /** Sets the least time after which an asset is stuck. The default is two intervals, between `20s` and `5m`. */
    stuckAfter: durationSchema.optional(),
    /** Gets a GET after each pass that could use the warehouse, even if assets failed. */
    heartbeat: urlSchema.optional(),
    /** Limits what BigQuery bills. */
    budget: z.strictObject({
      /** Limits one pass. */
      bytesPerRun: z.int().min(1).optional(),
      /** Limits the passes of one UTC day. */
      bytesPerDay: z.int().min(1).optional(),
    }).default({}),
  }).prefault({}),
  /** Lists webhooks, and functions that take an `Alert`. */
  alerts: z.array(destinationSchema).default([]),
};
