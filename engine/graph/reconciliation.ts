import type { Row } from "../warehouse/warehouse.ts";

/** How a synced table compares with one of its sources. */
export interface Reconciliation {
  source: string;
  /** Why the two cannot be compared. Every count is then 0. */
  skipped?: string;
  /** The keys that only the source has, that only the table has, and whose values differ. */
  missing: number;
  extra: number;
  changed: number;
  /** The rows of those keys on each side, and the first few. */
  inTable: { rows: number; sample: Row[] };
  inSource: { rows: number; sample: Row[] };
  /** The source's columns that the table lacks. */
  newColumns: string[];
  /** Not counted as differences: keys that changed since the last sync, or while the comparison ran. */
  pending: number;
  /** Not counted as differences: keys that the source deleted and the table is meant to keep. */
  kept: number;
  /** What was fetched from the source. */
  rowsRead: number;
  checksumsRead: number;
  /** Why every row had to be read, if the source could not compute checksums. */
  readWhole?: string;
  /** How many of the differing keys were put right. */
  repaired: number;
}

export function differingKeys({ missing, extra, changed }: Reconciliation): number {
  return missing + extra + changed;
}

/** "3 changed, 1 missing from the table" */
export function differenceText({ missing, extra, changed }: Reconciliation): string {
  return Object.entries({ changed, "missing from the table": missing, "not in the source": extra })
    .filter(([, count]) => count > 0).map(([how, count]) => `${count} ${how}`).join(", ");
}
