import { strategyRefusal, strategyReport, unprovedTexts } from "../analysis/report.ts";
import { strategyOf } from "../analysis/strategy.ts";
import { HeadraceError } from "../base/errors.ts";
import { countOnOlderCode, Entry } from "../state/entry.ts";
import type { WriteMode } from "../graph/connector.ts";
import type { Block } from "../plan/blocks.ts";
import { Inputs } from "../plan/inputs.ts";
import { reconcile } from "../plan/reconcile.ts";
import { computedStaleness, holdSignature, holdStands, isDue } from "../plan/staleness.ts";
import { accumulates } from "../graph/asset.ts";
import { listKeys, type PartitionKey, sortKeys } from "../table/partitions.ts";
import { type Outcome, Writer } from "../write/write.ts";
import { computePartitions, StrayRows } from "./compute_partitions.ts";
import { modelSql, produce } from "./produce.ts";
import { adoptTable, migrateLayout, shadowBuild } from "./rewrite.ts";
import type { Step } from "./step.ts";

/** Brings a SQL model or a function up to date, apart from the partitions in `block`. */
export async function compute(step: Step, block: Block | undefined): Promise<void> {
  const { asset, session, demand, stats } = step;
  requireNoHistory(step);
  await migrateLayout(step);
  // Another tool may have accumulated rows in this table, and no query could bring them back.
  if (accumulates(asset) && !demand.fullRefresh) await adoptTable(step);
  const inputs = new Inputs(asset, await strategyOf(session, asset), session, demand.now);
  await adoptStrategy(step, inputs);
  const wasSuspect = step.entry?.state.suspect;
  await bringUpToDate(step, inputs, block);
  if (!wasSuspect || !stats.cause || (step.entry!.state.suspect && stats.changed.size === 0)) return;
  const changed = sortKeys(asset.partitioning, stats.changed);
  if (changed.length === 0) step.log("built again after the upgrade, and its rows were right");
  else step.warn(`built again after the upgrade, and its rows changed in ${listKeys(changed)}`);
}

/** Refuses a strategy that the asset's options forbid, tells of a new one, and brings the entry in line with it. */
async function adoptStrategy(step: Step, inputs: Inputs): Promise<void> {
  const { asset, entry, session, demand } = step;
  const report = strategyReport(asset, inputs.strategy, entry?.state);
  const refusal = demand.whole ? undefined : strategyRefusal(asset, inputs.strategy, entry?.state, demand.fullRefresh);
  if (refusal) throw refusal;
  const before = entry?.state.strategy;
  const { text } = inputs.strategy;
  if (before && before.text !== text) step.warn(`its strategy changed from "${before.text}" to "${text}"`);
  if (before?.text !== text && !demand.whole) { for (const why of unprovedTexts(report)) step.warn(why); }
  if (!entry) return;
  const reconciled = reconcile(session, asset, entry, inputs);
  // After an edit the build's own commit carries it.
  if (entry.state.code !== asset.codeVersion) session.ledger.suppose(asset.name, reconciled);
  else if (reconciled !== entry) await step.commit(reconciled);
}

async function bringUpToDate(step: Step, inputs: Inputs, block: Block | undefined): Promise<void> {
  const { asset, session: { ledger }, demand } = step;
  const staleness = computedStaleness(asset, step.entry, inputs, demand);
  if (staleness.deferredUntil) return;
  const writer = new Writer(step);
  const stands = holdStands(asset, ledger, demand, undefined, inputs.date);
  if (stands) writer.keepHold();

  if (!staleness.cause) return await recordUpToDate(step, inputs, writer, !block);
  if (stands && (!staleness.partitions || writer.hold!.partitions.length === 0)) return;
  const signature = holdSignature(asset, ledger, undefined, inputs.date);
  if (!staleness.partitions || (demand.whole && !asset.selfDependency)) {
    // With some parent partitions withheld, it cannot be built whole yet.
    if (block) return;
    step.begin(staleness.cause);
    return await computeWhole(step, inputs, writer, signature);
  }
  try {
    await computePartitions({ step, inputs, writer, signature, block }, staleness.cause, staleness.partitions);
  } catch (error) {
    if (!(error instanceof StrayRows) || asset.selfDependency) throw error;
    if (asset.options.incremental === "required") throw error;
    if (block) return;
    await computeWhole(step, inputs, writer, signature, builtWholeReason(step, error.keys));
  }
}

function requireNoHistory({ asset, entry, demand }: Step): void {
  if (accumulates(asset) || demand.fullRefresh || !entry?.state.accumulated || entry.state.rows === 0) return;
  throw new HeadraceError(
    `${asset.name} holds ${entry.state.rows} loaded or accumulated rows, which this build would replace`,
    {
      fix: `give the model another name, or let them go with: materialize ${asset.name} --full-refresh`,
    },
  );
}

function builtWholeReason({ asset }: Step, strays: PartitionKey[]): string {
  return `its query put rows in ${
    listKeys(strays)
  }, which its parents' partitions do not account for, so it is built ` +
    `whole each time; to build it by partition, derive "${asset.partitioning!.field}" from the parents' partition ` +
    "column, or give ref() a wider lookback or lookahead, with assume=true";
}

/** Nothing needs computing, but the ledger may not say so yet: the next run should see it at a glance. */
async function recordUpToDate(step: Step, inputs: Inputs, writer: Writer, settled: boolean): Promise<void> {
  const { asset, demand } = step;
  const entry = step.entry!;
  const { state } = entry;
  const due = isDue(asset, entry, demand.now);
  const overall = inputs.overall();
  const current = state.code === asset.codeVersion && JSON.stringify(state.settled) === JSON.stringify(overall);
  if (current && !due && !state.hold) return;
  const outcome = { state: { ...state }, changes: [] };
  writer.hold = undefined;
  writer.releaseHold(outcome);
  const onOlderCode = current ? state.onOlderCode : countOnOlderCode(entry.detail.partitions, asset.codeVersion);
  const builtAt = due ? demand.now : state.builtAt;
  const next = {
    ...outcome.state,
    code: asset.codeVersion,
    onOlderCode,
    builtAt,
    settled: settled ? overall : undefined,
    suspect: settled ? undefined : state.suspect,
  };
  await step.commit(new Entry(next, entry.detailText), outcome.changes);
}

async function computeWhole(
  step: Step,
  inputs: Inputs,
  writer: Writer,
  signature: string,
  why?: string,
): Promise<void> {
  const { asset, session, demand, stats } = step;
  const { producer, options: { write } } = asset;
  const gaveUp = step.entry?.state.code === asset.codeVersion;
  const builtWhole = why ?? (gaveUp ? step.entry!.state.builtWhole : undefined);
  const baseline = inputs.baseline();
  if (why) step.warn(why);
  const record = ({ state, detail, held, published, changes, pending }: Outcome): void => {
    for (const key of pending.covered) stats.partitions.add(key);
    writer.releaseHold({ state, changes });
    state.strategy = inputs.strategy;
    if (!published) return;
    const settled = held.size === 0 ? inputs.overall() : undefined;
    Object.assign(state, {
      code: asset.codeVersion,
      settled,
      builtWhole,
      baseline: settled && baseline,
      suspect: settled ? undefined : state.suspect,
      onOlderCode: undefined,
      builtAt: session.now(),
    });
    for (const [key, { rows, hash }] of Object.entries(detail.partitions)) {
      if (rows > 0) detail.partitions[key] = { rows, hash };
      else delete detail.partitions[key];
    }
    // From here on it is built by partition, so each one records what it read.
    for (const key of baseline ? new Set([...Object.keys(detail.partitions), ...inputs.reach()]) : []) {
      const { rows, hash } = detail.partitions[key] ?? { rows: 0, hash: "0" };
      detail.partitions[key] = { rows, hash, code: asset.codeVersion, inputs: inputs.of(key) };
    }
  };
  if (accumulates(asset) && demand.fullRefresh && step.entry?.readable) {
    return await shadowBuild(step, writer, signature, (aside) => compute(aside, undefined), record);
  }

  await using staged = await produce(step, { inputs, self: session.project.target.relation(asset.table) });
  const view = producer.kind === "sql" && producer.view ? modelSql(session, asset, producer, { inputs }) : undefined;
  const repeats = producer.kind === "sql" && producer.repeatsKeys;
  const apply: WriteMode = write?.mode === "merge" ? { ...write, repeats } : write ?? { mode: "replace" };
  const columns = apply.mode === "replace" ? "staged" : "evolved";
  await writer.write({ staged, apply, columns, view, signature, record });
}
