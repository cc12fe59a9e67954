import { z } from "zod";

const columnName = z.string().min(1);

/** How a column is shown, and how its rows may be combined. None of this is part of an asset's code version. */
const columnMetaSchema = z.strictObject({
  /** Defaults to the name, with spaces for underscores. */
  label: z.string().min(1).optional(),
  /** Defaults to `"number"`. `"percent"` expects a fraction. */
  format: z.enum(["number", "percent", "currency", "seconds"]).optional(),
  /** Sets how many are shown. CSV is never rounded. */
  decimals: z.int().min(0).max(12).optional(),
  /** Gives the format `"currency"` its code, such as `"USD"`. */
  currency: z.string().regex(/^[A-Z]{3}$/, 'expected a code such as "USD"').optional(),
  /** Says across what the values may be added. Without it they never are. */
  additive: z.literal([true, false, "time", "categories"]).optional(),
  /**
   * Names a column, such as a currency code. Amounts that differ in it are never added or compared, and CSV has it
   * too.
   */
  unit: columnName.optional(),
  /** Names the numerator and the denominator. The ratio itself need not be a column. */
  ratio: z.array(columnName).length(2, "expected two columns: the numerator and the denominator").optional(),
  /** Colours a change green or red. */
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
  /** Defaults to the asset's name. Its `description` is shown below. */
  title: z.string().min(1).optional(),
  /**
   * Lists columns and ratios, in order. The default is the numeric ones in `columnMeta`, which in SQL are sorted by
   * name.
   */
  figures: columnNames.optional(),
  /** Labels a first figure that counts the rows. */
  rowCount: z.string().min(1).optional(),
  /** Names the time column, by default the partitions'. Days are in their zone, or in UTC. */
  date: columnName.optional(),
  /** Sets the unit of periods. */
  grain: z.enum(["day", "month"]).default("day"),
  /** Opens the report on this many periods, by default 7 days or 3 months. */
  last: z.int().min(1).max(366).optional(),
  /**
   * Splits figures by these columns. `asset.column` uses another asset's report, for a total that has lost the
   * category.
   */
  splitBy: columnNames.default([]),
  /** With `false`, the report is left off the first page and out of exports. Its asset still links to it. */
  featured: z.boolean().default(true),
  /** Places it among the featured reports, which otherwise go by title. */
  order: z.int().optional(),
});

export type ColumnMeta = z.output<typeof columnMetaSchema>;
export type ReportOptions = z.output<typeof reportSchema>;
