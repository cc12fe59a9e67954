import type { Asset } from "../graph/asset.ts";
import { nextDue, type Refresh } from "../graph/due.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { SchedulerState } from "./state.ts";

export interface Schedule {
  refresh: Refresh;
  /** Epoch milliseconds, which may be in the past. Null when it has never run, and so is due at once. */
  nextRun: number | null;
  /** The next run is another try after a failure. */
  isRetry: boolean;
}

/** When the scheduler would next run an asset that has a `refresh`. */
export function scheduleOf(
  { name, options: { refresh }, codeVersion }: Asset,
  ledger: LedgerView,
  { failures, rests }: SchedulerState,
): Schedule | undefined {
  if (!refresh) return undefined;
  const entry = ledger.get(name);
  const failure = failures[name];
  if (failure?.code === codeVersion && failure.at >= (entry?.state.builtAt ?? 0)) {
    return { refresh, nextRun: failure.retryAt, isRetry: true };
  }
  const cooldown = !entry?.readable || entry.state.hold ? rests[name]?.until : undefined;
  return { refresh, nextRun: cooldown ?? (entry ? nextDue(refresh, entry.state.builtAt) : null), isRetry: false };
}
