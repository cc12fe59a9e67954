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
