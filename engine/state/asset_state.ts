import type { Severity } from "../graph/check.ts";
import type { Json } from "../base/digest.ts";
import type { Column } from "../table/columns.ts";
import type { Partitioning, PartitionKey } from "../table/partitions.ts";
import type { Row, TableName } from "../warehouse/warehouse.ts";
import type { Strategy } from "./strategy.ts";

/** Raise it, and add a migration, whenever a stored entry would be misread by the code before. */
export const LEDGER_FORMAT = 2;

export interface CheckResult {
  name: string;
  severity: Severity;
  status: "passed" | "warned" | "failed";
  /** How many bad rows were found. */
  failures: number;
  /** The partitions that they are in; empty when they cannot be placed. */
  partitions: PartitionKey[];
  sample: Row[];
  /** Why the check could not run, which counts as a failure. */
  error?: string;
  /** Set when the rows are held only because this table, which the check also guards, is behind. */
  sibling?: string;
}

/** Rows that a blocking check kept from readers. */
export interface Quarantine {
  /** Empty when the whole asset is held. */
  partitions: PartitionKey[];
  /** Code, inputs and checks at the time. While they stay the same, another try would fail the same way. */
  signature: string;
  checks: CheckResult[];
  /** The held partitions that may have traded rows, and so can only be published together. */
  groups?: PartitionKey[][];
  /** What each partition would have held. The next try compares these to tell what has changed since. */
  checksums?: Record<PartitionKey, Checksum>;
}

/** The small part of an asset's ledger entry, which is enough to tell that nothing changed. */
export interface AssetState {
  table: TableName;
  /** `none` while no table has been published, and for a source. */
  stored: "table" | "view" | "none";
  /** In an environment: it is production's entry, and names production's table. Such an entry is never stored. */
  borrowed?: boolean;
  /** See `ProbeContext.unloaded`. */
  unloaded?: Record<string, Json>;
  /** Its rows are history, which no rebuild could bring back. */
  accumulated: boolean;
  /** A digest of the `write` option of a model that accumulates. */
  write?: string;
  columns: Column[];
  partitioning?: Partitioning;
  volatile?: string[];
  clusterBy?: string[];
  /** The code version of the last build, or of the last complete load. */
  code: string;
  /** A digest of every partition's data version. */
  data: string;
  rows: number;
  /** The latest partition that has rows. */
  newest?: PartitionKey;
  /** Each parent's `data` when this asset was last wholly up to date. Absent while some partition is behind. */
  settled?: Record<string, string>;
  /** How many commits have rewritten partitions together. `detail.rewrites` lists them. */
  rewrites?: number;
  /** Each narrowed parent's `rewrites` when this asset was last up to date. */
  followed?: Record<string, number>;
  /** For a computed asset. An entry of format 1 has none, until `reconcile` has converted it. */
  strategy?: Strategy;
  /** What `Inputs.baseline` was at the last whole build. */
  baseline?: string;
  /** Some rows were built from too little of a parent, under ledger format 1, and have not been built again yet. */
  suspect?: boolean;
  /** It was last built under ledger format 1, whose release may have rendered the same template to other SQL. */
  renderedBefore?: boolean;
  /** Set when it put rows outside the partitions that its windows allow, and is therefore built whole. */
  builtWhole?: string;
  /** How many partitions `onCodeChange: "forward"` has left on older code. */
  onOlderCode?: number;
  /** The outcome of each check on the published rows, with the version of check and inputs that gave it. */
  checks: Record<string, { version: string; result: CheckResult }>;
  hold?: Quarantine;
  warnings?: string[];
  /** It was published, and its post-hooks have yet to succeed. */
  hooksDue?: boolean;
  /** For a source: some of its partitions have expired, or will. */
  expires?: boolean;
  /** Whether `<name>_rejects` exists. */
  hasRejects?: boolean;
  /** A digest of the descriptions that were written as comments. */
  comments?: string;
  /** When it was last built, or polled under a `refresh` or `freshness` policy. Epoch milliseconds. */
  builtAt: number;
  /** When its rows last changed. */
  changedAt: number;
}

export interface PartitionState {
  rows: number;
  /** The sum of its row hashes modulo 2^64, in hexadecimal. Sums add, so a patch needs no rehash of other rows. */
  hash: string;
  /** For computed assets: the code version, and per parent a digest of the partitions that were read. */
  code?: string;
  inputs?: Record<string, string>;
  /** For a source: from when its rows may be deleted for their age, and whether some have been. */
  expiresAt?: number;
  expired?: boolean;
}

/** The bulky part, parsed only for assets that may have work to do. */
export interface AssetDetail {
  partitions: Record<PartitionKey, PartitionState>;
  checkpoint: Record<string, Json>;
  /** See plan/rewrite_groups.ts. */
  rewrites?: { number: number; partitions: PartitionKey[] }[];
}

export type Checksum = Pick<PartitionState, "rows" | "hash">;
/** Only partitions that have rows. */
export type Checksums = Map<PartitionKey, Checksum>;

export const NO_ROWS: Checksum = { rows: 0, hash: "0" };

export function sameChecksum(a: Checksum = NO_ROWS, b: Checksum = NO_ROWS): boolean {
  return a.rows === b.rows && a.hash === b.hash;
}
