import type { Column } from "../table/columns.ts";
import type { Partitioning } from "../table/partitions.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import type { WriteContext } from "./context.ts";

/** Every way of writing comes down to this: some published rows go, and some rows come. */
export interface Edit {
  /** A condition on published rows `t`. */
  remove: string;
  /** A relation with the table's columns. */
  insert: string;
}

export interface EditContext {
  write: WriteContext;
  /** The published rows, with `columns`. Undefined when there is no table. */
  base?: string;
  columns: Column[];
  partitioning?: Partitioning;
  /** Stages a query, and keeps it until the write ends. */
  keep(sql: string): Promise<string>;
}

/** A select list of the columns of rows `t`, some of which get other values. */
export function withValues(dialect: Dialect, columns: readonly Column[], values: Record<string, string>): string {
  return columns.map(({ name }) => {
    return `${Object.hasOwn(values, name) ? values[name] : `t.${dialect.quote(name)}`} as ${dialect.quote(name)}`;
  }).join(", ");
}

export function timestampLiteral(dialect: Dialect, instant: number): string {
  return `cast(${dialect.literal(new Date(instant).toISOString())} as ${dialect.typeName({ type: "timestamp" })})`;
}
