import { checksVersion } from "./check_versions.ts";
import { digest } from "../base/digest.ts";
import type { Entry } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { PartitionState } from "../state/asset_state.ts";
import type { Probe } from "../graph/connector.ts";
import type { Asset } from "../graph/asset.ts";
import { nextDue } from "../graph/due.ts";
import { type DateRange, inRange, type PartitionKey } from "../table/partitions.ts";
import { tableKey } from "../warehouse/table_name.ts";
import { type Inputs, TODAY } from "./inputs.ts";

export interface Cause {
  kind: "never built" | "code changed" | "input changed" | "source changed" | "due" | "forced" | "check changed";
  /** For `input changed`, the parent. */
  parent?: string;
  detail?: string;
}

export function causeText({ kind, parent, detail }: Cause): string {
  return [kind === "input changed" ? `${parent} changed` : kind, detail].filter(Boolean).join(": ");
}

/** What a run asks of one asset. */
export interface BuildRequest {
  force: boolean;
  fullRefresh: boolean;
  /** It was asked for by name, which overrides its `refresh`. */
  named: boolean;
  range?: DateRange;
  /** A model in the range reads all of this one, so partitions that were never built are built outside it too. */
  fillsGaps?: boolean;
  whole?: boolean;
  now: number;
}

export interface Staleness {
  /** Undefined when nothing has to be computed. */
  cause?: Cause;
  /** The stale partitions, in order. Undefined when the asset is built whole. */
  partitions?: PartitionKey[];
  /** Its inputs changed, but its `refresh` holds it until this instant. */
  deferredUntil?: number;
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

/** Whether the table is not where, or not cut and ordered as, the definition says. */
export function layoutChanged(asset: Asset, { state }: Entry): boolean {
  const { volatile, clusterBy } = asset.options;
  return tableKey(state.table) !== tableKey(asset.table) ||
    JSON.stringify([state.partitioning, state.volatile, state.clusterBy]) !==
      JSON.stringify([asset.partitioning, volatile, clusterBy]);
}

const SUSPECT: Cause = { kind: "due", detail: "an earlier release may have built it from too little of its parents" };

/** Why a computed asset must be built, if it must. A pure function of definition, ledger and clock. */
export function computedStaleness(
  asset: Asset,
  entry: Entry | undefined,
  inputs: Inputs,
  demand: BuildRequest,
): Staleness {
  const baseline = inputs.baseline();
  const needsWhole = !inputs.byPartition || (baseline !== undefined && baseline !== entry?.state.baseline);
  const staleness = needsWhole
    ? { cause: wholeCause(asset, entry, inputs, demand) }
    : partitionStaleness(asset, entry, inputs, demand);
  if (staleness.cause && entry?.state.suspect && entry.state.code === asset.codeVersion) staleness.cause = SUSPECT;
  const { refresh } = asset.options;
  if (staleness.cause?.kind !== "input changed" || !refresh || demand.named || isDue(asset, entry, demand.now)) {
    return staleness;
  }
  return { ...staleness, deferredUntil: nextDue(refresh, entry!.state.builtAt) };
}

function wholeCause(asset: Asset, entry: Entry | undefined, inputs: Inputs, demand: BuildRequest): Cause | undefined {
  if (!entry?.readable) return { kind: "never built" };
  if (entry.state.code !== asset.codeVersion) return { kind: "code changed" };
  if (demand.force || demand.fullRefresh) return { kind: "forced" };
  if (!entry.state.settled) {
    return {
      kind: "due",
      detail: entry.state.hold ? "it has rows that were held back" : "its last build was not complete",
    };
  }
  const parent = firstDifference(inputs.overall(), entry.state.settled);
  if (parent) return changeOf(parent);
  return asset.deps.length === 0 && isDue(asset, entry, demand.now) ? { kind: "due" } : undefined;
}

function partitionStaleness(asset: Asset, entry: Entry | undefined, inputs: Inputs, demand: BuildRequest): Staleness {
  const revisitsOlder = demand.range !== undefined && (entry?.state.onOlderCode ?? 0) > 0;
  const whole = wholeCause(asset, entry, inputs, demand);
  const keepsHistory = asset.options.onCodeChange === "forward";
  if (!whole && !revisitsOlder && (keepsHistory || !entry?.state.onOlderCode)) return { partitions: [] };

  const causes = inputs.candidates().flatMap((key) => {
    const cause = partitionCause(asset, entry?.detail.partitions[key], key, inputs, demand);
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
  { force, fullRefresh, range }: BuildRequest,
): Cause | undefined {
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
  // Older code may have read other parents. Only those that both read, and never the date, can say that its rows are out of date.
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

/** Whether a loaded asset's source is looked at in this run. */
export function isPolled(asset: Asset, entry: Entry | undefined, demand: BuildRequest): boolean {
  return !asset.options.refresh || demand.named || demand.range !== undefined || isDue(asset, entry, demand.now);
}

/** Why a loaded asset must be loaded, where the ledger alone can tell. */
export function loadCause(asset: Asset, entry: Entry | undefined, demand: BuildRequest): Cause | undefined {
  if (!entry?.readable) return { kind: "never built" };
  if (entry.state.code !== asset.codeVersion) return { kind: "code changed" };
  return demand.force || demand.fullRefresh ? { kind: "forced" } : undefined;
}

/** All that decides whether rows which a check held back would be held back again. */
export function holdSignature(asset: Asset, ledger: LedgerView, probe?: Probe, date?: string): string {
  // A source that is polled, and a function with no parents, may give other rows at any time.
  if (!probe && asset.producer.kind !== "sql" && asset.deps.length === 0) return "";
  const inputs = asset.deps.map((dep) => ledger.get(dep.asset)?.state.data);
  return digest([asset.codeVersion, inputs, probe?.fingerprint, checksVersion(asset, ledger), ...date ? [date] : []]);
}

/** Whether trying again is needless. */
export function holdStands(
  asset: Asset,
  ledger: LedgerView,
  demand: BuildRequest,
  probe?: Probe,
  date?: string,
): boolean {
  const signature = ledger.get(asset.name)?.state.hold?.signature;
  if (!signature || demand.force || demand.fullRefresh) return false;
  return signature === holdSignature(asset, ledger, probe, date);
}
