import type { Json } from "../base/digest.ts";
import type { Probe } from "../graph/connector.ts";
import type { Checksums } from "../state/asset_state.ts";
import type { Column } from "../table/columns.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { TableName } from "../warehouse/warehouse.ts";
import type { Cause } from "./cause.ts";

/** What a decision needs to know of the world outside the ledger. Finding it out writes nothing. */
export interface AssetProbe {
  /** What a connector said of its source. */
  source?: Probe;
  /** Undefined when the table is known to be untouched, or cannot be looked at. */
  observation?: Observation;
  /** The source table was looked at, whether or not it had changed. */
  wasObserved?: boolean;
  /** What is worth knowing about how the source table is watched. */
  notice?: string;
  /** Only in a plan: the parents that the run would change first. */
  pending?: PendingParent[];
}

/** What a `source()` table holds. */
export interface Observation {
  table: TableName;
  columns: Column[];
  checksums: Checksums;
  /** The instant from which rows of a partition may be deleted for their age. */
  expiresAt(key: PartitionKey): number | undefined;
  /** For a source with no partitions: the time of its oldest rows that will expire. */
  expiringFrom?: number;
  /** When it was scanned, if that was billed and nothing else can tell of a change. */
  scannedAt?: number;
  /** While the table's metadata gives this token, its rows need not be read again. */
  changeToken?: string;
  /** The greatest value of some columns, by which the next observation may prove `onlyGrew`. */
  greatest?: Record<string, Json>;
  /** Every row of the last observation is still there. */
  onlyGrew?: boolean;
}

export interface PendingParent {
  name: string;
  cause: Cause | null;
  /** Null when it is all of them, or when only the run can tell. */
  partitions: PartitionKey[] | null;
}
