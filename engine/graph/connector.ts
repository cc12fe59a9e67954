import type { Json } from "../base/digest.ts";
import type { EnvResolver } from "../base/env.ts";
import type { Column } from "../table/columns.ts";
import type { DateRange, Partitioning, PartitionKey } from "../table/partitions.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import type { Capabilities, QueryResult, Staged, StageSource } from "../warehouse/warehouse.ts";
import type { LocalStaging, LocalTable } from "../warehouse/local_staging.ts";
import type { Reconciliation } from "./reconciliation.ts";

/** What a connector remembers between loads. It commits with the rows. */
export type Checkpoint = Readonly<Record<string, Json>>;

/** Limits a write to the published rows whose string `column` has this value, as when sources share a table. */
export interface RowScope {
  column: string;
  value: string;
}

/** How a batch applies to the table. */
export type WriteMode =
  | { mode: "replace" }
  | { mode: "append" }
  /** Replaces these partitions, empty ones too. Rows outside them are an error. */
  | { mode: "partitions"; partitions: PartitionKey[]; scope?: RowScope }
  /** Replaces the rows whose string `column` holds one of `units`: a file, a delivery, one source of several. */
  | { mode: "units"; column: string; units: string[] }
  /**
   * Replaces rows by key; NULL equals NULL. Of rows in one batch that share a key, the greatest by `orderBy` wins, and
   * without `orderBy` they are refused. With `onlyNew`, published rows stay, and only new keys are added.
   * With `keepGreater`, a published row that is greater by `orderBy` stays. With `repeats`, rows that share a key are
   * all written. `matches` changes which published rows `t` go, given the usual condition and the incoming rows.
   */
  | {
    mode: "merge";
    key: string[];
    orderBy?: string[];
    onlyNew?: boolean;
    keepGreater?: boolean;
    repeats?: boolean;
    matches?(sameKey: string, incoming: string): string;
  }
  /**
   * The batch holds every key that still exists, and only the key columns. Other rows are removed, or, with `mark`, get
   * the time in that timestamp column.
   */
  | { mode: "retain"; key: string[]; mark?: string; scope?: RowScope }
  /**
   * The batch is a whole snapshot, kept as history: a row that changed or went is closed, and a new one opened.
   * A row has changed when `track` (by default any column) has. With `updatedAt`, that column decides and dates it.
   */
  | {
    mode: "history";
    key: string[];
    track?: string[];
    updatedAt?: string;
    /** False leaves a row open when its key goes. */
    closeMissing?: boolean;
    /** `valid_from` and `valid_to` by default. */
    validFrom?: string;
    validTo?: string;
  };

/** The columns that a way of writing adds to those of the incoming rows. */
export function bookkeepingColumns(apply: WriteMode): Column[] {
  const names = apply.mode === "history"
    ? [apply.validFrom ?? "valid_from", apply.validTo ?? "valid_to"]
    : apply.mode === "retain" && apply.mark
    ? [apply.mark]
    : [];
  return names.map((name) => ({ name, type: "timestamp" }));
}

/** The columns of `<name>_rejects`. */
export const REJECT_COLUMNS: readonly Column[] = [
  { name: "file", type: "string" },
  { name: "line", type: "int64" },
  { name: "reason", type: "string" },
  { name: "text", type: "string" },
];

export interface Batch {
  /**
   * Matched to the table by column name. A new column is added, a missing one is NULL, and a type may widen where no
   * value changes (to a wider decimal, to `string`, to `json`). Any other retyping needs the asset's `onSchemaChange`.
   */
  data: StageSource;
  apply: WriteMode;
  /** Columns that take the batch's type: the connector knows that every stored value survives the cast. */
  retype?: string[];
  /** The table may have been edited by hand, so the ledger's checksums of it are computed again first. */
  recount?: boolean;
  /**
   * Keys to set, or with `null` to delete. When a check holds rows back, the batch's keys are not recorded, nor are the
   * same keys of later batches, so the next load reads those rows again. In `units` mode a key that is named after a
   * unit follows that unit alone, and reads `false` while the unit is only partly published.
   */
  checkpoint?: Record<string, Json>;
  /** The files or deliveries that it loads, for the history of runs. */
  loaded?: string[];
  /** The units that it unloads, each with the version that must stay out. See `ProbeContext.unloaded`. */
  unloaded?: Record<string, Json>;
  /** Rows that could not be loaded, with `REJECT_COLUMNS`. They commit with the batch, to `<name>_rejects`. */
  rejects?: { data: LocalTable; apply: WriteMode };
  /** The load has nothing more to write. Its end is then recorded with this batch, which saves a commit. */
  last?: boolean;
}

/** Enough to reach the source. */
export interface SourceContext {
  asset: string;
  /** The project's folder, against which relative paths resolve. */
  root: string;
  resolve: EnvResolver;
  signal: AbortSignal;
  /** The run's clock, in epoch milliseconds. */
  now(): number;
}

export interface ProbeContext extends SourceContext {
  /** Empty on the first load, under `--full-refresh`, and when the table has been dropped. */
  checkpoint: Checkpoint;
  /** The connector's `identity` differs from that of the last complete load. */
  codeChanged: boolean;
  /** By unit, the version that `unload` removed. It outlasts a full refresh. */
  unloaded?: Readonly<Record<string, Json>>;
  /** One object for all assets of a run, on which to key a WeakMap of what they share: a listing, a rate limiter. */
  shared: object;
}

export interface Probe {
  /** Why a load is needed, such as "2 new files, 1 changed". Undefined when there is nothing to load. */
  change?: string;
  /** Differs whenever the source does. A load that a check held back is not tried again while this stays the same. */
  fingerprint: string;
  /** Worth saying although there may be nothing to load, such as a delivery that waits for its manifest. */
  warning?: string;
  /** Keys to save although there is nothing to load, such as the new time of a file that was merely touched. */
  checkpoint?: Record<string, Json>;
}

export interface LoadContext extends ProbeContext {
  partitioning?: Partitioning;
  /** `--from` and `--to`, when either is given. */
  range?: DateRange;
  /** `--force`: read again what was already loaded. */
  force: boolean;
  /**
   * `--full-refresh`: the checkpoint is empty, and the table is replaced by what this load writes, in one commit at its
   * end.
   */
  fullRefresh: boolean;
  /** `verify --repair`: load the rows in which the table differs from its source. */
  repair: boolean;
  /** `--allow-deletes`: go ahead although an unusual share of the table would be deleted. */
  allowDeletes: boolean;
  /** The published table's columns, if there is a table. It may have rows although the checkpoint is empty. */
  columns?: Column[];
  localStaging: LocalStaging;
  /** A folder for temporary files that all assets of the run share. It goes when the run ends. */
  sharedFolder(): Promise<string>;
  warehouse: { capabilities: Capabilities; typeName: Dialect["typeName"] };
  /** A column's greatest value in the published table, as a `Row` holds it; null if there is none. */
  highest(column: string, scope?: RowScope): Promise<Json>;
  /** A column's distinct values in the published table, as a `Row` holds them. For columns with few. */
  distinct(column: string, scope?: RowScope): Promise<Json[]>;
  countRows(): number;
  /** For SQL, written with `dialect`, that compares the published table with incoming rows. */
  published: {
    dialect: Dialect;
    /** Valid once `columns` is set. */
    relation(): string;
    /** The columns that do not count as a change. */
    volatile: readonly string[];
    /** Whether a check has held back any of this load's rows. */
    holds(): boolean;
    /** Puts rows in the warehouse, out of readers' sight. It takes over a local table. */
    stage(source: StageSource): Promise<Staged & AsyncDisposable>;
  };
  /** Runs a SELECT on the warehouse: on `published`, or on a source in the same service, as `queriesTablesOf` tells. */
  queryWarehouse(sql: string): Promise<QueryResult>;
  /** Stages, checks and commits a batch, then discards its tables. Calls run one at a time, in order. */
  write(batch: Batch): Promise<void>;
  /** Commits checkpoint keys with no rows. Keys that already have these values cost nothing. */
  saveCheckpoint(keys: Record<string, Json>): Promise<void>;
  /** Fails the asset for one bad part of the source, while the load and the asset's descendants go on. */
  reportFailure(error: unknown): void;
  reportReconciliation(found: Reconciliation): void;
  log(message: string): void;
  /** Shown by the run, and by `status` until the next load. */
  warn(message: string): void;
  progress(done: number, total: number | undefined, unit: "bytes" | "rows" | "files" | "days"): void;
}

export interface LineageDataset {
  namespace: string;
  name: string;
}

/** Produces batches for one loaded asset. It knows no warehouse, and imports its driver only inside its methods. */
export interface Connector {
  /** The name of the function that declares it, such as `files`. */
  readonly kind: string;
  /** The options that decide the rows; their digest is the code version. An `env()` counts by its name alone. */
  readonly identity: unknown;
  /** Where the rows come from, for lineage and listings. It holds no secret. */
  readonly origin: string;
  /** What it reads, named as OpenLineage's conventions say, so that the graphs of other tools join up. */
  datasets?(context: Pick<SourceContext, "root" | "resolve">): LineageDataset[];
  /** The columns, if the options declare them. */
  readonly columns?: Column[];
  /** The source's own fields from which a column is made. By default, the one of the same name. */
  fieldsOf?(column: string): string[];
  /** A cheap look at the source that writes nothing. A connector without one is polled. */
  probe?(context: ProbeContext): Promise<Probe>;
  /** Batches that were written stay when this throws. Throw `HeadraceError`, `retryable` where a retry can help. */
  load(context: LoadContext): Promise<void>;
  /** For `verify`: compares the table with the source, reports what it found, and writes nothing. */
  compare?(context: LoadContext): Promise<void>;
  /** Writes a batch that removes the rows of the file or delivery that the user names. */
  unload?(unit: string, context: LoadContext): Promise<void>;
  /** For `doctor`: reaches the source and says what it found, or throws an error that says what to fix. */
  diagnose?(context: SourceContext): Promise<string>;
}
