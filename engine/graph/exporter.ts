import type { Column } from "../table/columns.ts";
import type { Partitioning, PartitionKey } from "../table/partitions.ts";
import type { LocalStaging } from "../warehouse/local_staging.ts";
import type { TableComments } from "../warehouse/warehouse.ts";
import type { SourceContext } from "./connector.ts";
import type { ExportOptions } from "./export_options.ts";

/** An asset's table, as the ledger describes it. */
export interface PublishedTable {
  /** As local staging has them, so a `native` type is DuckDB's. */
  columns: Column[];
  partitioning?: Partitioning;
  comments?: TableComments;
  /** Differs whenever its rows or its columns do. */
  version: string;
  /** The version of each partition that has rows. */
  partitions: ReadonlyMap<PartitionKey, string>;
}

/** Some partitions. Undefined among them stands for the whole table. */
export type PartitionChoice = readonly (PartitionKey | undefined)[];

export interface ExportContext extends SourceContext {
  table: PublishedTable;
  /** It is opened when first asked for, and closed when the export ends. */
  localStaging(): Promise<LocalStaging>;
  /**
   * Brings partitions within reach of local staging; a remote warehouse sends them in one query. The result gives the
   * relation of any among them.
   */
  rows(wanted: PartitionChoice): Promise<(chosen: PartitionChoice) => string>;
  log(message: string): void;
  warn(message: string): void;
  progress(done: number, total: number, unit: "files"): void;
}

/**
 * Brings an asset's export up to date with its published rows, and says whether it was out of date. It can be run again
 * after any failure.
 */
export type Exporter = (options: ExportOptions, context: ExportContext) => Promise<boolean>;
