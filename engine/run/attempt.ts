import { strategyOf } from "../analysis/strategy.ts";
import { HeadraceError } from "../base/errors.ts";
import { rejectedTable } from "../graph/asset.ts";
import type { Action } from "../plan/action.ts";
import { decide } from "../plan/decide.ts";
import { WRITES } from "../plan/decide_hooks.ts";
import { isLookedAt } from "../plan/decide_load.ts";
import { type Facts, NO_FACTS, withLearnt } from "../plan/facts.ts";
import { Inputs } from "../plan/inputs.ts";
import { nextState } from "../plan/next_state.ts";
import type { AssetProbe } from "../plan/probe.ts";
import type { Result } from "../plan/result.ts";
import type { Entry } from "../state/entry.ts";
import { listKeys, sortKeys } from "../table/partitions.ts";
import { execute } from "./execute/execute.ts";
import { probeAsset } from "./probe.ts";
import { renderForRun } from "./render.ts";
import { scratchSession } from "./scratch.ts";
import type { Session } from "./session.ts";
import { Step } from "./step.ts";

/** One attempt at bringing an asset up to date: probe, then decide, execute and record until nothing is left to do. */
export async function attempt(session: Session, step: Step): Promise<void> {
  const { asset, request, run, call } = step;
  await renderForRun(step);
  const asksSource = asset.producer.kind === "connector" && isLookedAt(asset, step.entry, request);
  const probe = await probeAsset(session, asset, { asksSource, shared: run, call });
  if (probe.source?.warning) step.warn(probe.source.warning);
  await perform(session, step, probe, NO_FACTS);
  const wanted = asset.options.export;
  if (wanted && step.entry?.readable) await (await import("./export/export.ts")).exportAsset(step, wanted);
}

async function perform(session: Session, step: Step, probe: AssetProbe, known: Facts): Promise<void> {
  const { asset, request } = step;
  const inputs = new Inputs(asset, await strategyOf(session, asset), session, request.now);
  let wasSuspect = false;
  for (let facts = known;;) {
    wasSuspect ||= step.entry?.state.suspect ?? false;
    const action = decide(asset, session.ledger, probe, inputs, request, facts);
    if (action.kind === "none") break;
    if ("cause" in action && action.cause && action.kind !== "wait") step.begin(action.cause);
    if (WRITES.has(action.kind) || action.kind === "pre-hook") await step.run.beforeWrite?.();
    const learnt = await execute(action, step, {
      inputs,
      record: (result) => record(session, step, action, result),
      buildInScratch: () => buildInScratch(session, step),
    });
    facts = withLearnt(facts, action, learnt);
  }
  if (wasSuspect) reportUpgrade(step);
}

/** Commits a result's table changes together with the entry that follows from it, unless nothing would change. */
async function record({ ledger }: Session, step: Step, action: Action, result: Result): Promise<void> {
  const { asset, entry: before, call, stats } = step;
  const after = nextState(before, action, result);
  if (action.kind === "adopt strategy" && action.deferred) return ledger.suppose(asset.name, after);
  const changes = "changes" in result ? [...result.changes] : [];
  if (before?.state.hold && !after.state.hold) changes.push({ kind: "drop", table: rejectedTable(before.state.table) });
  if (changes.length > 0 || !after.equals(before)) {
    call.signal.throwIfAborted();
    await ledger.commit(asset.name, after, changes, call);
  }
  // Moving or adopting rows is not writing them.
  if (result.kind !== "write" || action.kind === "migrate layout" || action.kind === "adopt table") return;
  stats.countWrite(result, before, after);
  for (const warning of result.warnings) step.warn(warning);
}

/** Builds the asset from nothing in scratch tables, which last until the returned value is disposed of. */
async function buildInScratch(session: Session, step: Step): Promise<{ built: Entry } & AsyncDisposable> {
  const { asset: { name }, request, run, stats, call } = step;
  await using cleanup = new AsyncDisposableStack();
  const scratch = cleanup.use(scratchSession(session, [name]));
  const shadow = new Step(scratch, scratch.project.assets.get(name)!, request, run, stats, call.signal);
  const { published, rows } = stats;
  await perform(scratch, shadow, {}, { done: new Set(["adopt strategy", "adopt table", "check"]) });
  // Nothing has been published yet, and the rows are counted when they are.
  Object.assign(stats, { published, rows });
  stats.changed.clear();
  const built = shadow.entry;
  if (!built?.readable || stats.failures.length > 0) {
    const outcome = built?.readable ? "was not complete" : "found nothing to load";
    throw new HeadraceError(`the full refresh of ${name} ${outcome}`, { fix: "the published table is as it was" });
  }
  const held = cleanup.move();
  return { built, [Symbol.asyncDispose]: () => held.disposeAsync() };
}

function reportUpgrade(step: Step): void {
  const { asset, entry, stats } = step;
  const changed = sortKeys(asset.partitioning, stats.changed);
  if (changed.length > 0) step.warn(`built again after the upgrade, and its rows changed in ${listKeys(changed)}`);
  else if (stats.cause && !entry?.state.suspect) step.log("built again after the upgrade, and its rows were right");
}
