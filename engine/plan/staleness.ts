import type { BuildRequest } from "./build_request.ts";
import type { Cause } from "./cause.ts";
import type { Entry } from "../state/entry.ts";
import type { PartitionState } from "../state/asset_state.ts";
import type { Asset } from "../graph/asset.ts";
import { nextDue } from "../graph/due.ts";
import { inRange, type PartitionKey } from "../table/partitions.ts";
import { isFrozen } from "./expiry.ts";
import { type Inputs, TODAY } from "./inputs.ts";

export interface Staleness {
  /** Undefined when nothing has to be computed. */
  cause?: Cause;
  /** The stale partitions, in order. Undefined when the asset is built whole. */
  partitions?: PartitionKey[];
}

export function isAskedFor(
  key: PartitionKey,
  entry: Entry | undefined,
  { range = {}, fillsGaps }: BuildRequest,
): boolean {
  return inRange(key, range) || (fillsGaps === true && !entry?.detail.partitions[key]);
}

export function isDue(asset: Asset, entry: Entry | undefined, now: number): boolean {
  const { refresh } = asset.options;
  return refresh !== undefined && (!entry || nextDue(refresh, entry.state.builtAt) <= now);
}

const SUSPECT: Cause = { kind: "due", detail: "an earlier release may have built it from too little of its parents" };

/** Why a computed asset must be built, if it must. A pure function of definition, ledger and clock. */
export function computedStaleness(
  asset: Asset,
  entry: Entry | undefined,
  inputs: Inputs,
  request: BuildRequest,
): Staleness {
  const baseline = inputs.baseline();
  const needsWhole = !inputs.byPartition || (baseline !== undefined && baseline !== entry?.state.baseline);
  const staleness = needsWhole
    ? { cause: wholeCause(asset, entry, inputs, request) }
    : partitionStaleness(asset, entry, inputs, request);
  if (staleness.cause && entry?.state.suspect && entry.state.code === asset.codeVersion) staleness.cause = SUSPECT;
  return staleness;
}

/** When an asset's `refresh` lets it follow a change of its inputs, if that is not yet. */
export function deferredUntil(
  asset: Asset,
  entry: Entry | undefined,
  cause: Cause,
  request: BuildRequest,
): number | undefined {
  const { refresh } = asset.options;
  if (cause.kind !== "input changed" || !refresh || request.named || isDue(asset, entry, request.now)) return undefined;
  return nextDue(refresh, entry!.state.builtAt);
}

/** Why an asset must be built or loaded, whatever its inputs hold. */
export function ledgerCause(asset: Asset, entry: Entry | undefined, request: BuildRequest): Cause | undefined {
  if (!entry?.readable) return { kind: "never built" };
  if (!entry.state.code) return { kind: "never built", detail: "its first load was not complete" };
  if (entry.state.code !== asset.codeVersion) return { kind: "code changed" };
  return request.force || request.fullRefresh ? { kind: "forced" } : undefined;
}

function wholeCause(asset: Asset, entry: Entry | undefined, inputs: Inputs, request: BuildRequest): Cause | undefined {
  const known = ledgerCause(asset, entry, request);
  if (known || !entry) return known;
  if (!entry.state.settled) {
    return {
      kind: "due",
      detail: entry.state.hold ? "it has rows that were held back" : "its last build was not complete",
    };
  }
  const parent = firstDifference(inputs.overall(), entry.state.settled);
  if (parent) return changeOf(parent);
  // Nothing tells when a function with no parents would give other rows, so asking for it by name runs it.
  const isWanted = request.named && (asset.producer.kind === "function" || asset.options.refresh !== undefined);
  return asset.deps.length === 0 && (isWanted || isDue(asset, entry, request.now)) ? { kind: "due" } : undefined;
}

function partitionStaleness(asset: Asset, entry: Entry | undefined, inputs: Inputs, request: BuildRequest): Staleness {
  const revisitsOlder = request.range !== undefined && (entry?.state.onOlderCode ?? 0) > 0;
  const whole = wholeCause(asset, entry, inputs, request);
  const keepsHistory = asset.options.onCodeChange === "forward";
  if (!whole && !revisitsOlder && (keepsHistory || !entry?.state.onOlderCode)) return { partitions: [] };

  const causes = inputs.candidates().flatMap((key) => {
    const cause = partitionCause(asset, entry?.detail.partitions[key], key, inputs, request);
    return cause ? [{ key, cause }] : [];
  });
  const partitions = causes.map(({ key }) => key);
  // With no partition to build there is still a table to create, or to give its new columns.
  const needsTable = whole?.kind === "never built" || (!entry?.state.rows && whole && whole.kind !== "due");
  if (needsTable) return { cause: whole, partitions };
  if (whole?.kind === "code changed" && !keepsHistory && partitions.length > 0) return { cause: whole, partitions };
  return { cause: (causes.find(({ cause }) => cause.kind === "code changed") ?? causes[0])?.cause, partitions };
}

export function partitionCause(
  asset: Asset,
  built: PartitionState | undefined,
  key: PartitionKey,
  inputs: Inputs,
  { force, fullRefresh, range, now: instant }: BuildRequest,
): Cause | undefined {
  if (isFrozen(asset, inputs, key, instant)) return undefined;
  const asked = range !== undefined && inRange(key, range);
  const keepsCode = asset.options.onCodeChange === "forward" && !asked;
  if (built && built.code !== asset.codeVersion && !keepsCode) return { kind: "code changed" };
  if ((force || fullRefresh) && (!range || asked)) return { kind: "forced" };
  const now = inputs.of(key);
  if (!built?.inputs) {
    return {
      kind: "input changed",
      parent: inputs.windows.keys().find((name) => inputs.fills(name, key)) ?? asset.deps[0].asset,
    };
  }
  // Rows that older code left go stale only when a parent that both versions read has changed.
  const parent = firstDifference(
    now,
    built.code === asset.codeVersion ? built.inputs : { ...now, ...built.inputs, [TODAY]: now[TODAY] },
  );
  return parent ? changeOf(parent) : undefined;
}

function changeOf(input: string): Cause {
  if (!input.startsWith("$")) return { kind: "input changed", parent: input };
  return { kind: "input changed", parent: input === TODAY ? "the date" : "its parents' range of dates" };
}

function firstDifference(now: Record<string, string>, then: Record<string, string>): string | undefined {
  return Object.keys(now).find((name) => now[name] !== then[name]);
}

/** Whether a partition was built from these versions, as far as it read the same parents. */
export function wasBuiltFrom({ inputs }: PartitionState, versions: Record<string, string>): boolean {
  return inputs !== undefined &&
    Object.entries(versions).every(([name, version]) => (inputs[name] ?? version) === version);
}
