import { z } from "zod";
import { durationSchema } from "../base/duration.ts";
import { storageOptions } from "./storage_options.ts";

const FILE_NAME = /\.(csv|parquet)$/i;

export const exportSchema = z.strictObject({
  ...storageOptions,
  path: z.string().min(1).refine(
    (path) => !/^\w{2,}:\/\//.test(path) || /^(gs|s3):\/\/[\w.-]+(\/|$)/.test(path),
    "expected a path on disk, gs://bucket/folder or s3://bucket/folder",
  ),
  format: z.enum(["parquet", "csv", "delta"]).optional(),
  escapeFormulas: z.boolean().default(true),
  /** For Delta: how long a replaced file stays, for readers of earlier versions. */
  retention: durationSchema.optional(),
}).refine(({ path, format }) => !format || format === (extensionOf(path) ?? format), {
  error: "the path's extension is that of another format",
}).refine(({ format, retention }) => retention === undefined || format === "delta", {
  error: 'only the format "delta" has a retention',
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
