import { digest, type Json } from "../../engine/base/digest.ts";
import type { Checkpoint } from "../../engine/graph/connector.ts";
import { type Day, packDays, unpackDays } from "./days.ts";
import { addFlaw, type Flaw, type Flaws, flawsOn } from "./flaws.ts";
import type { Settings } from "./options.ts";

/** As it is stored, under the property's id. Days are packed. */
type Saved = {
  report: string;
  timeZone?: string;
  since?: Day;
  loaded: string[];
  settled: string[];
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
  /** Of the rows that are stored. */
  readonly flaws: Flaws;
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
    this.flaws = new Map(Object.entries(saved?.flaws ?? {}).map(([flaw, days]) => [flaw as Flaw, unpackDays(days)]));
    this.backfill = saved?.backfill && { range: saved.backfill.range, done: unpackDays(saved.backfill.done) };
    if (saved && saved.report !== this.#report) {
      addFlaw(this.flaws, "edited", this.loaded);
      this.settled.clear();
      this.backfill = undefined;
    }
  }

  /** Notes that these days now hold a reply with these flaws. */
  record(days: readonly Day[], flaws: Flaws, lastSettled: Day): void {
    for (const day of days) {
      this.loaded.add(day);
      this.backfill?.done.add(day);
      if (day <= lastSettled) this.settled.add(day);
      for (const flawed of this.flaws.values()) flawed.delete(day);
      for (const flaw of flawsOn(flaws, day)) this.flaws.set(flaw, (this.flaws.get(flaw) ?? new Set<Day>()).add(day));
    }
  }

  toCheckpoint(): Record<string, Json> {
    const flawed = [...this.flaws].filter(([, days]) => days.size > 0);
    const saved: Saved = {
      report: this.#report,
      timeZone: this.timeZone,
      since: this.since,
      loaded: packDays(this.loaded),
      settled: packDays(this.settled),
      flaws: Object.fromEntries(flawed.map(([flaw, days]) => [flaw, packDays(days)])),
      backfill: this.backfill && { range: this.backfill.range, done: packDays(this.backfill.done) },
    };
    return { [this.propertyId]: JSON.parse(JSON.stringify(saved)) };
  }
}
