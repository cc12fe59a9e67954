import type { TableName } from "../warehouse/warehouse.ts";
import { mergeGroups, withRewrites, withRows } from "./rewrite_groups.ts";
import { digest, type Json } from "../base/digest.ts";
import { accumulates, type Asset } from "../graph/asset.ts";
import { type AssetDetail, type AssetState, NO_ROWS, type PartitionState, sameChecksum } from "../state/asset_state.ts";
import { Entry, samePartitioning } from "../state/entry.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { Action, BuildPartitions, BuildWhole, MarkUpToDate, Observe, RunChecks, Versions } from "./action.ts";
import { checkVersion } from "./check_versions.ts";
import { WRITES } from "./decide_hooks.ts";
import { commentsVersion } from "./layout.ts";
import { expiryCheckpoint, observedPartitions } from "./observed_partitions.ts";
import type { CheckOutcome, HookResult, Published, Result, WriteResult } from "./result.ts";

/** An entry that is being put together. Its totals are worked out last. */
interface NewEntry {
  state: AssetState;
  detail: AssetDetail;
}

/** An asset's entry after an action. It is pure, and nothing else makes or changes an entry. */
export function nextState(before: Entry | undefined, action: Action, result: Result): Entry {
  const entry = before ?? blankEntry(action.asset);
  switch (result.kind) {
    case "write": {
      const after = afterWrite(entry, action, result);
      if (!result.endsLoad) return after;
      const [published, holds] = [after.state.data !== entry.state.data, result.quarantine !== undefined];
      return afterLoad(after, action, { kind: "load ended", published, holds, ...result.endsLoad });
    }
    case "hook":
      return afterHook(entry, action, result);
    case "checkpoint":
      return withCheckpoint(entry, result.checkpoint);
    case "load ended":
      return afterLoad(entry, action, result);
    case "checked":
      return afterChecks(entry, action as Action<RunChecks>, result.checks);
  }
  switch (action.kind) {
    case "adopt strategy": {
      const { state, partitions } = action.revision!;
      return partitions ? new Entry({ ...entry.state, ...state }, { ...entry.detail, partitions }) : entry.with(state);
    }
    case "observe":
      return afterObservation(entry, action);
    case "mark up to date":
      return upToDate(entry, action);
    default:
      return entry;
  }
}

/** An entry whose tables have moved. A copy may lack the descriptions, so they are written again. */
export function atTable(entry: Entry, table: TableName, wasCopied: boolean): Entry {
  return entry.with({ table, ...wasCopied && { comments: undefined } });
}

/** Production's entry as an environment sees it. */
export function borrowed(entry: Entry, table: TableName): Entry {
  return entry.with({ table, borrowed: true, hooksDue: undefined });
}

/** The entry of an environment's own copy of a borrowed table. */
export function forked(entry: Entry, table: TableName): Entry {
  return entry.with({ table, borrowed: undefined, hold: undefined, comments: undefined });
}

/** An entry for a scratch copy of its table, on which a second try starts. */
export function forSecondTry(entry: Entry, table: TableName): Entry {
  return entry.with({ table, hold: undefined });
}

/** The entry of a view whose code version changed only because its parents' tables moved. */
export function withCode({ state, detail }: Entry, code: string): Entry {
  const partitions = Object.entries(detail.partitions)
    .map(([key, one]) => [key, one.code === state.code ? { ...one, code } : one]);
  return new Entry({ ...state, code }, { ...detail, partitions: Object.fromEntries(partitions) });
}

/** The entry of a kept table that takes the place of `current`. */
export function restored(
  kept: Entry,
  current: Entry | undefined,
  { table, hasRejects, now }: { table: TableName; hasRejects: boolean; now: number },
): Entry {
  const known = current && samePartitioning(current, kept.state) ? current : undefined;
  const keys = [...kept.filledKeys(), ...known?.filledKeys() ?? []]
    .filter((key) => !sameChecksum(kept.detail.partitions[key], known?.detail.partitions[key]));
  const [count, rewrites] = withRewrites(known, known ? mergeGroups([keys]) : []);
  const state = { ...kept.state, table, hasRejects, comments: undefined, changedAt: now, rewrites: count };
  return new Entry(state, { ...kept.detail, rewrites });
}

function blankEntry(asset: Asset): Entry {
  const nothing = { columns: [], code: "", data: "", rows: 0, checks: {}, builtAt: 0, changedAt: 0 };
  const state = { table: asset.table, stored: "none" as const, accumulated: accumulates(asset), ...nothing };
  return new Entry(state, { partitions: {}, checkpoint: {} });
}

function withCheckpoint(entry: Entry, keys: Record<string, Json> = {}): Entry {
  if (Object.keys(keys).length === 0) return entry;
  return new Entry(entry.state, { ...entry.detail, checkpoint: patched(entry.detail.checkpoint, keys) });
}

function patched(checkpoint: Record<string, Json>, keys: Record<string, Json> = {}): Record<string, Json> {
  return Object.fromEntries(Object.entries({ ...checkpoint, ...keys }).filter(([, value]) => value !== null));
}

function afterObservation(entry: Entry, action: Action<Observe>): Entry {
  const { asset, now, cause, observation, changed, restartsClock, forgetsExpired } = action;
  const times = { ...(cause || restartsClock) && { builtAt: now }, ...cause && { changedAt: now } };
  if (!observation) return restartsClock ? entry.with(times) : entry;
  const { partitioning, codeVersion: code, options: { volatile } } = asset;
  const { table, columns, changeToken, scannedAt, greatest, onlyGrew } = observation;
  const partitions = observedPartitions(asset, forgetsExpired ? undefined : entry, observation, now);
  const expires = Object.values(partitions).some(({ expiresAt, expired }) => expiresAt || expired) || undefined;
  const known = samePartitioning(entry, asset) ? entry : undefined;
  const [count, rewrites] = withRewrites(known, onlyGrew ? [] : withRows(mergeGroups([changed]), known));
  const state = { ...entry.state, table, columns, partitioning, volatile, code, expires, rewrites: count, ...times };
  return Entry.summing({ ...state, stored: "none" }, {
    rewrites,
    partitions,
    checkpoint: {
      ...changeToken && { mark: changeToken },
      ...scannedAt && { scannedAt },
      ...greatest && { greatest },
      ...expiryCheckpoint(entry, partitions, action),
    },
  });
}

function upToDate(
  entry: Entry,
  { asset, now, settled, followed, restartsClock, checkpoint }: Action<MarkUpToDate>,
): Entry {
  const { state } = entry;
  const code = asset.codeVersion;
  const common = { code, builtAt: restartsClock ? now : state.builtAt, hold: undefined };
  if (asset.producer.kind === "connector") return withCheckpoint(entry.with(common), checkpoint);
  const onOlderCode = state.code === code ? state.onOlderCode : countOnOlderCode(entry.detail, code);
  return entry.with({ ...common, onOlderCode, settled, ...settled && { suspect: undefined, followed } });
}

/** An idle load changes nothing, unless a policy needs to know when it was. */
function afterLoad(entry: Entry, { asset, now }: Action, result: Extract<Result, { kind: "load ended" }>): Entry {
  const { refresh, freshness } = asset.options;
  return entry.with({
    builtAt: refresh || result.published || freshness?.basis === "load" ? now : entry.state.builtAt,
    warnings: result.warnings.length > 0 ? result.warnings : undefined,
    ...!result.holds && { code: asset.codeVersion, hold: undefined },
  });
}

function afterHook(entry: Entry, { kind }: Action, { table, failed }: HookResult): Entry {
  const state = { ...entry.state, hooksDue: kind === "post-hook" && !failed ? undefined : entry.state.hooksDue };
  if (!table) return entry.with(state);
  const left = table === "dropped" ? { stored: "none" as const } : { columns: table.columns };
  const partitions = table === "dropped" ? {} : Object.fromEntries(table.checksums);
  // After pre-hooks, the table is behind until the build that follows them is published.
  const settled = kind === "pre-hook" ? undefined : state.settled;
  return Entry.summing({ ...state, ...left, settled }, { ...entry.detail, partitions });
}

function afterChecks(entry: Entry, { asset, comments }: Action<RunChecks>, outcomes: CheckOutcome[]): Entry {
  const { checks, data } = entry.state;
  const kept = Object.entries(checks).filter(([name]) => asset.checks.some(({ rule }) => rule.name === name));
  const added = outcomes.map(({ basis, result }) => [result.name, { version: checkVersion(basis, data), result }]);
  return entry.with({ checks: Object.fromEntries([...kept, ...added]), comments });
}

function afterWrite(entry: Entry, action: Action, result: WriteResult): Entry {
  const { published, quarantine, checkpoint, hasRejects = entry.state.hasRejects } = result;
  const next: NewEntry = {
    state: { ...entry.state, hold: quarantine?.hold ?? entry.state.hold, hasRejects },
    detail: {
      ...entry.detail,
      partitions: { ...entry.detail.partitions },
      checkpoint: patched(entry.detail.checkpoint, checkpoint),
    },
  };
  if (published) recordRows(next, entry, action.asset, published);
  if (published && action.asset.hooks?.after && WRITES.has(action.kind)) next.state.hooksDue = true;
  if (action.kind === "build whole") recordWholeBuild(next, action, result);
  else if (action.kind === "build partitions") recordBatch(next, action, result);
  else if (action.kind === "shadow build") recordShadowBuild(next, result);
  if (published && result.unloaded && result.held.length === 0) {
    next.state.unloaded = { ...entry.state.unloaded, ...result.unloaded };
  }
  if (published) recordRewrites(next, entry, action, published);

  const summed = Entry.summing(next.state, next.detail);
  const { data } = summed.state;
  const changedAt = data === entry.state.data ? entry.state.changedAt : result.at;
  return summed.with({ changedAt, checks: vouchedChecks(entry, published, data) });
}

function recordRows({ state, detail }: NewEntry, before: Entry, asset: Asset, published: Published): void {
  const { table, partitioning, options: { volatile, clusterBy } } = asset;
  const { stored, columns, checksums, recreated } = published;
  if (!samePartitioning(before, asset)) detail.partitions = {};
  Object.assign(state, { table, stored, columns, partitioning, volatile, clusterBy, accumulated: accumulates(asset) });
  state.write = asset.options.write && accumulates(asset) ? digest(asset.options.write) : undefined;
  if (recreated) state.comments = commentsVersion(asset, columns);
  for (const key of new Set([...Object.keys(detail.partitions), ...checksums.keys()])) {
    const { rows, hash } = checksums.get(key) ?? NO_ROWS;
    // An empty partition that was built stays, to remember what it was built from.
    if (rows > 0 || detail.partitions[key].code) detail.partitions[key] = { ...detail.partitions[key], rows, hash };
    else delete detail.partitions[key];
  }
}

function recordRewrites({ state, detail }: NewEntry, before: Entry, action: Action, published: Published): void {
  const known = samePartitioning(before, action.asset) ? before : undefined;
  // With other columns, old rows and new ones cannot be compared.
  const groups = published.reshaped
    ? mergeGroups([[...published.written, ...known?.filledKeys() ?? []]])
    : published.rewritten;
  [state.rewrites, detail.rewrites] = withRewrites(known, groups);
  const isBuild = action.kind === "build whole" || action.kind === "build partitions";
  if (isBuild && (state.settled || !before.readable)) state.followed = action.followed;
}

function recordWholeBuild({ state, detail }: NewEntry, action: Action<BuildWhole>, result: WriteResult): void {
  const { asset: { codeVersion: code }, strategy, overall, fallback, anchor } = action;
  Object.assign(state, { strategy, hold: result.quarantine?.hold });
  if (!result.published) return;
  const settled = result.held.length === 0 ? overall : undefined;
  Object.assign(state, {
    code,
    settled,
    builtWhole: fallback?.reason,
    renderedBefore: undefined,
    baseline: settled && anchor?.baseline,
    suspect: settled ? undefined : state.suspect,
    onOlderCode: undefined,
    builtAt: result.at,
  });
  const filled = Object.keys(detail.partitions).filter((key) => detail.partitions[key].rows > 0);
  detail.partitions = Object.fromEntries(
    [...new Set([...filled, ...anchor?.reached ?? []])]
      .map((key) => [key, partitionState(detail, key, anchor && { code, inputs: anchor.versionsOf(key) })]),
  );
}

function recordBatch({ state, detail }: NewEntry, action: Action<BuildPartitions>, result: WriteResult): void {
  const { asset: { codeVersion: code }, strategy, batch, reached, progress, overall, blocked } = action;
  const unpublished = new Set(result.published ? result.held : batch.keys());
  for (const [key, inputs] of batch) {
    if (unpublished.has(key)) continue;
    if (reached.has(key) || detail.partitions[key]?.rows) {
      detail.partitions[key] = partitionState(detail, key, { code, inputs });
    } else delete detail.partitions[key];
  }
  const stale = new Set([...unpublished, ...progress.queue, ...progress.skipped]);
  // An earlier run's quarantine ends once all of its partitions have been tried again.
  const isStillHeld = result.quarantine || state.hold?.partitions.some((key) => stale.has(key));
  Object.assign(state, { strategy, hold: isStillHeld ? state.hold : undefined });
  if (!result.published) return;
  const settled = stale.size === 0 && !blocked ? overall : undefined;
  Object.assign(state, {
    code,
    settled,
    builtWhole: undefined,
    suspect: settled ? undefined : state.suspect,
    onOlderCode: countOnOlderCode(detail, code),
    builtAt: stale.size === 0 ? result.at : state.builtAt || result.at,
  });
}

function recordShadowBuild({ state, detail }: NewEntry, { published, quarantine, shadow }: WriteResult): void {
  state.hold = quarantine?.hold;
  if (!published) return;
  const { code, settled, followed, strategy, builtAt, warnings, hasRejects } = shadow!.state;
  Object.assign(state, {
    code,
    settled,
    followed,
    strategy,
    builtAt,
    warnings,
    hasRejects,
    onOlderCode: undefined,
    suspect: undefined,
    renderedBefore: undefined,
  });
  Object.assign(detail, shadow!.detail);
}

function partitionState(
  detail: AssetDetail,
  key: PartitionKey,
  builtFrom?: { code: string; inputs: Versions },
): PartitionState {
  const { rows, hash } = detail.partitions[key] ?? NO_ROWS;
  return { rows, hash, ...builtFrom };
}

function countOnOlderCode({ partitions }: AssetDetail, code: string): number | undefined {
  return Object.values(partitions).filter((one) => one.rows > 0 && one.code && one.code !== code).length || undefined;
}

/** The outcomes that hold for every published row. Any other check is run on the whole table afterwards. */
function vouchedChecks({ state }: Entry, published: Published | undefined, data: string): AssetState["checks"] {
  const checks = { ...state.checks };
  for (const { basis, result, sawAllRows } of published?.checks ?? []) {
    const earlier = checks[result.name];
    const restPassed = earlier?.result.status === "passed" && result.status === "passed" &&
      earlier.version === checkVersion(basis, state.data);
    if (sawAllRows || restPassed) checks[result.name] = { version: checkVersion(basis, data), result };
  }
  return checks;
}
