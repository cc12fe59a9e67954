import type { Json } from "../../../engine/base/digest.ts";
import type { LoadContext, SourceContext } from "../../../engine/graph/connector.ts";
import type { StageSource } from "../../../engine/warehouse/warehouse.ts";

/**
 * A database table, collection or query. It only reads: modes, checkpoints, deletes and transforms are the same for
 * all sources. Making one imports no driver.
 */
export interface SyncSource {
  /** The options that decide which rows it gives. It holds no password. */
  readonly identity: unknown;
  /** Names it in lineage, logs and rejects. It holds no secret. */
  readonly origin: string;
  /** Starts one sync. Where the database can, all reads of a reader see one snapshot. */
  open(context: LoadContext, settings: ReadSettings): Promise<Reader>;
  /** A text that changes whenever the source's rows may have, where one is to be had without reading them. */
  changeToken?(context: LoadContext): Promise<string | undefined>;
  /** For `doctor`: says what it found, or throws an error that says what to fix. */
  diagnose(context: SourceContext, settings: Pick<ReadSettings, "cursor" | "key">): Promise<string>;
}

/** Columns go by the source's names. */
export interface ReadSettings {
  cursor?: string;
  /** The key that the user named. */
  key?: string[];
  /** Milliseconds by which a read starts before a mark of a time cursor. */
  lookback?: number;
  /** Where the last sync said that this one must start. */
  watermark?: Watermark;
  /** The `inferredSchema` of the last piece that was read. */
  inferredSchema?: Json;
  /** Columns that the user wants as `string`, which may then hold values that their own type could not. */
  asText: string[];
  /** Whether a value that its column cannot hold is an error, or a NULL that a warning counts. */
  invalid: "error" | "null";
  /** The rows are transformed, so they must be on the workbench: a piece may not be a `sql` source. */
  local: boolean;
  /** Others have written to the table, or will. */
  shared: boolean;
}

/** A place in a source's changes. Only `at` has a meaning outside the source: it is the text that the log shows. */
export type Watermark = { at: string | null; [more: string]: Json };

export interface Reader extends AsyncDisposable {
  /** The source's own unique key, if it has one. */
  readonly key?: string[];
  /** Changes when rows that were loaded must be read again, as when a column is added. */
  readonly shape: string;
  /**
   * With a cursor: a read from here will give every change that this reader misses. It is never in the future, and is
   * the last sync's mark while the source is unchanged.
   */
  readonly watermark?: Watermark;
  /** Yields at least one piece. The next is asked for while the one before is being written. */
  read(request: ReadRequest): AsyncIterable<Page>;
}

/** An empty request is for every row. Bounds are inclusive, and a row with no cursor value is within all of them. */
export interface ReadRequest {
  /** Only rows that changed since this mark. */
  since?: Watermark;
  /** Only rows whose cursor has at least this value, as a `Row` holds it. An instant must do for any time cursor. */
  from?: Json;
  /** Only these columns. */
  only?: string[];
  /** Allows several pieces, in the order of the source's own key. A source may ignore it. */
  pages?: {
    /** The `next` of the last piece that was committed. */
    after?: Json;
    /** How many rows a piece should have, once so many have been read. */
    size(read: number): number;
  };
}

export interface Page {
  /** A table on the workbench or, unless `local` is set, a SELECT for the warehouse itself. */
  data: StageSource;
  /** From about a million rows or 100 MB. */
  large?: boolean;
  /** Where to resume after this piece. Undefined for the last. */
  next?: Json;
  /** The rest is for a source that learns its columns from its rows. This is what it has learnt, to be kept. */
  inferredSchema?: Json;
  /** The reader's `shape` once this piece was read. */
  shape?: string;
  /** Earlier pieces would now be written otherwise, so the source must be read once more. */
  outdatesEarlier?: boolean;
}
