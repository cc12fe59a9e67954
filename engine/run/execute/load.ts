import { HeadraceError } from "../../base/errors.ts";
import type { Learnt } from "../../plan/facts.ts";
import type { Connector, LoadContext } from "../../graph/connector.ts";
import type { Load } from "../../plan/action.ts";
import type { LocalStaging } from "../../warehouse/local_staging.ts";
import { stage } from "../../write/context.ts";
import { probeContext } from "../probe.ts";
import type { Recorder, Step } from "../step.ts";
import { BatchWriter } from "./load_batches.ts";

/** Runs an asset's connector, which commits a batch at a time. */
export async function load({ signature }: Load, step: Step, record: Recorder): Promise<Learnt> {
  const { asset, warehouse, call, stats } = step;
  const { connector } = asset.producer as { connector: Connector };
  const localStaging = await warehouse.openLocalStaging(call);
  const batches = new BatchWriter(step, record, localStaging, signature);
  try {
    await connector.load(loadContext(step, localStaging, batches));
  } finally {
    await batches.idle();
    await localStaging.close();
  }
  await record({ kind: "load ended", published: stats.published, holds: batches.holds, warnings: [...stats.warnings] });
  return { needsLaterBatches: batches.needsLaterBatches };
}

export async function unload(unit: string, step: Step, record: Recorder): Promise<void> {
  const { asset, warehouse, call, entry } = step;
  const { connector } = asset.producer as { connector: Connector };
  if (!entry) throw new HeadraceError(`${asset.name} has loaded nothing yet`);
  const localStaging = await warehouse.openLocalStaging(call);
  // With no signature, the next load tries again whatever this holds back.
  const batches = new BatchWriter(step, record, localStaging, "");
  try {
    await connector.unload!(unit, loadContext(step, localStaging, batches));
  } finally {
    await batches.idle();
    await localStaging.close();
  }
}

export function loadContext(step: Step, localStaging: LocalStaging, batches: BatchWriter): LoadContext {
  const { asset, warehouse, request, run, call, stats } = step;
  return {
    ...probeContext(step, asset, run, call.signal),
    partitioning: asset.partitioning,
    range: request.range,
    force: request.force,
    fullRefresh: request.fullRefresh,
    repair: request.repair ?? false,
    allowDeletes: request.allowDeletes ?? false,
    get columns() {
      return step.entry?.readable ? step.entry.state.columns : undefined;
    },
    localStaging,
    sharedFolder: run.sharedFolder,
    warehouse: {
      capabilities: warehouse.capabilities,
      typeName: warehouse.dialect.typeName,
    },
    highest: (column, scope) => batches.highest(column, scope),
    distinct: (column, scope) => batches.distinct(column, scope),
    countRows: () => step.entry?.state.rows ?? 0,
    published: {
      dialect: warehouse.dialect,
      relation: () => step.project.target.relation(step.entry!.state.table),
      volatile: asset.options.volatile ?? [],
      holds: () => batches.holds,
      stage: (source) => stage(step, source),
    },
    queryWarehouse: (sql) => warehouse.query(sql, call),
    write: (batch) => batches.write(batch),
    saveCheckpoint: (keys) => batches.saveCheckpoint(keys),
    reportFailure: (error) => void stats.failures.push(error),
    reportReconciliation: (found) => void stats.reconciliations.set(found.source, found),
    log: (message) => step.log(message),
    warn: (message) => step.warn(message),
    progress: (done, total, unit) => step.progress(done, total, unit),
  };
}
