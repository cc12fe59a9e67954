import type { Json } from "../../../engine/base/digest.ts";
import type { Watermark } from "./source.ts";

/** One source's checkpoint. It commits with the rows. These keys are stored, so they cannot be renamed. */
export type Progress = {
  /** A digest of the options and source columns at the time when every row was last read. */
  complete?: string;
  /** Where the next sync starts. */
  mark?: Watermark;
  /** A digest of the source and cursor that the watermarks belong to. */
  follows?: string;
  /** The instant before which `initialDays` leaves rows out. */
  floor?: string;
  /** Set while a full read has committed only some of its pages. */
  partial?: {
    version: string;
    after: Json;
    /** The watermark taken before the first page. */
    mark?: Watermark;
    /** A column's type changed after some pages were written, so the full read must be repeated. */
    outdated: boolean;
  };
  /** In the mode "append": the source's shape when its rows were first given ids. */
  firstShape?: string;
  /** The table had rows that this source did not load. */
  adopted?: boolean;
};

/**
 * The checkpoint keys of one source. The inferred schema has its own key, because it must be saved even when a check
 * holds the rows back.
 */
export function checkpointKeys(
  label: string | undefined,
): Record<"progress" | "inferredSchema" | "changeToken" | "reconciledAt" | "leftOut" | "refusedAt", string> {
  const suffix = label ? `:${label}` : "";
  return {
    progress: `sync${suffix}`,
    inferredSchema: `memo${suffix}`,
    changeToken: `stamp${suffix}`,
    reconciledAt: `reconciled${suffix}`,
    // How many of the source's keys the table rightly lacks.
    leftOut: `leftOut${suffix}`,
    // How many rows the table had when a sync was last stopped for deleting too many.
    refusedAt: `refusedAt${suffix}`,
  };
}

/** Returns the saved progress, without its watermarks if they were taken on another source or cursor. */
export function progressFor(progress: Progress | undefined, follows: string): Progress | undefined {
  if (!progress || progress.follows === follows) return progress;
  return { ...progress, follows, mark: undefined, partial: undefined };
}

const DAY = 86_400_000;

/**
 * The earliest cursor value to read under `initialDays`. It never moves forward, or a long gap between syncs would skip
 * rows.
 */
export function floorOf(
  before: Progress | undefined,
  initialDays: number | undefined,
  now: number,
): string | undefined {
  if (!initialDays || (before && !before.floor)) return undefined;
  const floor = new Date(now - initialDays * DAY).toISOString();
  return before?.floor && before.floor < floor ? before.floor : floor;
}
