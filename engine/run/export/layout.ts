import { basename, dirname, resolve } from "node:path";
import { digest } from "../../base/digest.ts";
import type { Entry } from "../../state/entry.ts";
import { partitionColumn } from "../../sql/predicates.ts";
import type { Column } from "../../table/columns.ts";
import { NULL_PARTITION, type PartitionKey } from "../../table/partitions.ts";
import type { ExportOptions } from "../../graph/export_options.ts";

export interface ExportFile {
  /** Its path below the export's folder. */
  name: string;
  /** Differs whenever its content would. */
  version: string;
  /** The one partition that it holds. Without it, the whole table. */
  key?: PartitionKey;
}

/** The files that an export consists of when it is up to date. */
export interface ExportLayout {
  folder: string;
  /** The columns that the files hold. */
  columns: Column[];
  files: ExportFile[];
}

export function exportLayout(asset: string, entry: Entry, options: ExportOptions, root: string): ExportLayout {
  const { path, format, isFile, escapeFormulas } = options;
  const { columns, partitioning, data } = entry.state;
  const folder = isFile ? dirname(resolve(root, path)) : resolve(root, path);
  const versionOf = (rows: string): string => digest([rows, escapeFormulas]);
  if (isFile || !partitioning) {
    return {
      folder,
      columns,
      files: [{ name: isFile ? basename(path) : `${asset}.${format}`, version: versionOf(data) }],
    };
  }
  const field = partitionColumn(columns, partitioning);
  // Readers turn a `name=value` folder into a column, and some refuse a file that also has a column of that name.
  const isInFolder = format === "parquet" && field.type === "date" && partitioning.granularity === "day" &&
    columns.length > 1;
  const label = isInFolder ? field.name : `${field.name}_${partitioning.granularity}`;
  const nameOf = (key: PartitionKey): string =>
    format === "csv"
      ? `${asset}-${key.replace(":", "")}.csv`
      : `${encodeURIComponent(label)}=${
        key === NULL_PARTITION ? "__HIVE_DEFAULT_PARTITION__" : key.replace(":", "%3A")
      }/${asset}.parquet`;
  return {
    folder,
    columns: columns.filter((column) => !isInFolder || column !== field),
    files: entry.filledKeys().map((key) => ({ name: nameOf(key), version: versionOf(entry.versionOf([key])), key })),
  };
}
