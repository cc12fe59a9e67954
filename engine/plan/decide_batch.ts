import type { Asset } from "../graph/asset.ts";
import {
  followSeveralParents,
  type Groups,
  mergeGroups,
  predatesSharedInput,
  rewriteCounts,
  upstreamGroups,
  windowGroups,
  withGroups,
  within,
  withRows,
} from "./rewrite_groups.ts";
import { HeadraceError } from "../base/errors.ts";
import type { Quarantine } from "../state/asset_state.ts";
import { samePartitioning } from "../state/entry.ts";
import { type Column, findColumn, sameColumns, sameType } from "../table/columns.ts";
import { type PartitionKey, sortKeys } from "../table/partitions.ts";
import type { BuildPartitions, BuildProgress, ColumnChanges, Task } from "./action.ts";
import { withLater } from "./blocks.ts";
import type { Cause } from "./cause.ts";
import { keptPartitions } from "./expiry.ts";
import { quarantineSignature } from "./quarantine.ts";
import type { Situation } from "./situation.ts";
import { isAskedFor, partitionCause } from "./staleness.ts";

const BATCH = { hour: 2400, day: 400, month: 120 };
const BACKFILL_BATCH = { hour: 744, day: 31, month: 12 };
const BATCH_ROWS = 50_000_000;

export interface StalePartitions {
  cause: Cause;
  stale: PartitionKey[];
  /** False in a plan, when a parent will change in partitions that only the run can tell. */
  isComplete: boolean;
  /** The cause is the asset's own, and not that a parent is expected to change. */
  isOwn: boolean;
  /** An earlier run's quarantine that still stands. */
  hold?: Quarantine;
}

export function signatureOf({ asset, ledger, inputs }: Situation): string {
  return quarantineSignature(asset, ledger, undefined, inputs.date);
}

/** Starts on the stale partitions that are neither withheld, held nor out of range. */
export function decideFirstBatch(
  situation: Situation,
  { cause, stale, isComplete, isOwn, hold }: StalePartitions,
): Task | undefined {
  const { asset, entry, inputs, request, facts } = situation;
  const held = new Set(hold?.partitions);
  const mayBuild = (key: PartitionKey): boolean =>
    isAskedFor(key, entry, request) && !request.withheld?.has(key) && !held.has(key);
  const isStale = new Set(stale);
  const inTurn = asset.selfDependency && stale.length > 0;
  const ordered = inTurn ? sortKeys(asset.partitioning, withLater(isStale, inputs)) : stale;
  // A partition that reads those before it cannot be built while one of them is stale.
  const stop = inTurn ? ordered.findIndex((key) => isStale.has(key) && !mayBuild(key)) : -1;
  const queue = (stop >= 0 ? ordered.slice(0, stop) : ordered).filter(mayBuild);
  // With no partition to build, there may still be an empty table to create.
  const createsTable = entry?.readable ? stale.length === 0 && isOwn : !request.withheld && !hold;
  if (queue.length === 0 && isComplete && !createsTable) return hold ? undefined : { kind: "wait", cause };
  if (asset.selfDependency && !facts.done.has("describe")) return { kind: "describe", cause };

  const queued = new Set(queue);
  const progress = { cause, queue, skipped: ordered.filter((key) => !queued.has(key)), total: queue.length };
  const task = decideBatch({ ...situation, facts: { ...facts, quarantine: hold && { hold } } }, progress);
  if (task?.kind !== "build partitions") return task;
  return { ...task, expected: !isComplete ? undefined : task.replacesAll ? [...task.batch.keys()] : queue };
}

/** The next batch. Undefined when no partition in the queue is stale any more. */
export function decideBatch(situation: Situation, progress: BuildProgress): Task | undefined {
  const { asset, entry, inputs, request, probe } = situation;
  const { cause } = progress;
  const why = whyIndivisible(situation);
  if (why && request.withheld) {
    return { kind: "wait", cause, note: `${why}, so it waits until all of its partitions can be built` };
  }
  if (why && !inputs.candidates().every((key) => isAskedFor(key, entry, request))) {
    const message = `${asset.name} cannot be built for a range of dates, because ${why}`;
    return { kind: "refuse", error: new HeadraceError(message, { fix: "run it once without --from and --to" }) };
  }
  if (why && asset.selfDependency) return { kind: "shadow build", cause, signature: signatureOf(situation) };
  if (why) return batchOf(situation, inputs.candidates(), { ...progress, queue: [], skipped: [] }, true);

  if (asset.selfDependency) {
    if (needsOneCommit(situation, progress)) {
      return { kind: "shadow build", cause, signature: signatureOf(situation), resumes: true };
    }
    // Each was queued in case an earlier one changed. Many turn out not to be stale.
    const isStale = (key: PartitionKey): boolean =>
      Boolean(probe.pending?.length || partitionCause(asset, entry?.detail.partitions[key], key, inputs, request));
    const next = progress.queue.findIndex(isStale);
    if (next < 0 && progress.total > 0) return undefined;
    return batchOf(situation, progress.queue.slice(next, next + 1), {
      ...progress,
      queue: progress.queue.slice(next + 1),
    });
  }
  const keys = nextKeys(situation, progress);
  const taken = new Set(keys);
  const replacesAll = keys.length === progress.total && !request.withheld && keys.length === inputs.candidates().length;
  return batchOf(situation, keys, { ...progress, queue: progress.queue.filter((key) => !taken.has(key)) }, replacesAll);
}

function hasBlockingCheck({ checks }: Asset): boolean {
  return checks.some(({ rule }) => rule.severity === "error");
}

/** The partitions of the next commit: the front of the queue, and whatever one change rewrote together with those. */
function nextKeys(situation: Situation, { queue, together }: BuildProgress): PartitionKey[] {
  const { asset, entry, inputs, request } = situation;
  const most = request.capabilities?.partitionsPerCommit ?? Infinity;
  if (together || asset.siblings) return queue.slice(0, most);
  const front = queue.slice(0, batchLength(situation, queue));
  if (front.length === queue.length) return front;
  // A change to several parents, or to one that all partitions read, is split only where no check could hold back a part.
  const shared = !hasBlockingCheck(asset) ? [] : withRows([
    followSeveralParents(entry, queue, inputs) ? queue : queue.filter((key) => predatesSharedInput(entry, key, inputs)),
  ], entry);
  const groups = mergeGroups(within([...upstreamGroups(entry, inputs), ...shared], new Set(queue)));
  const keys = withGroups(new Set(front), groups);
  return queue.filter((key) => keys.has(key)).slice(0, most);
}

/** A model that reads itself commits a partition at a time, so a check could stop it halfway through a group. */
function needsOneCommit({ asset, entry, inputs, request, facts }: Situation, { queue }: BuildProgress): boolean {
  if (!hasBlockingCheck(asset) || facts.done.has("build partitions") || request.withheld) return false;
  return within(upstreamGroups(entry, inputs), new Set(queue)).length > 0;
}

/** The partitions of a batch among which its inputs' changes may have moved rows. */
function groupsOf({ asset, entry, inputs }: Situation, keys: PartitionKey[]): Groups {
  if (keys.length < 2 || !entry?.readable) return [];
  const isReshuffled = keys.some((key) =>
    (entry.detail.partitions[key]?.code ?? asset.codeVersion) !== asset.codeVersion ||
    predatesSharedInput(entry, key, inputs)
  );
  return isReshuffled || followSeveralParents(entry, keys, inputs)
    ? [keys]
    : [...upstreamGroups(entry, inputs), ...windowGroups(keys, inputs)];
}

/** Why old rows and new ones cannot share the table, so that all of it must be replaced in one commit. */
function whyIndivisible(situation: Situation): string | undefined {
  const { asset, entry, facts: { columns } } = situation;
  if (!entry?.readable) return undefined;
  const { state } = entry;
  // A view has one definition for all of its partitions.
  const isView = state.stored === "view" || (asset.producer.kind === "sql" && asset.producer.view);
  if (state.code !== asset.codeVersion && (isView || !samePartitioning(entry, asset))) {
    return "its kind or its partitions changed";
  }
  return columns && !allowsColumns(columnChanges(situation), state.columns, columns)
    ? "its columns changed"
    : undefined;
}

function columnChanges({ asset, inputs, request }: Situation): ColumnChanges {
  if (asset.selfDependency) return "none";
  const keepsOldRows = asset.options.onCodeChange === "forward" ||
    keptPartitions(asset, inputs, request.now).length > 0;
  return keepsOldRows ? "any" : request.range ? "added" : "none";
}

/** Whether partitions with new columns may stand beside the old ones, which then read NULL in what they lack. */
export function allowsColumns(changes: ColumnChanges, stored: readonly Column[], staged: readonly Column[]): boolean {
  if (changes !== "added") return changes === "any" || sameColumns(stored, staged);
  return stored.every((column) => {
    const arriving = findColumn(staged, column.name);
    return arriving !== undefined && sameType(column, arriving);
  });
}

/** How many partitions from the front of the queue go in one commit. */
function batchLength({ asset, inputs, request }: Situation, queue: readonly PartitionKey[]): number {
  const { partitionsPerCommit = Infinity, prefersBatches = false } = request.capabilities ?? {};
  // Each batch would read an unproved parent whole again.
  if (inputs.strategy.unproved) return partitionsPerCommit;
  const sizes = request.range ? BACKFILL_BATCH : prefersBatches ? BATCH : undefined;
  const size = asset.options.batchSize ?? sizes?.[asset.partitioning!.granularity] ?? Infinity;
  const most = Math.min(size, partitionsPerCommit, queue.length);
  if (!prefersBatches) return most;
  let length = 0;
  for (let rows = 0; length < most && rows < BATCH_ROWS; length++) rows += inputs.rowsRead(queue[length]);
  return length;
}

function batchOf(
  situation: Situation,
  keys: PartitionKey[],
  progress: BuildProgress,
  replacesAll = false,
): BuildPartitions {
  const { asset, inputs, request, facts } = situation;
  const { strategy } = inputs;
  return {
    kind: "build partitions",
    cause: progress.cause,
    signature: signatureOf(situation),
    strategy,
    overall: inputs.overall(),
    followed: rewriteCounts(inputs),
    groups: groupsOf(situation, keys),
    batch: new Map(keys.map((key) => [key, inputs.of(key)])),
    replacesAll,
    reached: strategy.unanchored && asset.selfDependency ? inputs.calendar() : inputs.reach(keys),
    watchesStrays: !strategy.unanchored && !(request.whole && asset.producer.kind === "sql"),
    columnChanges: replacesAll ? "any" : columnChanges(situation),
    columns: asset.selfDependency && facts.columns,
    progress,
    blocked: request.withheld !== undefined,
    quarantine: facts.quarantine,
  };
}
