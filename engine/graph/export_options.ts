import { z } from "zod";

const FILE_NAME = /\.(csv|parquet)$/i;

export const exportSchema = z.strictObject({
  path: z.string().min(1).refine((path) => !/^\w{2,}:\/\//.test(path), "expected a path on disk"),
  format: z.enum(["parquet", "csv"]).optional(),
  escapeFormulas: z.boolean().default(true),
}).refine(({ path, format }) => !format || format === (extensionOf(path) ?? format), {
  error: "the path's extension is that of the other format",
}).transform(({ format, ...options }) => ({
  ...options,
  format: format ?? extensionOf(options.path) ?? "parquet",
  /** The path names one file for the whole table, not a folder. */
  isFile: FILE_NAME.test(options.path),
}));

export type ExportOptions = z.output<typeof exportSchema>;

function extensionOf(path: string): "csv" | "parquet" | undefined {
  return FILE_NAME.exec(path)?.[1].toLowerCase() as "csv" | "parquet" | undefined;
}
