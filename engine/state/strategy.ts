import type { SourceLocation } from "../base/errors.ts";
import type { TimeWindow } from "../table/time_steps.ts";

/** Which partitions of a parent each partition of a model reads: the union of `periods` and `inferred`. */
export interface Reading {
  /** The parent's partitions that overlap the model's, and so many before and after. */
  periods?: { lookback: number; lookahead: number };
  /** A side that is not a timestamp is a date or a datetime, whose partitions do not depend on a zone. */
  inferred?: {
    windows: TimeWindow[];
    /** A partition for which this is empty can have no rows, as a Tuesday in a table of weeks, and reads nothing. */
    origin: TimeWindow;
    fromTimestamp: boolean;
    toTimestamp: boolean;
  };
}

export interface Note {
  reason: string;
  at: SourceLocation;
  fix: string;
}

/** How a computed asset is built. It is stored in the ledger, so that SQL is analysed only when `key` changes. */
export interface Strategy {
  /** A digest of all that it was worked out from. Empty for one that is not to be stored. */
  key: string;
  /** For people: "by day; reads orders 6 days back". */
  text: string;
  /** Some parent's columns are not known yet. The guess only says how far a range of dates should reach in parents. */
  undecided?: { likelyReads?: Record<string, Reading> };
  /** The parents that are narrowed, including those behind `views`. Every other one is read whole. */
  reads?: Record<string, Reading>;
  /** What it reads of its own earlier partitions, if not all of them. */
  self?: Reading;
  /** Views with no partitions, whose SQL is written into the model's so that their parents can be narrowed. */
  views?: string[];
  /** Some of `reads` rests on the author's word. */
  assumed?: true;
  /** A partition may have rows even though the narrowed parents have none for it, as with a date spine. */
  unanchored?: true;
  /** Why a partitioned parent is read whole. */
  unproved?: Note[];
  /** The zones whose current date it reads. */
  dateZones?: string[];
  /** Its calls of functions that may give another result each time. */
  unstable?: Note[];
}
