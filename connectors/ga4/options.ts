import { z } from "zod";
import { EnvRef } from "../../engine/base/env.ts";
import { commonOptions } from "../../engine/graph/options.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { credentialOptions } from "../../clients/google/options.ts";
import { columnName, PROPERTY_COLUMN } from "./columns.ts";
import { dateSchema } from "./days.ts";
import { filterSchema } from "./filters.ts";
import { propertyIdSchema } from "./properties.ts";
import { BUNDLES, REPORTS } from "./reports.ts";

const fieldSchema = z.string().regex(/^[A-Za-z]\S*$/, 'expected an API name, such as "sessionSource"');

const customReportSchema = z.strictObject({
  /** Lists up to 9, by API name. */
  dimensions: z.array(fieldSchema).max(9, "GA4 allows at most 9 dimensions in a report").default([]),
  /** Lists up to 10. */
  metrics: z.array(fieldSchema).min(1, "name at least one metric").max(10, "GA4 allows at most 10 metrics in a report"),
  /** Takes the API's `FilterExpression`. */
  dimensionFilter: filterSchema.optional(),
  /** Takes a `FilterExpression` over metrics. */
  metricFilter: filterSchema.optional(),
  /** Overrides the asset's. */
  startDate: dateSchema.optional(),
  /** Overrides the asset's. */
  endDate: dateSchema.optional(),
}).superRefine(({ dimensions, metrics }, context) => {
  const refuse = (message: string): void => context.addIssue({ code: "custom", message });
  if (metrics.includes("conversions") && metrics.includes("keyEvents")) {
    refuse('"conversions" is the old name of "keyEvents", and GA4 refuses both together; keep "keyEvents"');
  }
  for (const [column, fields] of Map.groupBy([PROPERTY_COLUMN, ...dimensions, ...metrics], columnName)) {
    if (fields.length > 1) refuse(`"${fields.join('" and "')}" would both be the column ${column}; keep one`);
  }
});

export type Report = z.output<typeof customReportSchema>;
export type CustomReport = z.input<typeof customReportSchema>;

const NAMES = [...Object.keys(REPORTS), ...Object.keys(BUNDLES)];

const reportNameSchema = z.string().refine((name) => NAMES.includes(name), {
  error: ({ input }) =>
    `"${input}" is not a built-in report; ${
      didYouMean(String(input), NAMES) ?? `use ${NAMES.join(", ")}, or { dimensions, metrics }`
    }`,
});

export const optionsSchema = z.strictObject({
  ...commonOptions,
  ...credentialOptions,
  /** Gives the property's number, not a `G-...` id. Several, as a list or separated by commas, share the table. */
  propertyId: propertyIdSchema,
  report: z.union([reportNameSchema, customReportSchema]),
  /** Takes `YYYY-MM-DD` from 2015-08-14, or `today`, `yesterday` or `NdaysAgo` in the property's zone. */
  startDate: dateSchema.default("30daysAgo"),
  /** Sets the last day, inclusive, in the forms of `startDate`. */
  endDate: dateSchema.default("yesterday"),
  /** Reads this many of the last days again on each run. */
  lookbackDays: z.int().min(0).max(10_000).default(14),
  /** Sets the rows of a request, up to 250,000. One page is held in memory. */
  pageSize: z.int().min(1).max(250_000, "GA4 gives at most 250000 rows a page").default(100_000),
  /** Replaces Google's address. */
  rootUrl: z.union([z.url({ protocol: /^https?$/ }), z.instanceof(EnvRef)]).optional(),
});

/** The options of one asset, with its report looked up. */
export type Settings = Omit<z.output<typeof optionsSchema>, "report"> & {
  report: Omit<Report, "startDate" | "endDate">;
};

export function isDaily({ report }: Pick<Settings, "report">): boolean {
  return report.dimensions.includes("date");
}
