import type { HeadraceError } from "../base/errors.ts";
import type { Json } from "../base/digest.ts";
import type { Asset, Check } from "../graph/asset.ts";
import type { AssetState, PartitionState, Quarantine } from "../state/asset_state.ts";
import type { Strategy } from "../state/strategy.ts";
import type { Column } from "../table/columns.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { Cause } from "./cause.ts";
import type { Observation } from "./probe.ts";

/** The next thing to do for an asset. `plan` prints it, and a run performs it. */
export type Action<T extends Task = Task> = T & { asset: Asset; now: number };

export type Task =
  | { kind: "none" }
  | { kind: "refuse"; error: HeadraceError }
  /** It is stale, but nothing can be done about that in this run. */
  | { kind: "wait"; cause: Cause; until?: number; note?: string }
  | AdoptStrategy
  /** Follows a change of `clusterBy`, or of a loaded table's partitions, keeping the rows. */
  | { kind: "migrate layout"; cause: Cause }
  /** Takes over the rows of a table that has the asset's name but no ledger entry, if there is such a table. */
  | { kind: "adopt table"; cause: Cause }
  | Borrow
  | Fork
  | Observe
  | { kind: "unload"; cause: Cause; unit: string }
  | Load
  /** Learns the columns of a model that reads itself, which it needs before its first partition can be computed. */
  | { kind: "describe"; cause: Cause }
  | BuildWhole
  | BuildPartitions
  | ShadowBuild
  | MarkUpToDate
  | RunHook
  | RunChecks;

/** Builds or loads in scratch tables, over any number of commits, and publishes the result in one. */
export interface ShadowBuild {
  kind: "shadow build";
  cause: Cause;
  signature: string;
  /** It starts from a copy of the published table and its entry, rather than from nothing. */
  resumes?: boolean;
}

/** In an environment: drops the asset's own table, since production's can stand for it again. */
export interface Borrow {
  kind: "borrow";
}

/** In an environment: stops borrowing production's table, before the first write. */
export interface Fork {
  kind: "fork";
  cause?: Cause;
  /** Its own table starts as a copy of production's, rather than from nothing. */
  copies: boolean;
}

export type RunHook = { kind: "pre-hook" } | { kind: "post-hook"; cause: Cause };

export interface AdoptStrategy {
  kind: "adopt strategy";
  warnings: string[];
  /** What changes in the entry. Undefined when there is none yet. */
  revision?: Revision;
  /** A build is sure to follow, and its commit will carry the change. */
  deferred: boolean;
}

export interface Revision {
  state: Partial<AssetState>;
  partitions?: Record<PartitionKey, PartitionState>;
}

export interface Observe {
  kind: "observe";
  /** Undefined when the source's rows are as the ledger has them. */
  cause?: Cause;
  observation?: Observation;
  changed: PartitionKey[];
  /** Its `refresh` is satisfied by this look. */
  restartsClock?: boolean;
  /** The partitions that have expired are to count as deleted from now on. */
  forgetsExpired?: boolean;
}

export interface Load {
  kind: "load";
  cause: Cause;
  /** See `quarantineSignature`. */
  signature: string;
  /** The source cannot be probed, and may well have nothing new. */
  polls: boolean;
}

/** What a computed asset's rows are built from, as versions by input. */
export type Versions = Record<string, string>;

interface Build {
  cause: Cause;
  signature: string;
  strategy: Strategy;
  /** Of each parent as a whole. */
  overall: Versions;
  /** See `AssetState.followed`. */
  followed?: Record<string, number>;
}

export interface BuildWhole extends Build {
  kind: "build whole";
  /** Why it is built whole although it has windows, and whether that is news. */
  fallback?: { reason: string; isNew: boolean };
  /** Rows that the table already has are not added again. */
  skipsStoredRows?: boolean;
  /** For an unanchored model, which is built by partition after this. */
  anchor?: { baseline: string; reached: ReadonlySet<PartitionKey>; versionsOf(key: PartitionKey): Versions };
}

export interface BuildPartitions extends Build {
  kind: "build partitions";
  /** The partitions of this batch, which is one commit, with the versions of what each reads. */
  batch: ReadonlyMap<PartitionKey, Versions>;
  /** The batch is the whole table, and no parent is narrowed. */
  replacesAll: boolean;
  /** The partitions in which the rows that the batch reads can put rows. */
  reached: ReadonlySet<PartitionKey>;
  /** The partitions that may trade rows in this batch. */
  groups: PartitionKey[][];
  /** Rows outside `reached` show that a window is wrong, and must not be published. */
  watchesStrays: boolean;
  /** Which changes of columns can be published for a part of the table. */
  columnChanges: ColumnChanges;
  /** For a model that reads itself: its columns. */
  columns?: Column[];
  progress: BuildProgress;
  /** Some parent's partitions are withheld, so it is not up to date even when this run's work is done. */
  blocked: boolean;
  /** What this run, or an earlier one on the same inputs, has held back so far. */
  quarantine?: QuarantineSoFar;
  /** In a plan: every partition that is expected to be built. Undefined when only the run can tell. */
  expected?: PartitionKey[];
}

export type ColumnChanges = "none" | "added" | "any";

export interface BuildProgress {
  cause: Cause;
  /** The partitions to try after this batch, in order. */
  queue: PartitionKey[];
  /** The stale partitions that this run leaves as they are. */
  skipped: PartitionKey[];
  total: number;
  /** The rest go in one batch. */
  together?: boolean;
}

export interface QuarantineSoFar {
  hold: Quarantine;
  /** The columns of the rows that this run has put in `<name>__rejected`. */
  columns?: Column[];
}

/** Nothing needs building, but the ledger does not say so yet. The next run should see it at a glance. */
export interface MarkUpToDate {
  kind: "mark up to date";
  /** For a computed asset that nothing blocks. */
  settled?: Versions;
  followed?: Record<string, number>;
  /** Its `refresh` is satisfied by this look. */
  restartsClock: boolean;
  checkpoint?: Record<string, Json>;
}

/** Runs the checks that have not seen the published rows, and writes the descriptions that were edited. */
export interface RunChecks {
  kind: "check";
  checks: Check[];
  /** The version of the descriptions. */
  comments?: string;
}
