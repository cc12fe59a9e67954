import type { Json } from "../../../engine/base/digest.ts";
import type { Connector, LoadContext, SourceContext } from "../../../engine/graph/connector.ts";
import type { Column, ColumnType } from "../../../engine/table/columns.ts";
import type { StageSource } from "../../../engine/warehouse/warehouse.ts";

/**
 * A database table, collection or query. It only reads; the kit handles modes, checkpoints, deletes and transforms.
 * Creating one must not import a driver.
 */
export interface SyncSource {
  /** The options that decide which rows it gives. It holds no password. */
  readonly identity: unknown;
  /** Names it in lineage, logs and rejects. It holds no secret. */
  readonly origin: string;
  /** See `Connector.datasets`. A query has none. */
  readonly datasets?: Connector["datasets"];
  /** Starts one sync. If the database supports it, all of the reader's reads see the same snapshot. */
  open(context: LoadContext, settings: ReadSettings): Promise<Reader>;
  /** A token that changes whenever the source's rows may have. Provide it only if it costs no scan. */
  changeToken?(context: LoadContext): Promise<string | undefined>;
  /** For `doctor`: says what it found, or throws an error that says what to fix. */
  diagnose(context: SourceContext, settings: Pick<ReadSettings, "cursor" | "key">): Promise<string>;
}

/** Column names here are the source's, before any renaming. */
export interface ReadSettings {
  cursor?: string;
  /** The key that the user named. */
  key?: string[];
  /** For a time cursor, how many milliseconds before the watermark a read starts. */
  lookback?: number;
  /** The watermark that the last sync saved. */
  watermark?: Watermark;
  /** The `inferredSchema` of the last page that was read. */
  inferredSchema?: Json;
  /** Columns to load as `string`. They can then hold values that their source type's usual mapping cannot. */
  asText: string[];
  /** The type that the table already has for a source column, if it has one. */
  storedType(column: string): ColumnType | undefined;
  /** The table is reconciled unattended, which makes up for a cursor that can miss rows. */
  reconciled: boolean;
  /** What to do with a value that its column cannot hold: fail, or load NULL and warn. */
  invalid: "error" | "null";
  /** The rows will be transformed, so each page must be a local table and not a `sql` source. */
  local: boolean;
  /** The table has, or will have, rows from other sources. */
  shared: boolean;
}

/**
 * A position in a source's changes. `at` is shown in the log. `late` is set if rows may yet be committed with lower
 * cursors than those that were read. All other keys are private to the source.
 */
export type Watermark = { at: string | null; [more: string]: Json };

export interface Reader extends AsyncDisposable {
  /** The source's own unique key, if it has one. */
  readonly key?: string[];
  /**
   * Set unless the database enforces the key that the user named, or else `key`. Looks for a value of it that several
   * rows have, and describes it.
   */
  repeatedKey?(): Promise<string | undefined>;
  /** The source is no plain table, but a view, a time series or a table with its heirs. */
  isDerived?(): boolean | Promise<boolean>;
  /** All reads see the source as it was at one instant. */
  readonly snapshot?: boolean;
  /** Moves that instant to now. */
  renewSnapshot?(): Promise<void>;
  /** Why the last sync's watermark no longer holds, if it does not. Every row is then read again. */
  readonly restart?: string;
  /** The only sign for `restart` is one that harmless upkeep gives too, and the old watermark can still be read from. */
  readonly restartIsPrecaution?: boolean;
  readonly checksums: SourceChecksums;
  /** Changes when rows that were loaded must be read again, as when a column is added. */
  readonly shape: string;
  /**
   * Set when there is a cursor. A later read from this watermark must return every change that this reader misses. It
   * is never in the future, and it stays the same while the source is unchanged.
   */
  readonly watermark?: Watermark;
  /** Yields at least one page. The next page is requested while the previous one is being written. */
  read(request: ReadRequest): AsyncIterable<Page>;
}

/** An empty request reads every row. Bounds are inclusive, and rows with a NULL cursor are always read. */
export interface ReadRequest {
  /** Only rows that changed since this watermark. */
  since?: Watermark;
  /** Only rows that are known to be newer than `since`: none at its value, in the lookback or with a NULL cursor. */
  strictly?: boolean;
  /** Only rows in these ranges. Given only for columns in which `SourceChecksums` found no obstacle. */
  ranges?: KeyRanges;
  /**
   * Only rows whose cursor is at least this value, written as in a `Row`. Every time cursor must accept a timestamp.
   */
  from?: Json;
  /** Only these columns. */
  only?: string[];
  /** Allows the source to return several pages, ordered by its own key. A source may ignore it. */
  pages?: {
    /** The `next` of the last page that was committed. */
    after?: Json;
    /** How many rows the next page should have, given how many have been read. */
    size(read: number): number;
  };
}

export interface Page {
  /** A local table or, unless `ReadSettings.local` is set, a SELECT for the warehouse to run. */
  data: StageSource;
  /** Set it for a page of about a million rows or 100 MB and up, which is then staged on disk. */
  large?: boolean;
  /** Where to resume after this page. Undefined for the last page. */
  next?: Json;
  /** For a source that infers its columns from its rows: the schema so far, which is saved for the next sync. */
  inferredSchema?: Json;
  /** For such a source: the reader's `shape` after this page. */
  shape?: string;
  /** For such a source: this page changed how earlier values are written, so all rows must be read again. */
  outdatesEarlier?: boolean;
}

/** A source column, and the table's column that holds its values, unchanged apart from `steps`. */
export interface MatchedColumn {
  field: string;
  column: Column;
  /** Given only to a source that `appliesSteps`. */
  steps?: SimpleSteps;
}

/** The transform steps that a database can repeat. `hash` has no salt, since a secret must not reach its logs. */
export interface SimpleSteps {
  trim?: boolean;
  case?: "lower" | "upper";
  default?: string | number | boolean;
  hash?: boolean;
}

/**
 * Ranges of the key's hash: the rows for which the MD5 of the key's portable text starts with one of `prefixes`. Unlike
 * ranges of the key itself, they are evenly filled, and do not depend on how each database sorts.
 */
export interface KeyRanges {
  key: MatchedColumn[];
  /** Hexadecimal digits, equally many in each. */
  prefixes: string[];
}

export interface ChecksumRequest extends Pick<ReadRequest, "from" | "ranges"> {
  key: MatchedColumn[];
  values: MatchedColumn[];
  /** The length of the prefixes by which rows are grouped. */
  digits: number;
}

/** By prefix: the count of rows, and the sum of the first 15 digits of their hashes. */
export type RangeChecksums = Map<string, { rows: number; sum: string }>;

/** Checksums that the source computes itself, over the texts that `PortableHash` defines. */
export interface SourceChecksums {
  /** The columns that a page has. */
  readonly columns: string[];
  readonly appliesSteps?: boolean;
  /** Why the source cannot hash these columns as the table does, if it cannot. */
  obstacle(columns: MatchedColumn[]): Promise<string | undefined> | string | undefined;
  /** The checksums, or an obstacle that only trying could show. */
  of(request: ChecksumRequest): Promise<RangeChecksums | string>;
}
