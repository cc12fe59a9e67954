import type { Json } from "../base/digest.ts";
import type { Column } from "../table/columns.ts";
import type { Partitioning, PartitionKey } from "../table/partitions.ts";
import type { Dialect } from "./dialect.ts";
import type { LocalStaging, LocalTable } from "./local_staging.ts";
import type { QueryResult, Row, Staged } from "./rows.ts";

export type { QueryResult, Row, Staged };

export interface TableName {
  /** Without it, the target's own schema or dataset. A source's may be `project.dataset`. */
  schema?: string;
  name: string;
  /** How a source is read, where naming it is not enough. `inspectSource` sets it, and `Target.relation` applies it. */
  read?: Json;
}

export interface SourceRequest {
  table: TableName;
  partitioning?: Partitioning;
  /** See the source `Producer`. */
  provisionalShards?: string;
  now: number;
}

/** Rows from the instant `rowsFrom` on may be deleted from the instant `at` on. */
export interface Expiry {
  rowsFrom: number;
  at: number;
}

export interface SourceMetadata {
  table: TableName;
  columns: Column[];
  /** Changes whenever the rows may have. Without one, only a scan can tell. */
  changeToken?: string;
  /** Rows are being streamed into it, so that it is different at every look. */
  isStreaming?: boolean;
  /** A mark per partition that changes whenever its rows may have. Undefined when only a scan can tell them apart. */
  marks(): Promise<Map<PartitionKey, { rows: number; mark: string }> | undefined>;
  /** The instant from which the warehouse may delete rows of this partition by itself. */
  expiresAt?(key: PartitionKey): number | undefined;
  /** The oldest rows that it will delete by itself. This may take a query. */
  nextExpiry?(): Promise<Expiry | undefined>;
}

/** Tables with this prefix are scratch: no listing shows them, and the warehouse clears them after a crash. */
export const SCRATCH_PREFIX = "_headrace_tmp_";

/** Tables with this prefix were set aside instead of being dropped, until `restore` or their expiry. */
export const KEPT_PREFIX = "_headrace_kept_";

export type StageSource =
  | LocalTable
  /** A SELECT in the warehouse's dialect. With `lazy`, only its columns are learnt and nothing is stored. */
  | {
    kind: "sql";
    sql: string;
    large?: boolean;
    lazy?: boolean;
    /** The query that is likely to be asked of the staged rows next. A warehouse may answer it in the same job. */
    nextQuery?(relation: string): string;
  }
  /** Objects that the warehouse loads by itself; see `Capabilities.loadsFrom`. */
  | {
    kind: "objects";
    uris: string[];
    format: "csv" | "jsonl" | "parquet";
    columns?: Column[];
    csv?: { delimiter: string; headerRows: number };
    /** A string column to add, and its value for each of `uris`. */
    label?: { column: string; values: string[] };
  };

/** The asset and the run that a statement belongs to, with their cancellation and billing. */
export interface QueryContext {
  asset?: string;
  /** The asset's table, whose access policies decide where its rows may be staged. */
  table?: TableName;
  run?: string;
  signal?: AbortSignal;
  /** Told what each statement cost, by warehouses that bill. */
  onBytesBilled?(bytes: number): void;
}

/** One entry of the ledger. The warehouse stores both texts without reading them. */
export interface LedgerRow {
  name: string;
  /** 1 for an entry's first write, and one more for each that follows. */
  revision: number;
  format: number;
  /** Null once the entry is removed. */
  state: string | null;
  /** The bulky part: partitions and checkpoint. */
  detail: string;
}

export interface TableLayout {
  /** The table's columns once the change is made. */
  columns: Column[];
  partitioning?: Partitioning;
  clusterBy?: string[];
}

/** Which staged rows to write. They have exactly the layout's columns. */
export interface Insertion {
  from: Staged;
  where?: string;
}

export interface TableComments {
  description?: string;
  columns: Record<string, string>;
}

export type TableChange =
  /** Creates the table, or replaces whatever has its name, schema and layout included. */
  | {
    kind: "replace";
    table: TableName;
    layout: TableLayout;
    insert: Insertion;
    comments?: TableComments;
    /** The partitions that have rows before or after the change, where they are known. */
    partitions?: PartitionKey[];
    /** The rows were meant for this table. They are left out if they would escape its access policies. */
    restrictedLike?: TableName;
  }
  /** Adds the columns that the table lacks, deletes the rows `t` for which `remove` holds, then inserts. */
  | {
    kind: "patch";
    table: TableName;
    layout: TableLayout;
    addColumns: Column[];
    remove?: string;
    insert: Insertion;
    /** The only partitions that the change touches. */
    partitions: PartitionKey[];
  }
  | { kind: "view"; table: TableName; sql: string; comments?: TableComments }
  | { kind: "comment"; table: TableName; comments: TableComments }
  /**
   * Makes `table` what `from` was before the commit, be it a table or a view, and does nothing if there was none. A
   * commit's copies come before its other changes and happen all at once, so tables can trade names.
   */
  | { kind: "copy"; table: TableName; from: TableName }
  /** Drops the table or view, if it exists. With `moves` it is to be made again, and must not lose its access policies. */
  | { kind: "drop"; table: TableName; moves?: boolean };

/** Applied wholly or not at all. It fails if an entry's stored revision is not the one before the row's. */
export interface Commit {
  changes: TableChange[];
  ledger: LedgerRow[];
}

/** How warehouses differ, other than in their SQL. No field is optional, so that a new warehouse has to answer each. */
export interface Capabilities {
  /** URL schemes, such as `gs`, that can be staged as `objects`. Paths on disk count as `file`. */
  loadsFrom: readonly string[];
  /** Whether such objects must have plain names, and all the same columns, each of a common type that is not nested. */
  loadsOnlyPlainFiles: boolean;
  /** Services, such as `bigquery`, whose tables the warehouse can query in place, in that service's own SQL. */
  queriesTablesOf: readonly string[];
  /** The most partitions that one commit may touch. */
  partitionsPerCommit: number;
  /** Whether a long build is split into batches by default. False where each statement is a slow, billed job. */
  prefersBatches: boolean;
  /** How many assets to build at once unless told otherwise. */
  concurrency: number;
  /** Whether local staging runs in the warehouse's own engine, and so can read published tables directly. */
  hostsLocalStaging: boolean;
  /** Whether a list may contain NULL. Where it may not, connectors load such a list as `json`. */
  nullsInLists: boolean;
  /** Whether a column's name may contain punctuation, such as dots and brackets. */
  punctuationInColumnNames: boolean;
}

/** A connection of its own, on which temporary tables and a transaction last from one statement to the next. */
export interface Script extends Disposable {
  run(sql: string): Promise<QueryResult>;
}

/** Stages, publishes and queries. It knows no connector and no asset. */
export interface Warehouse {
  readonly dialect: Dialect;
  readonly capabilities: Capabilities;
  /**
   * The newest row of each entry, removed ones included. Empty when nothing was ever published. `copy` gives rows that
   * were read earlier, whose `detail` need not be fetched again if they are still the newest.
   */
  readLedger(copy?: () => LedgerRow[]): Promise<LedgerRow[]>;
  /** The tables and views in these schemas (`undefined` is the target's own), with `schema` as it was asked for. */
  listTables(schemas: readonly (string | undefined)[]): Promise<TableName[]>;
  /** Undefined when there is no such table. */
  columnsOf(table: TableName, call?: QueryContext): Promise<Column[] | undefined>;
  /** `small`: a SELECT with few rows, in any order. Those that start together with one `call` may share a job. */
  query(sql: string, call?: QueryContext, how?: { small: boolean }): Promise<QueryResult>;
  stream(sql: string, call?: QueryContext): AsyncIterable<QueryResult>;
  /** Streams a user's statement, and refuses one that could write. `names` are extra names for tables. */
  queryReadOnly(sql: string, names: ReadonlyMap<string, TableName>, call?: QueryContext): AsyncIterable<QueryResult>;
  /** Whether the name is a view's, which holds no rows of its own. */
  isView(table: TableName, call?: QueryContext): Promise<boolean>;
  /** Whether access policies hide some of a table from those who may read its schema. */
  isRestricted?(table: TableName, call: QueryContext): Promise<boolean>;
  /** Takes from the default schema the access that a new one gives to others than its creator. */
  makePrivate?(): Promise<void>;
  /** The schema for scratch copies of a table, if its access policies rule out the usual one. */
  scratchSchemaFor?(table: TableName, call: QueryContext): Promise<string | undefined>;
  /** For statements that a project's hooks and macros write. Where this is absent, `query` runs them. */
  openScript?(call?: QueryContext): Promise<Script>;
  stage(source: StageSource, call?: QueryContext): Promise<Staged>;
  /** Safe to call on a table that a commit has consumed. */
  discard(staged: Staged): Promise<void>;
  publish(commit: Commit, call?: QueryContext): Promise<void>;
  openLocalStaging(call?: QueryContext): Promise<LocalStaging>;
  /**
   * What metadata tells of a `source()` table. Undefined when there is no such table. Where this is absent, scans
   * cost nothing, and a source is hashed in every run.
   */
  inspectSource?(source: SourceRequest, call: QueryContext): Promise<SourceMetadata | undefined>;
  /** The least that a query is billed for each table that it reads. */
  readonly leastBytesBilled?: number;
  /** The bytes that a query would be billed for. */
  estimateBytes?(sql: string, call?: QueryContext): Promise<number>;
  /**
   * A token that changes with every write, if one is free to get. After `close` it is the token at closing. While
   * it is the one that the journal has noted, the journal's copy stands in for `readLedger` and `listTables`.
   */
  changeToken?(): string | undefined;
  /** For `doctor`: tries all that a commit does, on a scratch table, and throws an error that says what is missing. */
  tryWrite?(call?: QueryContext): Promise<void>;
  /** Makes the tables of the target at this location readable, where they are not anyway. It never writes them. */
  attach?(other: { location: string }): Promise<void>;
  /** Replaces a file with a copy of these tables, all of one moment, unless `isCurrent` says by then that it is too late. */
  writeCopy?(
    path: string,
    tables: { from: TableName; table: TableName }[],
    isCurrent: () => boolean,
    call?: QueryContext,
  ): Promise<boolean>;
  close(): Promise<void>;
}
