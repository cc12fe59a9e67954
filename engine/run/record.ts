import { rejectedTable } from "../graph/asset.ts";
import type { Action } from "../plan/action.ts";
import { releasesHistory } from "../plan/expiry.ts";
import { nextState } from "../plan/next_state.ts";
import type { Result } from "../plan/result.ts";
import type { Entry } from "../state/entry.ts";
import { type LedgerView, tablesOf } from "../state/ledger.ts";
import type { Session } from "./session.ts";
import type { Step } from "./step.ts";
import { keptText, Transaction } from "./transaction.ts";
import { SCRATCH_PREFIX } from "../warehouse/warehouse.ts";

/** Only a step's first batch keeps the table. `restore` takes the newest copy, which would otherwise be half built. */
const haveKept = new WeakSet<Step>();

/** A result that is ready to be committed. */
export interface Recording {
  step: Step;
  action: Action;
  result: Result;
}

/**
 * Commits the results' table changes together with the entries that follow from them, unless nothing would change.
 * `amend` may add to a result what depends on the entries of the others.
 */
export async function commitResults(
  session: Session,
  recordings: readonly Recording[],
  amend?: (recording: Recording, after: LedgerView) => Result,
): Promise<void> {
  const { ledger } = session;
  const entryAfter = ({ step, action, result }: Recording): Entry => nextState(step.entry, action, result);
  const drafts = new Map(amend && recordings.map((one) => [one.step.asset.name, entryAfter(one)]));
  const view: LedgerView = { get: (name) => drafts.get(name) ?? ledger.get(name) };
  const writes = recordings.map((one) => amend ? { ...one, result: amend(one, view) } : one)
    .map((one) => ({ ...one, before: one.step.entry, after: entryAfter(one) }));

  const transaction = new Transaction(session, recordings[0].step.call);
  for (const { step, action, result, before, after } of writes) {
    const { name } = step.asset;
    if (before?.state.borrowed) {
      // What a check finds on production's rows holds for this run only.
      ledger.suppose(name, after);
      continue;
    }
    const changes = "changes" in result ? [...result.changes] : [];
    if (before?.state.hold && !after.state.hold) {
      changes.push({ kind: "drop", table: rejectedTable(before.state.table) });
    }
    if (changes.length === 0 && after.equals(before)) continue;
    step.call.signal.throwIfAborted();
    step.run.beforeCommit?.(name, after.state.data !== before?.state.data);
    if (before && discardsHistory(step, result, before, after)) transaction.keep(name, before, "full refresh");
    if (action.kind === "unload" && !haveKept.has(step) && before!.state.data !== after.state.data) {
      transaction.keep(name, before!, "unload");
    }
    await transaction.change(name, changes, tablesOf(before?.state));
    transaction.update({ name, entry: after });
  }
  if (!transaction.isEmpty) await transaction.commit();

  for (const { step, action, result, before, after } of writes) {
    for (const kept of transaction.kept.filter(({ asset }) => asset === step.asset.name)) {
      step.warn(keptText(kept));
      if (kept.state) haveKept.add(step);
    }
    // Laying out or adopting rows is not writing them.
    if (result.kind !== "write" || action.kind === "migrate layout" || action.kind === "adopt table") continue;
    step.stats.countWrite(result, before, after);
    for (const warning of result.warnings) step.warn(warning);
  }
}

/** Whether a write replaces rows that running the asset's code again might not give. */
function discardsHistory(step: Step, result: Result, { state }: Entry, after: Entry): boolean {
  const { asset, request } = step;
  if (haveKept.has(step)) return false;
  if (result.kind !== "write" || !result.published || state.table.name.startsWith(SCRATCH_PREFIX)) return false;
  if (state.rows === 0 || state.data === after.state.data) return false;
  const isRebuildable = !state.accumulated && !state.onOlderCode && asset.producer.kind === "sql";
  return (request.fullRefresh && !isRebuildable) || releasesHistory(step, asset, state, request);
}
