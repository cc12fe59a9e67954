import { z } from "zod";
import { stringOrEnv } from "../../engine/base/env.ts";
import { assetNameSchema, commonOptions } from "../../engine/graph/options.ts";
import { storageOptions } from "../../clients/storage/mod.ts";

const LOOKUPS = [
  "browser",
  "browser_type",
  "carrier",
  "color_depth",
  "connection_type",
  "country",
  "event",
  "javascript_version",
  "languages",
  "mobile_attributes",
  "operating_system_type",
  "operating_systems",
  "plugins",
  "referrer_type",
  "resolution",
  "search_engines",
];

const day = z.iso.date({ error: (issue) => `${JSON.stringify(issue.input)} is not a date; write it as 2025-12-31` });
const columnNames = z.array(z.string().min(1));

export const feedSchema = z.strictObject({
  ...commonOptions,
  ...storageOptions,
  dir: stringOrEnv,
  feedName: z.string().regex(/^[^/\\]+$/, "expected the report suite's id, with which the files' names start"),
  date: day.optional(),
  dates: z.array(day).min(1).optional(),
  from: day.optional(),
  to: day.optional(),
  marker: z.enum(["manifest", "fin", "none"]).default("manifest"),
  validate: z.boolean().default(true),
  columns: columnNames.min(1).optional(),
  ensureColumns: columnNames.default([]),
  types: z.record(z.string(), z.enum(["string", "int64", "datetime"])).default({}),
  lookups: z.array(assetNameSchema).default(LOOKUPS),
  maxUnpackedBytes: z.int().min(1).default(16 * 2 ** 30),
}).refine(
  ({ date, dates, from, to }) => [date, dates, from ?? to].filter(Boolean).length <= 1,
  "choose deliveries in one way: with date, with dates, or with from and to",
).refine(({ from, to }) => !from || !to || from <= to, { path: ["from"], error: 'it is later than "to"' });

export type FeedOptions = z.output<typeof feedSchema>;

/** The folder, for messages. */
export function originOf({ dir }: FeedOptions): string {
  return typeof dir === "string" ? dir : `$${dir.env}`;
}
