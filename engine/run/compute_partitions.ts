import { HeadraceError } from "../base/errors.ts";
import { countOnOlderCode, samePartitioning } from "../state/entry.ts";
import type { Block } from "../plan/blocks.ts";
import { Inputs } from "../plan/inputs.ts";
import { type Cause, isAskedFor, partitionCause } from "../plan/staleness.ts";
import { filtered, projected } from "../sql/predicates.ts";
import { type Column, findColumn, sameColumns } from "../table/columns.ts";
import { listKeys, type PartitionKey } from "../table/partitions.ts";
import type { Staged } from "../warehouse/warehouse.ts";
import { type GuardedWrite, type Outcome, Writer } from "../write/write.ts";
import { selfReferenceColumns, selfReferenceRows, trustsNothing } from "./self_reference.ts";
import { modelSql, produce } from "./produce.ts";
import { shadowBuild } from "./rewrite.ts";
import type { Step } from "./step.ts";
import { checksumPartitions } from "../write/checksums.ts";

/** A query put rows in partitions that the parent partitions it read cannot account for. */
export class StrayRows extends HeadraceError {
  constructor(readonly keys: PartitionKey[]) {
    super(`the query put rows in ${listKeys(keys)}, which its parents' partitions do not account for`, {
      fix:
        "derive the partition column from the parents' one, or give ref() a wide enough lookback or lookahead, with assume=true",
    });
  }
}

export interface Build {
  step: Step;
  inputs: Inputs;
  writer: Writer;
  signature: string;
  block?: Block;
}

const BATCH = { hour: 2400, day: 400, month: 120 };
const BACKFILL_BATCH = { hour: 744, day: 31, month: 12 };
const BATCH_ROWS = 50_000_000;

/** Builds the stale partitions that are neither blocked nor out of range, in batches that each commit. */
export async function computePartitions(build: Build, cause: Cause, stale: PartitionKey[]): Promise<void> {
  const { step, inputs, writer, block } = build;
  const { asset } = step;
  const stillHeld = new Set(writer.hold?.partitions);
  const mayBuild = (key: PartitionKey): boolean =>
    isAskedFor(key, step.entry, step.demand) && !block?.partitions?.has(key) && !stillHeld.has(key);
  const wanted = stale.filter(mayBuild);
  if (wanted.length === 0 && (step.entry?.readable ? stale.length > 0 : block || stillHeld.size > 0)) return;
  step.begin(cause);
  if (asset.selfDependency) return await computeInOrder(build, mayBuild);

  const candidates = inputs.candidates();
  const remaining = new Set(stale);
  const state = step.entry?.state;
  const isView = asset.producer.kind === "sql" && asset.producer.view;
  // A view has one definition for all partitions, and a table one way of being cut.
  const indivisible = step.entry?.readable && (isView || state!.stored === "view" ||
    !samePartitioning(step.entry, asset)) &&
    state!.code !== asset.codeVersion;
  if (indivisible) return await computeAll(build, candidates, "its kind or its partitions changed");

  // Each batch would read an unproved parent whole again.
  const batches = inBatches(step, inputs, wanted, inputs.strategy.unproved === undefined);
  for (const [index, keys] of batches.entries()) {
    const everything = keys.length === candidates.length && !block;
    await using staged = await produce(step, { inputs, keys: everything ? undefined : keys });
    const stored = step.entry?.readable ? step.entry.state.columns : staged.columns;
    if (!everything && !sameColumns(stored, staged.columns) && !canJoin(step, stored, staged.columns)) {
      return await computeAll(build, candidates, "its columns changed");
    }
    const before = { hold: writer.hold, rows: step.stats.rows };
    await publishBatch(build, staged, keys, remaining, everything);
    // A check on the table as a whole may fail only because later batches are missing, so the rest go together.
    const unplaced = writer.hold?.checks.filter(({ partitions }) => partitions.length === 0) ?? [];
    if (unplaced.length > 0 && index < batches.length - 1) {
      for (const { name } of unplaced) step.stats.checks.delete(name);
      [writer.hold, step.stats.rows] = [before.hold, before.rows];
      batches.splice(index + 1, Infinity, batches.slice(index).flat());
      continue;
    }
    if (batches.length > 1) step.progress(wanted.indexOf(keys.at(-1)!) + 1, wanted.length, "partitions");
  }
}

/** Whether partitions with new columns can stand beside the old ones, which then read NULL in them. */
function canJoin({ asset, demand }: Step, stored: Column[], staged: Column[]): boolean {
  const onlyAdds = stored.every(({ name, native }) => findColumn(staged, name)?.native === native);
  return asset.options.onCodeChange === "forward" || (demand.range !== undefined && onlyAdds);
}

/** One commit for every partition, since old rows and new ones could not share a table. */
async function computeAll(build: Build, candidates: PartitionKey[], why: string): Promise<void> {
  const { step, inputs, block } = build;
  if (block) return step.log(`${why}, so it waits until all of its partitions can be built`);
  requireNoRange(step, why);
  await using staged = await produce(step, { inputs });
  await publishBatch(build, staged, candidates, new Set(candidates), true);
}

function requireNoRange({ asset, demand }: Step, why: string): void {
  if (!demand.range) return;
  throw new HeadraceError(`${asset.name} cannot be built for a range of dates, because ${why}`, {
    fix: "run it once without --from and --to",
  });
}

function inBatches(
  { asset, demand, session }: Step,
  inputs: Inputs,
  keys: PartitionKey[],
  splits: boolean,
): PartitionKey[][] {
  const { partitionsPerCommit, prefersBatches } = session.warehouse.capabilities;
  const sizes = demand.range ? BACKFILL_BATCH : prefersBatches ? BATCH : undefined;
  const size = asset.options.batchSize ?? sizes?.[asset.partitioning!.granularity] ?? Infinity;
  const [most, mostRows] = [
    Math.min(splits ? size : Infinity, partitionsPerCommit),
    splits && prefersBatches ? BATCH_ROWS : Infinity,
  ];
  const batches: PartitionKey[][] = [[]];
  let rows = 0;
  for (const key of keys) {
    if (batches.at(-1)!.length >= most || rows >= mostRows) {
      batches.push([]);
      rows = 0;
    }
    batches.at(-1)!.push(key);
    rows += inputs.rowsRead(key);
  }
  return batches;
}

/** `remaining` holds the stale partitions, and loses those that are published. */
async function publishBatch(
  { step, inputs, writer, signature, block }: Build,
  staged: Staged,
  keys: PartitionKey[],
  remaining: Set<PartitionKey>,
  everything: boolean,
): Promise<Outcome> {
  const { asset, session, stats } = step;
  const { producer, codeVersion: code } = asset;
  const before = step.entry?.detail.partitions ?? {};
  const { strategy } = inputs;
  const reached = strategy.unanchored && asset.selfDependency ? inputs.calendar() : inputs.reach(keys);
  const versions = new Map(keys.map((key) => [key, inputs.of(key)]));
  const write: GuardedWrite = {
    staged,
    apply: everything ? { mode: "replace" } : { mode: "partitions", partitions: keys },
    columns: everything || asset.options.onCodeChange !== "forward" ? "staged" : "evolved",
    view: producer.kind === "sql" && producer.view ? modelSql(session, asset, producer, { inputs }) : undefined,
    signature,
    onRows(filled) {
      const strays = filled.filter((key) => !reached.has(key));
      if (strays.length > 0 && !strategy.unanchored && !trustsNothing(step)) throw new StrayRows(strays);
    },
    record({ state, detail, held, published, changes }) {
      for (const key of published ? keys.filter((one) => !held.has(one)) : []) {
        const { rows, hash } = detail.partitions[key] ?? { rows: 0, hash: "0" };
        if (reached.has(key) || rows > 0) detail.partitions[key] = { rows, hash, code, inputs: versions.get(key) };
        else delete detail.partitions[key];
        remaining.delete(key);
      }
      state.strategy = strategy;
      state.hold = writer.hold ?? state.hold;
      if (!state.hold?.partitions.some((key) => remaining.has(key))) writer.releaseHold({ state, changes });
      if (!published) return;
      const settled = remaining.size === 0 && !block ? inputs.overall() : undefined;
      const onOlderCode = countOnOlderCode(detail.partitions, code);
      const builtAt = remaining.size === 0 ? session.now() : state.builtAt || session.now();
      Object.assign(state, { code, settled, onOlderCode, builtWhole: undefined, builtAt });
      if (settled) state.suspect = undefined;
    },
  };
  const outcome = await writer.write(write);
  // A lookback reaches days past the end of the data. Those that stayed empty are not worth listing.
  const direct = inputs.reach(keys, (window) => window.narrowed());
  for (const key of keys) {
    if (direct.has(key) || before[key]?.rows || outcome.pending.added.has(key)) stats.partitions.add(key);
  }
  return outcome;
}

/** One partition at a time, since each reads those before it. It stops at the first that cannot be published. */
async function computeInOrder(build: Build, mayBuild: (key: PartitionKey) => boolean): Promise<void> {
  const { step, inputs, writer, signature, block } = build;
  const { asset, session, demand } = step;
  const columns = await selfReferenceColumns(step, inputs);
  const state = step.entry?.readable ? step.entry.state : undefined;
  if (
    state &&
    (!sameColumns(state.columns, columns) || !samePartitioning(step.entry!, asset))
  ) {
    if (block) return;
    requireNoRange(step, "its columns changed");
    return await shadowBuild(step, writer, signature, (aside) => {
      const fresh = new Inputs(aside.asset, inputs.strategy, aside.session, demand.now);
      return computeInOrder({ step: aside, inputs: fresh, writer: new Writer(aside), signature }, () => true);
    });
  }
  const calendar = inputs.strategy.unanchored ? await checkedCalendar(step, inputs, columns) : undefined;
  const candidates = inputs.candidates();
  const remaining = new Set(candidates);
  for (const key of candidates.length > 0 ? candidates : [undefined]) {
    if (key !== undefined) {
      const stale = partitionCause(asset, step.entry?.detail.partitions[key], key, inputs, demand);
      if (!stale) remaining.delete(key);
      if (!stale) continue;
      if (!mayBuild(key)) return;
    }
    const keys = key === undefined ? [] : [key];
    const self = selfReferenceRows(step, inputs, key, columns);
    await using staged = await produce(step, { inputs, keys, self, unnarrowed: trustsNothing(step) });
    const relation = projected(session.warehouse.dialect, staged.relation, staged.columns, columns);
    const typed = { relation: !calendar || calendar.has(key!) ? relation : filtered(relation, "false"), columns };
    const { held, published } = await publishBatch(build, typed, keys, remaining, false);
    if (!published || held.size > 0) return;
    step.progress(candidates.length - remaining.size, candidates.length, "partitions");
  }
}

/** No proof says where such a model puts its rows, so this looks, and stops if any lie where it would not be built. */
async function checkedCalendar(step: Step, inputs: Inputs, columns: Column[]): Promise<ReadonlySet<PartitionKey>> {
  await using staged = await produce(step, { inputs, self: selfReferenceRows(step, inputs, undefined, columns) });
  const shape = { columns: staged.columns, hashed: [], partitioning: step.asset.partitioning };
  const checksums = await checksumPartitions(step.session, staged.relation, shape, step.call);
  const strays = [...checksums.keys()].filter((key) => !inputs.calendar().has(key));
  if (strays.length > 0) throw new StrayRows(strays);
  return inputs.calendar();
}
