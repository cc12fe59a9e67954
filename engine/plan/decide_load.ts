import type { Asset } from "../graph/asset.ts";
import { sameChecksum } from "../state/asset_state.ts";
import type { Entry } from "../state/entry.ts";
import { sortKeys } from "../table/partitions.ts";
import type { Observe, Task } from "./action.ts";
import type { BuildRequest } from "./build_request.ts";
import type { Cause } from "./cause.ts";
import { nextState } from "./next_state.ts";
import { quarantineSignature, quarantineStands } from "./quarantine.ts";
import { NO_CHANGE } from "./result.ts";
import type { Situation } from "./situation.ts";
import { isDue, ledgerCause } from "./staleness.ts";

/** Whether a loaded asset's source, or a source table, is looked at in this run. */
export function isLookedAt(asset: Asset, entry: Entry | undefined, request: BuildRequest): boolean {
  if (request.unload !== undefined) return false;
  return ledgerCause(asset, entry, request) !== undefined || !asset.options.refresh || request.named ||
    request.range !== undefined || isDue(asset, entry, request.now);
}

export function decideLoad(situation: Situation): Task | undefined {
  const { asset, entry, ledger, probe: { source }, request, facts: { done } } = situation;
  if (request.unload !== undefined) {
    return done.has("unload")
      ? undefined
      : { kind: "unload", cause: { kind: "forced", detail: "unload" }, unit: request.unload };
  }
  if (situation.facts.needsLaterBatches) {
    const cause: Cause = { kind: "source changed" };
    return { kind: "shadow build", cause, signature: entry!.state.hold!.signature, resumes: true };
  }
  if (done.has("load") || done.has("shadow build") || done.has("mark up to date")) return undefined;
  if (!isLookedAt(asset, entry, request)) return undefined;
  const signature = quarantineSignature(asset, ledger, source);
  if (quarantineStands(entry, request, () => signature)) return undefined;

  const known = ledgerCause(asset, entry, request);
  const cause = known ?? sourceCause(situation);
  if (!cause) {
    const restartsClock = asset.options.refresh !== undefined;
    return { kind: "mark up to date", restartsClock, checkpoint: source?.checkpoint };
  }
  // Rows that a model of the same name computed are no history of this source.
  if (entry?.readable && (request.fullRefresh || !entry.state.accumulated)) {
    return { kind: "shadow build", cause, signature };
  }
  if (!entry?.readable && !request.fullRefresh && !done.has("adopt table")) return { kind: "adopt table", cause };
  return { kind: "load", cause, signature, polls: !known && !source };
}

function sourceCause({ entry, probe: { source } }: Situation): Cause | undefined {
  if (!source) return { kind: "due" };
  if (source.change !== undefined) return { kind: "source changed", detail: source.change };
  return entry?.state.hold && { kind: "check changed" };
}

export function decideObservation({ asset, entry, probe, request, facts }: Situation): Task | undefined {
  const { observation, wasObserved } = probe;
  const restartsClock = wasObserved && isDue(asset, entry, request.now);
  if (facts.done.has("observe") || (entry && !observation && !restartsClock)) return undefined;
  const forgetsExpired = request.fullRefresh && request.named;
  const task: Observe = { kind: "observe", observation, changed: [], restartsClock, forgetsExpired };
  if (!observation) return entry ? task : { ...task, cause: { kind: "never built" } };
  const next = nextState(entry, { ...task, asset, now: request.now }, NO_CHANGE);
  if (next.state.data === entry?.state.data) return task;
  const [known, found] = [entry?.detail.partitions ?? {}, next.detail.partitions];
  const keys = sortKeys(asset.partitioning, new Set([...observation.checksums.keys(), ...Object.keys(known)]));
  const differing = keys.filter((key) => !sameChecksum(found[key], known[key]));
  const changed = differing.filter((key) => !found[key]?.expired);
  if (changed.length === 0 && differing.length > 0) return task;
  return { ...task, cause: { kind: entry ? "source changed" : "never built" }, changed };
}
