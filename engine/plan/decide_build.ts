import { rewriteCounts } from "./rewrite_groups.ts";
import { strategyRefusal, strategyReport, unprovedTexts } from "../analysis/report.ts";
import { HeadraceError } from "../base/errors.ts";
import { accumulates } from "../graph/asset.ts";
import { listKeys, type PartitionKey, sortKeys } from "../table/partitions.ts";
import type { BuildWhole, Task } from "./action.ts";
import { withLater } from "./blocks.ts";
import type { Cause } from "./cause.ts";
import { decideBatch, decideFirstBatch, signatureOf } from "./decide_batch.ts";
import { evolveColumns } from "./evolve.ts";
import { isFrozen } from "./expiry.ts";
import { quarantineStands } from "./quarantine.ts";
import { reconcile } from "./reconcile.ts";
import type { Situation } from "./situation.ts";
import { computedStaleness, deferredUntil, isDue, type Staleness } from "./staleness.ts";
import { mayRepeatRows } from "./upgrade.ts";

/** The actions after which a computed asset's staleness is not worked out again. */
const ENDINGS = ["build whole", "build partitions", "shadow build", "mark up to date", "wait"] as const;

/** Why a computed asset may not be built as it is now defined, if it may not. */
export function refuseBuild({ asset, entry, inputs, request, facts }: Situation): Task | undefined {
  if (facts.done.size > 0) return undefined;
  const state = entry?.state;
  if (state?.accumulated && state.rows > 0 && !accumulates(asset) && !request.fullRefresh) {
    const message = `${asset.name} holds ${state.rows} loaded or accumulated rows, which this build would replace`;
    const fix = `give the model another name, or let them go with: materialize ${asset.name} --full-refresh`;
    return { kind: "refuse", error: new HeadraceError(message, { fix }) };
  }
  const error = request.whole ? undefined : strategyRefusal(asset, inputs.strategy, state, request.fullRefresh);
  return error && { kind: "refuse", error };
}

/** Tells of a new strategy, and brings the entry in line with it. */
export function decideStrategy({ asset, entry, inputs, request, facts }: Situation): Task | undefined {
  const { strategy } = inputs;
  const before = entry?.state.strategy;
  if (!strategy.key || strategy.key === before?.key || facts.done.has("adopt strategy")) return undefined;
  const warnings = before?.text === strategy.text || request.whole ? [] : [
    ...before ? [`its strategy changed from "${before.text}" to "${strategy.text}"`] : [],
    ...unprovedTexts(strategyReport(asset, strategy, entry?.state)),
  ];
  const revision = entry && reconcile(asset, entry, inputs);
  return { kind: "adopt strategy", warnings, revision, deferred: entry?.state.code !== asset.codeVersion };
}

export function decideBuild(situation: Situation): Task | undefined {
  const { asset, entry, inputs, probe, request, facts } = situation;
  if (facts.strays) return afterStrays(situation, facts.strays);
  if (facts.progress) return decideBatch(situation, facts.progress) ?? markUpToDate(situation, facts.progress.skipped);
  if (ENDINGS.some((kind) => facts.done.has(kind))) return undefined;

  const own = computedStaleness(asset, entry, inputs, request);
  const { cause, partitions, isComplete } = withPending(own, situation);
  if (!cause) return markUpToDate(situation, []);
  const until = deferredUntil(asset, entry, cause, request);
  if (until) return { kind: "wait", cause, until: own.cause && until };

  const stands = !probe.pending?.length && quarantineStands(entry, request, () => signatureOf(situation));
  const hold = stands ? entry!.state.hold : undefined;
  if (hold && (!partitions || hold.partitions.length === 0)) return undefined;
  if (!partitions || (request.whole && !asset.selfDependency)) return decideWhole(situation, cause);
  const task = decideFirstBatch(situation, {
    cause,
    stale: partitions,
    isComplete,
    isOwn: own.cause !== undefined,
    hold,
  });
  const error = task?.kind === "build partitions" && schemaRefusal(situation);
  return error ? { kind: "refuse", error } : task;
}

/** In a plan, adds what the parents that are still to be built will make stale. */
function withPending(
  own: Staleness,
  { asset, inputs, probe, request }: Situation,
): Staleness & { isComplete: boolean } {
  // A view that is read through changes with its parents, which are in this list themselves.
  const pending = probe.pending?.filter(({ name, cause }) =>
    !inputs.views.includes(name) || cause?.kind !== "input changed"
  );
  if (!pending?.length) return { ...own, isComplete: true };
  const cause: Cause = own.cause ?? { kind: "input changed", parent: pending[0].name, detail: "it is stale" };
  const foreseen = pending.map(({ name, partitions }) => {
    const window = inputs.windows.get(name);
    return window &&
      partitions?.flatMap((key) => window.childKeys(key)).filter((key) => !isFrozen(asset, inputs, key, request.now));
  });
  const stale = new Set([...own.partitions ?? [], ...foreseen.flatMap((keys) => keys ?? [])]);
  const partitions = own.partitions &&
    sortKeys(asset.partitioning, asset.selfDependency ? withLater(stale, inputs) : stale);
  return { cause, partitions, isComplete: !foreseen.includes(undefined) };
}

function markUpToDate({ asset, entry, inputs, request }: Situation, skipped: PartitionKey[]): Task | undefined {
  if (!entry?.readable || skipped.length > 0) return undefined;
  const { state } = entry;
  const restartsClock = isDue(asset, entry, request.now);
  const overall = inputs.overall();
  const isCurrent = state.code === asset.codeVersion && JSON.stringify(state.settled) === JSON.stringify(overall);
  if (isCurrent && !restartsClock && !state.hold) return undefined;
  return {
    kind: "mark up to date",
    settled: request.withheld ? undefined : overall,
    followed: rewriteCounts(inputs),
    restartsClock,
  };
}

function decideWhole(situation: Situation, cause: Cause, strayed?: BuildWhole["fallback"]): Task {
  const { asset, entry, inputs, request, facts } = situation;
  if (request.withheld) return { kind: "wait", cause };
  const signature = signatureOf(situation);
  if (accumulates(asset) && entry?.readable && request.fullRefresh) return { kind: "shadow build", cause, signature };
  // Another tool may have accumulated rows in this table, and no query could bring them back.
  if (accumulates(asset) && !entry?.readable && !request.fullRefresh && !facts.done.has("adopt table")) {
    return { kind: "adopt table", cause };
  }
  const error = schemaRefusal(situation);
  if (error) return { kind: "refuse", error };
  const earlier = entry?.state.code === asset.codeVersion ? entry.state.builtWhole : undefined;
  const baseline = inputs.baseline();
  return {
    kind: "build whole",
    cause,
    signature,
    strategy: inputs.strategy,
    overall: inputs.overall(),
    followed: rewriteCounts(inputs),
    fallback: strayed ?? (earlier ? { reason: earlier, isNew: false } : undefined),
    skipsStoredRows: entry && !request.force && mayRepeatRows(entry, inputs),
    anchor: baseline ? { baseline, reached: inputs.reach(), versionsOf: (key) => inputs.of(key) } : undefined,
  };
}

/** The write would refuse these columns too. Saying so here lets a plan, which can foresee them, tell of it. */
function schemaRefusal({ asset, entry, facts: { columns } }: Situation): HeadraceError | undefined {
  const keepsColumns = accumulates(asset) || asset.options.onSchemaChange === "fail";
  if (!columns || !keepsColumns || entry?.state.stored !== "table") return undefined;
  try {
    evolveColumns(asset, entry.state.columns, columns);
  } catch (error) {
    if (error instanceof HeadraceError) return error;
    throw error;
  }
}

function afterStrays(situation: Situation, strays: PartitionKey[]): Task {
  const { asset, facts } = situation;
  const found = `query put rows in ${listKeys(strays)}, which its parents' partitions do not account for`;
  const fix = `derive "${asset.partitioning!.field}" from the parents' partition column, or give ref() a wide enough ` +
    "lookback or lookahead, with assume=true";
  if (asset.selfDependency || asset.options.incremental === "required") {
    return { kind: "refuse", error: new HeadraceError(`the ${found}`, { fix }) };
  }
  const reason = `its ${found}, so it is built whole each time; to build it by partition, ${fix}`;
  return decideWhole(situation, facts.progress!.cause, { reason, isNew: true });
}
