import type { Json } from "../base/digest.ts";
import type { Column } from "../table/columns.ts";

/**
 * Values are JSON: integers past 2^53, decimals, NaN and infinities are strings; a timestamp is
 * `2025-12-01T10:00:00.123456Z` (no fraction when it is zero) and a datetime the same without `Z`; bytes are base64;
 * a `json` column is its text.
 */
export type Row = Record<string, Json>;

export interface QueryResult {
  columns: Column[];
  rows: Row[];
}

/** Rows that readers cannot see yet. */
export interface Staged {
  /** For a FROM clause that gives it an alias: a quoted name, or a subquery over staged and published tables. */
  readonly relation: string;
  readonly columns: Column[];
}
