import { z } from "zod";

const columnName = z.string().min(1);

/** How a column is shown, and how its rows may be combined. None of this is part of an asset's code version. */
const columnMetaSchema = z.strictObject({
  label: z.string().min(1).optional(),
  format: z.enum(["number", "percent", "currency", "seconds"]).optional(),
  decimals: z.int().min(0).max(12).optional(),
  currency: z.string().regex(/^[A-Z]{3}$/, 'expected a code such as "USD"').optional(),
  /** Across what its values may be added. A column that does not say is never added. */
  additive: z.literal([true, false, "time", "categories"]).optional(),
  /** A column, such as a currency code, in which rows must agree to be added or compared. */
  unit: columnName.optional(),
  ratio: z.array(columnName).length(2, "expected two columns: the numerator and the denominator").optional(),
  better: z.enum(["higher", "lower"]).optional(),
})
  .refine(
    (one) => !(one.ratio && (one.additive || one.unit)),
    "a ratio is never additive and has no unit; declare those of its two columns instead",
  )
  .refine((one) => (one.format === "currency") === Boolean(one.currency), {
    error: 'give the format "currency" together with a currency, such as "USD"',
  });

export const columnsMetaSchema = z.record(columnName, columnMetaSchema);

const columnNames = z.union([columnName, z.array(columnName).max(50)]).transform((
  names,
) => [...new Set([names].flat())]);

export const reportSchema = z.strictObject({
  title: z.string().min(1).optional(),
  figures: columnNames.optional(),
  /** The label of a figure that counts the rows. */
  rowCount: z.string().min(1).optional(),
  date: columnName.optional(),
  grain: z.enum(["day", "month"]).default("day"),
  /** How many days or months it shows at first. */
  last: z.int().min(1).max(366).optional(),
  /** Each is a column, or `asset.column` of another asset that has a report. */
  splitBy: columnNames.default([]),
  featured: z.boolean().default(true),
  order: z.int().optional(),
});

export type ColumnMeta = z.output<typeof columnMetaSchema>;
export type ReportOptions = z.output<typeof reportSchema>;
