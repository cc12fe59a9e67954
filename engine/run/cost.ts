import { isUnrendered } from "../graph/asset.ts";
import { Forecaster } from "../analysis/forecast.ts";
import type { Snapshot } from "./session.ts";
import { modelSql } from "./execute/produce.ts";
import { Limiter } from "../base/waiting.ts";
import { StatementError } from "../warehouse/target.ts";
import { Inputs } from "../plan/inputs.ts";
import type { PlannedAsset } from "../plan/planner.ts";

const DRY_RUNS_AT_ONCE = 8;

/**
 * The bytes that each planned model's query would bill, on today's parents. Empty where the warehouse does not bill.
 */
export async function estimateBytes(
  snapshot: Snapshot,
  planned: readonly PlannedAsset[],
): Promise<Map<string, number>> {
  const { project, ledger, warehouse } = snapshot;
  const estimates = new Map<string, number>();
  if (!warehouse?.estimateBytes) return estimates;
  const strategies = await new Forecaster(snapshot).strategies(planned.map(({ name }) => name));
  const slots = new Limiter(DRY_RUNS_AT_ONCE);
  await Promise.all(planned.map(({ name, action, partitions }) =>
    slots.run(async () => {
      const asset = project.assets.get(name)!;
      const bindable = asset.deps.every((dep) => ledger.get(dep.asset)?.readable);
      if (action !== "build" || asset.producer.kind !== "sql" || !bindable || isUnrendered(asset)) return;
      const inputs = new Inputs(asset, strategies.get(name)!, snapshot, snapshot.now());
      const slice = { inputs, keys: partitions ?? undefined };
      try {
        estimates.set(
          name,
          await warehouse.estimateBytes!(modelSql(snapshot, asset, asset.producer, slice), { asset: name }),
        );
      } catch (error) {
        // It may read a column that a stale parent is about to gain.
        if (!(error instanceof StatementError)) throw error;
      }
    })
  ));
  return estimates;
}

export interface RunEstimate {
  /** The least that the run would bill. */
  bytes: number;
  /** The models whose own query is not counted, because it cannot run on today's parents. */
  unknown: string[];
}

/** A commit updates a lock, reads the ledger, adds to it, and reads the staged rows. */
const TABLES_A_COMMIT = 4;

/**
 * Adds to the models' queries the minimum for what every write takes: a hash, the checks and a commit. Undefined where
 * the warehouse does not bill.
 */
export function estimateRun(
  { project, warehouse }: Snapshot,
  planned: readonly PlannedAsset[],
  queries: ReadonlyMap<string, number>,
): RunEstimate | undefined {
  const least = warehouse?.leastBytesBilled;
  if (least === undefined) return undefined;
  const estimate: RunEstimate = { bytes: 0, unknown: [] };
  for (const { name, action } of planned.filter(({ action }) => action !== "none" && action !== "poll")) {
    const { producer, checks, deps } = project.assets.get(name)!;
    const writes = action === "build" || action === "load";
    const checking = Number(action !== "observe" && checks.some(({ rule }) => "badRows" in rule));
    estimate.bytes += least * (checking + (writes ? 1 + TABLES_A_COMMIT : TABLES_A_COMMIT - 1));
    if (action !== "build" || producer.kind !== "sql") continue;
    estimate.bytes += Math.max(queries.get(name) ?? 0, least * deps.length);
    if (!queries.has(name)) estimate.unknown.push(name);
  }
  return estimate;
}
