import type { Json } from "../../../engine/base/digest.ts";
import type { Watermark } from "./source.ts";

/** One source's checkpoint. It commits with the rows. */
export type Progress = {
  /** The options and source columns for which every row has been read. */
  complete?: string;
  /** Where the next sync starts. */
  mark?: Watermark;
  /** The source and cursor that the marks belong to. */
  follows?: string;
  /** The instant before which `initialDays` leaves rows out. */
  floor?: string;
  /** A read of every row that has committed some of its pieces. */
  partial?: {
    version: string;
    after: Json;
    /** The mark from before its first piece. */
    mark?: Watermark;
    /** Its early pieces are out of date, so it must be done again. */
    outdated: boolean;
  };
  /** The table had rows that this source did not load. */
  adopted?: boolean;
};

/** The checkpoint's keys for a source. Its memo has a key of its own, since it must not be held back with rows. */
export function checkpointKeys(
  label: string | undefined,
): { progress: string; inferredSchema: string; changeToken: string } {
  const suffix = label ? `:${label}` : "";
  return { progress: `sync${suffix}`, inferredSchema: `memo${suffix}`, changeToken: `stamp${suffix}` };
}

/** The progress without marks that were taken on another cursor, and mean nothing on the one that it `follows` now. */
export function progressFor(progress: Progress | undefined, follows: string): Progress | undefined {
  if (!progress || progress.follows === follows) return progress;
  return { ...progress, follows, mark: undefined, partial: undefined };
}

const DAY = 86_400_000;

/** The floor never rises, or a long gap between syncs would skip rows. */
export function floorOf(
  before: Progress | undefined,
  initialDays: number | undefined,
  now: number,
): string | undefined {
  if (!initialDays || (before && !before.floor)) return undefined;
  const floor = new Date(now - initialDays * DAY).toISOString();
  return before?.floor && before.floor < floor ? before.floor : floor;
}
