import { digest, type Json } from "../../engine/base/digest.ts";
import type { Checkpoint } from "../../engine/graph/connector.ts";
import { type Day, packDays, unpackDays } from "./days.ts";
import { addFlag, type FlaggedDays, flagsOn, type QualityFlag } from "./quality_flags.ts";
import type { Settings } from "./options.ts";

/** The checkpoint's value under the property's id. Days are packed into spans. */
type Saved = {
  report: string;
  timeZone?: string;
  since?: Day;
  loaded: string[];
  settled: string[];
  /** The quality flags. */
  flaws: Record<string, string[]>;
  backfill?: { range: string; done: string[] };
};

/** What has been read of one property. */
export class Progress {
  timeZone?: string;
  /** The first day of the first run, so that a relative `startDate` leaves no gap after a long pause. */
  since?: Day;
  readonly loaded: Set<Day>;
  /** The days that were read when they were too old to be revised. */
  readonly settled: Set<Day>;
  /** The quality flags of the stored rows. */
  readonly flags: FlaggedDays;
  /** A `--from` and `--to` that has not been finished. */
  backfill?: { range: string; done: Set<Day> };
  readonly #report: string;

  constructor(private readonly propertyId: string, report: Settings["report"], checkpoint: Checkpoint) {
    const saved = checkpoint[propertyId] as Saved | undefined;
    this.#report = digest(report);
    this.timeZone = saved?.timeZone;
    this.since = saved?.since;
    this.loaded = unpackDays(saved?.loaded);
    this.settled = unpackDays(saved?.settled);
    this.flags = new Map(
      Object.entries(saved?.flaws ?? {}).map(([flag, days]) => [flag as QualityFlag, unpackDays(days)]),
    );
    this.backfill = saved?.backfill && { range: saved.backfill.range, done: unpackDays(saved.backfill.done) };
    if (saved && saved.report !== this.#report) {
      addFlag(this.flags, "edited", this.loaded);
      this.settled.clear();
      this.backfill = undefined;
    }
  }

  /** Notes that these days now hold a reply with these flags. */
  record(days: readonly Day[], flags: FlaggedDays, lastSettled: Day): void {
    for (const day of days) {
      this.loaded.add(day);
      this.backfill?.done.add(day);
      if (day <= lastSettled) this.settled.add(day);
      for (const flagged of this.flags.values()) flagged.delete(day);
      for (const flag of flagsOn(flags, day)) this.flags.set(flag, (this.flags.get(flag) ?? new Set<Day>()).add(day));
    }
  }

  toCheckpoint(): Record<string, Json> {
    const flagged = [...this.flags].filter(([, days]) => days.size > 0);
    const saved: Saved = {
      report: this.#report,
      timeZone: this.timeZone,
      since: this.since,
      loaded: packDays(this.loaded),
      settled: packDays(this.settled),
      flaws: Object.fromEntries(flagged.map(([flag, days]) => [flag, packDays(days)])),
      backfill: this.backfill && { range: this.backfill.range, done: packDays(this.backfill.done) },
    };
    return { [this.propertyId]: JSON.parse(JSON.stringify(saved)) };
  }
}
