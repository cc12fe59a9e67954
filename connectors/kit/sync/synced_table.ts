import type { Column } from "../../../engine/table/columns.ts";
import type { SyncedTableOptions } from "./options.ts";
import type { SyncSource } from "./source.ts";

/** One source, and the user's options for the table that it fills. */
export interface SyncedTable {
  readonly options: SyncedTableOptions;
  readonly source: SyncSource;
  /** Everything that decides the rows. When it changes, they are read again. */
  readonly identity: unknown;
  readonly origin: string;
  /** The columns in the option `columns`. */
  readonly declared: Column[];
  /** The source's fields from which a column of the table is made. */
  fieldsOf(column: string): string[];
}
