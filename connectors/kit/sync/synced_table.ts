import type { Column } from "../../../engine/table/columns.ts";
import type { SyncedTableOptions } from "./options.ts";
import type { SyncSource } from "./source.ts";

/** The user's options for a table that a source fills. */
export interface TableRules {
  readonly options: SyncedTableOptions;
  readonly origin: string;
  /** The columns in the option `columns`. */
  readonly declared: Column[];
  /** The source's fields from which a column of the table is made. */
  fieldsOf(column: string): string[];
}

export interface SyncedTable extends TableRules {
  readonly source: SyncSource;
  /** Everything that decides the rows. When it changes, they are read again. */
  readonly identity: unknown;
}

export function fieldsOf({ transform = {} }: SyncedTableOptions, column: string): string[] {
  return [Object.entries(transform).find(([, { rename }]) => rename === column)?.[0] ?? column];
}
