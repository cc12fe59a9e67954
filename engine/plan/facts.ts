import type { Column } from "../table/columns.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { Action, BuildProgress, QuarantineSoFar } from "./action.ts";
import type { WriteResult } from "./result.ts";

/** What one attempt at an asset has done and found out so far. `decide` is asked again with these after each action. */
export interface Facts {
  done: ReadonlySet<Action["kind"]>;
  /** The columns that the model's query gives. */
  columns?: Column[];
  /** Partitions in which the query put rows that its windows cannot account for. */
  strays?: PartitionKey[];
  progress?: BuildProgress;
  quarantine?: QuarantineSoFar;
  needsLaterBatches?: boolean;
}

export const NO_FACTS: Facts = { done: new Set() };

/** What only running an action can tell. */
export interface Learnt extends Pick<Facts, "columns" | "strays"> {
  /** The write that was committed. Without one, a batch is still to be built. */
  write?: Pick<WriteResult, "published" | "held" | "quarantine">;
  /** A check failed, perhaps only because of where a batch ended. */
  needsLaterBatches?: boolean;
}

export function withLearnt(facts: Facts, action: Action, learnt: Learnt = {}): Facts {
  const { columns = facts.columns, strays, write, needsLaterBatches } = learnt;
  const next = { ...facts, done: new Set([...facts.done, action.kind]), columns, strays };
  if (action.kind !== "build partitions") return { ...next, needsLaterBatches, progress: undefined };
  const { progress, quarantine } = action;
  const batch = [...action.batch.keys()];
  if (!write) {
    const queue = [...batch, ...progress.queue];
    return { ...next, quarantine, progress: { ...progress, queue, together: needsLaterBatches } };
  }
  const skipped = [...progress.skipped, ...write.published ? write.held : batch];
  // A model that reads itself cannot go past a partition that was not published.
  const stops = action.asset.selfDependency && skipped.length > progress.skipped.length;
  const isLast = stops || (progress.queue.length === 0);
  return { ...next, quarantine: write.quarantine, progress: isLast ? undefined : { ...progress, skipped } };
}
