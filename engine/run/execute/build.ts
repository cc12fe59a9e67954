import type { PartitionKey } from "../../table/partitions.ts";
import type { WriteMode } from "../../graph/connector.ts";
import type { BuildPartitions, BuildWhole } from "../../plan/action.ts";
import { allowsColumns } from "../../plan/decide_batch.ts";
import type { Learnt } from "../../plan/facts.ts";
import type { Inputs } from "../../plan/inputs.ts";
import { PendingWrite } from "../../write/pending_write.ts";
import { prepareCommit } from "../../write/write.ts";
import type { Recorder, Step } from "../step.ts";
import { modelSql, produce } from "./produce.ts";
import { produceInTurn } from "./self_reference.ts";
import { withoutStoredRows } from "./stored_rows.ts";

export async function buildWhole(action: BuildWhole, step: Step, inputs: Inputs, record: Recorder): Promise<void> {
  const { asset, project, stats } = step;
  const { producer, options: { write } } = asset;
  if (action.fallback?.isNew) step.warn(action.fallback.reason);
  const { repeatsKeys: repeats, matches, givesAllRows, onlyAdds } = producer.kind === "sql" ? producer : {};
  const run = (): ReturnType<typeof produce> => produce(step, { inputs, self: project.target.relation(asset.table) });
  const compute = (): ReturnType<typeof produce> =>
    action.skipsStoredRows && onlyAdds ? withoutStoredRows(step, onlyAdds, run) : run();
  await using staged = await step.run.promotion?.rowsFor(step, action, compute) ?? await compute();
  const apply: WriteMode = !write || givesAllRows
    ? { mode: "replace" }
    : write.mode === "merge"
    ? { ...write, repeats, matches }
    : write;
  await using pending = await PendingWrite.of(step, {
    staged,
    apply,
    columns: apply.mode === "replace" ? "staged" : "evolved",
    view: viewSql(step, inputs),
    forced: step.isForced,
    together: apply.mode === "merge" ? "by rows" : "all",
  });
  const result = await prepareCommit(step, pending, action);
  for (const key of pending.covered) stats.partitions.add(key);
  await record(result);
}

/**
 * Builds one batch. Where running it shows that the decision was wrong, nothing is recorded, and it says what it found.
 */
export async function buildPartitions(
  action: BuildPartitions,
  step: Step,
  inputs: Inputs,
  record: Recorder,
): Promise<Learnt> {
  const { asset, entry, stats } = step;
  const { replacesAll, reached, progress } = action;
  const keys = [...action.batch.keys()];
  const compute = (some?: PartitionKey[]): ReturnType<typeof produce> =>
    asset.selfDependency ? produceInTurn(action, step, inputs) : produce(step, { inputs, keys: some });
  await using staged = await step.run.promotion?.rowsFor(step, action, compute) ??
    await compute(replacesAll ? undefined : keys);
  if (entry?.readable && !allowsColumns(action.columnChanges, entry.state.columns, staged.columns)) {
    return { columns: staged.columns };
  }
  await using pending = await PendingWrite.of(step, {
    staged,
    apply: replacesAll ? { mode: "replace" } : { mode: "partitions", partitions: keys },
    columns: !replacesAll && action.columnChanges === "any" ? "evolved" : "staged",
    view: viewSql(step, inputs),
    forced: step.isForced,
    together: action.groups,
  });
  const strays = action.watchesStrays ? pending.filled.filter((key) => !reached.has(key)) : [];
  if (strays.length > 0) return { strays };
  const write = await prepareCommit(step, pending, action);
  const failsAsWhole = write.failures.some(({ partitions }) => partitions.length === 0);
  // A row that this batch adds may be one that a later batch removes.
  const mayHaveMoved = write.failures.length > 0 && progress.queue.some((key) => entry?.detail.partitions[key]?.rows);
  const canWait = progress.queue.length > 0 && !asset.selfDependency && !progress.together && !asset.siblings;
  if (canWait && (failsAsWhole || mayHaveMoved)) return { needsLaterBatches: true };

  await record(write);
  // A window reaches days past the end of the data. Those that stayed empty are not worth listing.
  const direct = inputs.reach(keys, (window) => window.narrowed());
  for (const key of keys) {
    if (direct.has(key) || entry?.detail.partitions[key]?.rows || pending.added.has(key)) stats.partitions.add(key);
  }
  if (keys.length < progress.total) step.progress(progress.total - progress.queue.length, progress.total, "partitions");
  return { write };
}

function viewSql(step: Step, inputs: Inputs): string | undefined {
  const { asset } = step;
  return asset.producer.kind === "sql" && asset.producer.view
    ? modelSql(step, asset, asset.producer, { inputs })
    : undefined;
}
