// While a run holds the file, it answers other processes' queries on a loopback port. The port and a token are in a file
// beside the warehouse that has the warehouse's own permissions, so only those who could read the one can use the other.
import type { Json } from "../../../engine/base/digest.ts";
import type { TableName } from "../../../engine/warehouse/warehouse.ts";

export interface Address {
  port: number;
  token: string;
}

export type Question =
  | { ask: "ledger" }
  | { ask: "tables"; schemas: (string | null)[] }
  | { ask: "rows"; sql: string; names: [string, TableName][]; mostRows?: number };

/** One line of an answer. Without a last line of one of the other kinds, the run ended before it had answered. */
export type Line =
  | { part: Json }
  | { done: true }
  | { error: { message: string; fix?: string } }
  /** The query could read something besides the warehouse's tables, so it has to run as the user who asks. */
  | { refused: true };

export function addressFile(warehousePath: string): string {
  return `${warehousePath}.readers`;
}
