import { basename, dirname } from "node:path";
import { locate } from "../../clients/storage/mod.ts";
import { digest } from "../../engine/base/digest.ts";
import type { ExportContext, PublishedTable } from "../../engine/graph/exporter.ts";
import { partitionColumn } from "../../engine/sql/predicates.ts";
import type { Column } from "../../engine/table/columns.ts";
import { NULL_PARTITION, type PartitionKey } from "../../engine/table/partitions.ts";
import type { ExportOptions } from "../../engine/graph/export_options.ts";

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

export function exportLayout(options: ExportOptions, { asset, table, root }: ExportContext): ExportLayout {
  const { path, format, isFile, escapeFormulas } = options;
  const { columns, partitioning } = table;
  const folder = isFile ? dirname(locate(root, path)) : locate(root, path);
  const versionOf = (rows: string): string => digest([rows, escapeFormulas]);
  if (isFile || !partitioning) {
    return {
      folder,
      columns,
      files: [{ name: isFile ? basename(path) : `${asset}.${format}`, version: versionOf(table.version) }],
    };
  }
  const field = partitionColumn(columns, partitioning);
  const isInFolder = format === "parquet" && folderColumn(table) !== undefined;
  const label = isInFolder ? field.name : `${field.name}_${partitioning.granularity}`;
  const nameOf = (key: PartitionKey): string =>
    format === "csv" ? `${asset}-${key.replace(":", "")}.csv` : `${partitionFolder(label, key)}/${asset}.parquet`;
  return {
    folder,
    columns: columns.filter((column) => !isInFolder || column !== field),
    files: [...table.partitions].map(([key, version]) => ({ name: nameOf(key), version: versionOf(version), key })),
  };
}

/**
 * The column that has one value in each partition, and is left to the name of the partition's folder. Readers turn a
 * `name=value` folder into a column, and some refuse a file that also has a column of that name.
 */
export function folderColumn({ columns, partitioning }: PublishedTable): Column | undefined {
  if (partitioning?.granularity !== "day" || columns.length === 1) return undefined;
  const field = partitionColumn(columns, partitioning);
  return field.type === "date" ? field : undefined;
}

export function partitionFolder(label: string, key: PartitionKey): string {
  const value = key === NULL_PARTITION ? "__HIVE_DEFAULT_PARTITION__" : key.replace(":", "%3A");
  return `${encodeURIComponent(label)}=${value}`;
}
