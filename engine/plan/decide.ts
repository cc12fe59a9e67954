import { decideInEnvironment } from "./decide_environment.ts";
import { type Asset, isComputed } from "../graph/asset.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { Action, Task } from "./action.ts";
import type { BuildRequest } from "./build_request.ts";
import { outdatedChecks } from "./check_versions.ts";
import { decideBuild, decideStrategy, refuseBuild } from "./decide_build.ts";
import { withHooks, withUnfinishedHooks } from "./decide_hooks.ts";
import { decideLoad, decideObservation } from "./decide_load.ts";
import { expiryRefusal } from "./expiry.ts";
import { type Facts, NO_FACTS } from "./facts.ts";
import type { Inputs } from "./inputs.ts";
import { commentsVersion, LAYOUT_CHANGED, needsLayoutMigration } from "./layout.ts";
import type { AssetProbe } from "./probe.ts";
import type { Situation } from "./situation.ts";

/**
 * The next thing to do for an asset, or `none`. It is pure, and it is the only place where that is decided: `plan`
 * prints its answers and a run performs them. `inputs` is the analysis of the asset, applied to the ledger.
 */
export function decide(
  asset: Asset,
  ledger: LedgerView,
  probe: AssetProbe,
  inputs: Inputs,
  request: BuildRequest,
  facts: Facts = NO_FACTS,
): Action {
  const situation = { asset, entry: ledger.get(asset.name), ledger, probe, inputs, request, facts };
  situation.request = withUnfinishedHooks(situation);
  if (request.refusal) return { kind: "refuse", error: request.refusal, asset, now: request.now };
  const decideAlone = (): Task | undefined =>
    isComputed(asset)
      ? refuseBuild(situation) ?? decideStrategy(situation) ?? decideLayout(situation) ?? decideBuild(situation)
      : asset.producer.kind === "connector"
      ? decideLayout(situation) ?? decideLoad(situation)
      : decideObservation(situation);
  const task = ledger.production ? decideInEnvironment(situation, decideAlone) : decideAlone();
  return {
    ...withHooks(expiryRefusal(task, situation) ?? withDroppedTable(task, situation), situation) ??
      decideChecks(situation) ?? { kind: "none" },
    asset,
    now: request.now,
  };
}

/** A run has moved its tables by now. A plan has not, and so shows the move here. */
function decideLayout({ asset, entry, request, facts }: Situation): Task | undefined {
  if (facts.done.has("migrate layout") || request.fullRefresh || !needsLayoutMigration(asset, entry)) return undefined;
  return { kind: "migrate layout", cause: LAYOUT_CHANGED };
}

function decideChecks({ asset, entry, ledger, facts }: Situation): Task | undefined {
  if (!entry?.readable || facts.done.has("check")) return undefined;
  const { state } = entry;
  const checks = outdatedChecks(asset, ledger);
  const comments = state.borrowed
    ? state.comments
    : state.stored === "none"
    ? undefined
    : commentsVersion(asset, state.columns);
  const someRemoved = Object.keys(state.checks).some((name) => !asset.checks.some(({ rule }) => rule.name === name));
  return checks.length > 0 || someRemoved || comments !== state.comments
    ? { kind: "check", checks, comments }
    : undefined;
}

/** "Never built" would puzzle someone who knows that it was. */
function withDroppedTable(task: Task | undefined, { asset, ledger }: Situation): Task | undefined {
  if (!task || !("cause" in task) || task.cause?.kind !== "never built" || !ledger.dropped?.has(asset.name)) {
    return task;
  }
  return { ...task, cause: { ...task.cause, detail: "its table was dropped" } };
}
