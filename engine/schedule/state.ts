import type { Ledger } from "../state/ledger.ts";
import type { Alert } from "../graph/schedule_options.ts";

export type Failure = {
  /** How many tries in a row have failed. */
  count: number;
  error: string;
  /** Epoch milliseconds. */
  at: number;
  retryAt: number;
  /** The asset's code version, and its source's fingerprint if it has one. A change to either ends the wait. */
  code: string;
  fingerprint: string | null;
  /** Whether its descendants are blocked too. They are not if only part of the source was bad. */
  threw: boolean;
};

/** A wait after a load that published nothing. It ends at `until`, or when the code or the checks change. */
export type Cooldown = { until: number | null; version: string };

/** The alerts that one destination has yet to accept, the oldest first. */
export type Queue = { retryAt: number; failures: number; alerts: { alert: Alert; tries: number }[] };

/** What the scheduler has been billed on one UTC day. `stop` holds while the day and the budget's `limits` do. */
export type Spending = { day?: string; bytes?: number; stop?: { reason: string; limits: string } };

/**
 * The scheduler's lasting state. It is one ledger entry, so a change commits together with its alert. These keys are
 * stored, so they cannot be renamed.
 */
export type SchedulerState = {
  failures: Record<string, Failure>;
  rests: Record<string, Cooldown>;
  /** What has been alerted and has not recovered, by `<asset>:<kind>`. */
  alerted: Record<string, Alert["level"]>;
  /** By the destination's position in `alerts`. */
  outbox: Record<string, Queue>;
  spending: Spending;
};

const NOTE = "schedule";

export function blankState(): SchedulerState {
  // An asset may be named "constructor".
  return { failures: Object.create(null), rests: Object.create(null), alerted: {}, outbox: {}, spending: {} };
}

export function readState(ledger: Ledger): SchedulerState {
  const stored = ledger.note(NOTE) as SchedulerState | undefined;
  const state = blankState();
  for (const key of Object.keys(state) as (keyof SchedulerState)[]) Object.assign(state[key], stored?.[key]);
  return state;
}

/** Writes nothing when nothing has changed. */
export function saveState(ledger: Ledger, state: SchedulerState): Promise<void> {
  return ledger.saveNote(NOTE, state);
}
