import { Entry } from "../../state/entry.ts";
import { type Cause, holdSignature, holdStands, isPolled, loadCause } from "../../plan/staleness.ts";
import type { Asset } from "../../graph/asset.ts";
import { adoptTable, migrateLayout, shadowBuild } from "../rewrite.ts";
import type { Snapshot } from "../session.ts";
import type { Step } from "../step.ts";
import { blankEntry, Writer } from "../../write/write.ts";
import { BatchWriter, patched } from "./batches.ts";
import type { Connector, LoadContext, Probe, ProbeContext, SourceContext } from "../../graph/connector.ts";

export function sourceContext(
  { project, now }: Pick<Snapshot, "project" | "now">,
  asset: Asset,
  signal: AbortSignal,
): SourceContext {
  return { asset: asset.name, root: project.root, resolve: project.environment.resolve, signal, now };
}

export function probeContext(snapshot: Snapshot, asset: Asset, shared: object, signal: AbortSignal): ProbeContext {
  const entry = snapshot.ledger.get(asset.name);
  return {
    ...sourceContext(snapshot, asset, signal),
    checkpoint: entry?.detail.checkpoint ?? {},
    codeChanged: Boolean(entry?.state.code) && entry!.state.code !== asset.codeVersion,
    shared,
  };
}

/** Why a source that is being looked at must be loaded. One that cannot be probed always must. */
export function sourceCause(probe: Probe | undefined): Cause | undefined {
  if (!probe) return { kind: "due" };
  return probe.change === undefined ? undefined : { kind: "source changed", detail: probe.change };
}

/** Brings a loaded asset up to date with its source. */
export async function load(step: Step, connector: Connector): Promise<void> {
  const { asset, session, demand, run, call } = step;
  if (step.entry?.state.accumulated) await migrateLayout(step);
  const known = loadCause(asset, step.entry, demand);
  if (!known && !isPolled(asset, step.entry, demand)) return;
  const probe = await connector.probe?.(probeContext(session, asset, run, call.signal));
  if (probe?.warning) step.warn(probe.warning);
  const signature = holdSignature(asset, session.ledger, probe);
  if (holdStands(asset, session.ledger, demand, probe)) return;
  const retry: Cause | undefined = step.entry?.state.hold && { kind: "check changed" };
  const cause = known ?? sourceCause(probe) ?? retry;
  const writer = new Writer(step);
  if (!cause) return await finish(step, writer, probe?.checkpoint);

  step.begin(cause);
  // Rows that a model of the same name computed are no history of this source.
  if (step.entry?.readable && (demand.fullRefresh || !step.entry.state.accumulated)) {
    return await shadowBuild(
      step,
      writer,
      signature,
      (aside) => runConnector(aside, connector, new Writer(aside), ""),
    );
  }
  if (!demand.fullRefresh) await adoptTable(step);
  await runConnector(step, connector, writer, signature);
}

async function runConnector(step: Step, connector: Connector, writer: Writer, signature: string): Promise<void> {
  const { asset, session, demand, run, call, stats } = step;
  const { warehouse } = session;
  const localStaging = await warehouse.openLocalStaging(call);
  const batches = new BatchWriter(step, writer, localStaging, signature);
  const context: LoadContext = {
    ...probeContext(session, asset, run, call.signal),
    partitioning: asset.partitioning,
    range: demand.range,
    force: demand.force,
    fullRefresh: demand.fullRefresh,
    get columns() {
      return step.entry?.readable ? step.entry.state.columns : undefined;
    },
    localStaging,
    sharedFolder: run.sharedFolder,
    warehouse: { capabilities: warehouse.capabilities, typeName: warehouse.dialect.typeName },
    highest: (column, scope) => batches.highest(column, scope),
    distinct: (column, scope) => batches.distinct(column, scope),
    countRows: () => step.entry?.state.rows ?? 0,
    queryWarehouse: (sql) => warehouse.query(sql, call),
    write: (batch) => batches.write(batch),
    saveCheckpoint: (keys) => batches.saveCheckpoint(keys),
    reportFailure: (error) => void stats.failures.push(error),
    log: (message) => step.log(message),
    warn: (message) => step.warn(message),
    progress: (done, total, unit) => step.progress(done, total, unit),
  };
  try {
    await connector.load(context);
  } finally {
    await batches.idle();
    await localStaging.close();
  }
  await finish(step, writer);
}

/** Records a complete look at the source. An idle one writes nothing, unless a policy needs to know when it was. */
async function finish(step: Step, writer: Writer, checkpoint: Probe["checkpoint"] = {}): Promise<void> {
  const { asset, stats } = step;
  const entry = step.entry ?? blankEntry(asset);
  const timed = asset.options.refresh || stats.published || (stats.cause && asset.options.freshness?.basis === "load");
  const state = { ...entry.state, builtAt: timed ? step.demand.now : entry.state.builtAt };
  if (!writer.hold) state.code = asset.codeVersion;
  if (stats.cause) state.warnings = stats.warnings.size > 0 ? [...stats.warnings] : undefined;
  const outcome = { state, changes: [] };
  writer.releaseHold(outcome);
  const detail = Object.keys(checkpoint).length > 0
    ? { ...entry.detail, checkpoint: patched(entry.detail.checkpoint, checkpoint) }
    : entry.detailText;
  await step.commit(new Entry(state, detail), outcome.changes);
}
