// In an environment, an asset is borrowed from production until something makes it differ, and then gets its own table.
import { accumulates, type Asset, isComputed } from "../graph/asset.ts";
import { type Entry, samePartitioning } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { Task } from "./action.ts";
import type { BuildRequest } from "./build_request.ts";
import { WRITES } from "./decide_hooks.ts";
import type { Situation } from "./situation.ts";

/** Whether production's table was made by the asset's code. Without its variables, a function cannot tell otherwise. */
export function hasProductionCode(asset: Asset, theirs: Entry | undefined): boolean {
  if (!theirs?.readable) return false;
  if (asset.producer.kind === "function" && asset.unsetVariables?.length) return true;
  return theirs.state.code === asset.codeVersion && samePartitioning(theirs, asset) &&
    String(theirs.state.volatile) === String(asset.options.volatile);
}

/** Whether an asset's code and its parents' rows are production's, so that production's table can stand for it. */
export function equalsProduction(
  asset: Asset,
  ledger: LedgerView,
  { force, fullRefresh, unload }: BuildRequest,
): boolean {
  const { production } = ledger;
  if (!production || unload !== undefined || !hasProductionCode(asset, production.get(asset.name))) return false;
  if ((force || fullRefresh) && isComputed(asset) && !asset.unsetVariables?.length) return false;
  // Rows that were unloaded here are what makes it differ.
  if (
    JSON.stringify(ledger.get(asset.name)?.state.unloaded) !==
      JSON.stringify(production.get(asset.name)!.state.unloaded)
  ) return false;
  return asset.deps.every((dep) => ledger.get(dep.asset)?.state.data === production.get(dep.asset)?.state.data);
}

/** `decideAlone` says what the asset would do if its table were its own. */
export function decideInEnvironment(situation: Situation, decideAlone: () => Task | undefined): Task | undefined {
  const { asset, entry, ledger, probe, inputs, request, facts } = situation;
  if (!facts.done.has("fork") && !probe.pending?.length && equalsProduction(asset, ledger, request)) {
    return entry?.state.borrowed ? undefined : { kind: "borrow" };
  }
  const task = decideAlone();
  const needsTable = task && (WRITES.has(task.kind) || task.kind === "migrate layout" || task.kind === "observe");
  // After the merge, production runs the new code once on its own rows. What earlier edits added here is no part of that.
  const startsAgain = task?.kind === "build whole" && accumulates(asset) && !request.fullRefresh &&
    !facts.done.has("fork") && ledger.production!.get(asset.name)?.state.stored === "table";
  if (startsAgain && entry && !entry.state.borrowed) return { kind: "borrow" };
  if (!entry?.state.borrowed || !needsTable) return task;
  const keepsPartitions = inputs.byPartition &&
    (entry.state.code === asset.codeVersion || asset.options.onCodeChange === "forward");
  const keepsRows = accumulates(asset) || keepsPartitions || task.kind === "migrate layout";
  const cause = "cause" in task ? task.cause : undefined;
  return { kind: "fork", cause, copies: keepsRows && entry.state.stored === "table" && !request.fullRefresh };
}
