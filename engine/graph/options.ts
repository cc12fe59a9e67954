import { z } from "zod";
import { type CheckDefinition, isCheck } from "./check.ts";
import { exportSchema } from "./export_options.ts";
import { columnsMetaSchema, reportSchema } from "./report_options.ts";
import { freshnessSchema, refreshSchema } from "./schedule_options.ts";
import { durationSchema, timeZoneSchema } from "../base/duration.ts";

export const assetNameSchema = z.string().max(200).regex(/^[a-z][a-z0-9_]*$/, {
  error: (issue) => `"${issue.input}" is not snake_case; use lower-case letters, digits and _, with a letter first`,
});

/** One name or several. */
export const namesSchema = z.union([z.string().min(1), z.array(z.string().min(1))])
  .transform((names) => typeof names === "string" ? [names] : names);

const partitionBySchema = z.strictObject({
  field: z.string().min(1),
  granularity: z.enum(["hour", "day", "month"]).default("day"),
  timeZone: timeZoneSchema.default("UTC"),
});

/** The options that every kind of asset takes. */
export const commonOptions = {
  name: assetNameSchema,
  description: z.string().optional(),
  columnDescriptions: z.record(z.string(), z.string()).optional(),
  columnMeta: columnsMetaSchema.optional(),
  reportView: reportSchema.optional(),
  tags: namesSchema.optional(),
  owner: z.string().optional(),
  schema: z.string().min(1).optional(),
  alias: z.string().min(1).optional(),
  partitionBy: partitionBySchema.optional(),
  clusterBy: namesSchema.optional(),
  volatile: namesSchema.optional(),
  checks: z.array(z.custom<CheckDefinition>(isCheck, 'expected a check, such as notNull("id")')).optional(),
  retries: z.int().min(0).max(20).optional(),
  retryDelay: durationSchema.optional(),
  timeout: durationSchema.optional(),
  onSchemaChange: z.enum(["keep", "fail", "follow"]).optional(),
  refresh: refreshSchema.optional(),
  freshness: freshnessSchema.optional(),
  alertOnRejects: z.union([z.boolean(), z.int().min(0)]).optional(),
  export: exportSchema.optional(),
};

const keySchema = namesSchema.refine((names) => names.length > 0, "name at least one column");

/** The ways in which rows can be written other than by replacing them. */
export const accumulatingWrites = [
  z.strictObject({ mode: z.literal("append") }),
  z.strictObject({ mode: z.literal("merge"), key: keySchema, orderBy: namesSchema.optional() }),
  z.strictObject({
    mode: z.literal("history"),
    key: keySchema,
    track: namesSchema.optional(),
    updatedAt: z.string().optional(),
    closeMissing: z.boolean().optional(),
    validFrom: z.string().optional(),
    validTo: z.string().optional(),
  }),
] as const;

export const writeSchema = z.discriminatedUnion("mode", [
  z.strictObject({ mode: z.literal("replace") }),
  ...accumulatingWrites,
], 'expected the mode "replace", "append", "merge" or "history"');

/** The common options, and those that only computed assets take. */
export const computedOptions = {
  ...commonOptions,
  write: writeSchema.optional(),
  onCodeChange: z.enum(["rebuild", "forward"]).optional(),
  incremental: z.enum(["auto", "required"]).optional(),
  batchSize: z.int().min(1).optional(),
};

export type ComputedInput = z.input<z.ZodObject<typeof computedOptions>>;
export type CommonOptions = z.output<z.ZodObject<typeof commonOptions>>;
export type AssetOptions = z.output<z.ZodObject<typeof computedOptions>>;

/** Splits options into the common ones and the connector's own. */
export function splitOptions<T extends CommonOptions>(options: T): [CommonOptions, Omit<T, keyof CommonOptions>] {
  const entries = Object.entries(options);
  return [
    Object.fromEntries(entries.filter(([key]) => key in commonOptions)) as CommonOptions,
    Object.fromEntries(entries.filter(([key]) => !(key in commonOptions))) as Omit<T, keyof CommonOptions>,
  ];
}

/** How a parent is read. */
export const refOptions = {
  lookback: z.int().min(0).max(10_000).default(0),
  lookahead: z.int().min(0).max(10_000).default(0),
  all: z.boolean().default(false),
  assume: z.boolean().optional(),
};
