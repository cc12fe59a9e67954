import { lostConfiguration } from "../plan/unconfigured.ts";
import { stuckSteps } from "./overdue.ts";
import { unprovedTexts, unstableWarnings } from "../analysis/report.ts";
import { describeError } from "../base/errors.ts";
import { unstatedReads } from "../project/rules.ts";
import type { Snapshot } from "./session.ts";
import { type Freshness, judgeFreshness, storedFieldTimes } from "./freshness.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { PlannedAsset } from "../plan/planner.ts";
import { plan } from "./preview.ts";
import { selectAssets } from "../plan/select.ts";

export interface AssetStatusReport extends PlannedAsset {
  rows: number | null;
  /** The latest partition that has rows. */
  newest: PartitionKey | null;
  /** ISO instants. */
  builtAt: string | null;
  changedAt: string | null;
  /** Null for an asset with no `freshness` policy, and for an unconfigured one. */
  freshness: Freshness | null;
  warnings: string[];
  /** The error of its last step, while it is still stale. */
  lastError: string | null;
  /** Set while a process has been running it for far longer than it usually takes. */
  stuck: string | null;
  /** It has rows, and a variable that it needs is no longer set. */
  lostConfiguration: boolean;
}

/** The state of each selected asset, with the cause traced to its root. */
export async function status(
  snapshot: Snapshot,
  select: readonly string[] = [],
  exclude: readonly string[] = [],
): Promise<AssetStatusReport[]> {
  const selected = new Set(selectAssets(snapshot.project, select, exclude));
  const planned = await plan(snapshot, { select, byName: false });
  const errors = new Map(snapshot.journal.failedSteps().map(({ asset, result }) => [asset, result?.error]));
  const stuck = stuckSteps(snapshot);
  const instant = (ms?: number): string | null => ms ? new Date(ms).toISOString() : null;
  const shown = planned.filter(({ name }) => selected.has(name));
  const freshness = new Map<string, Freshness>();
  const times = storedFieldTimes(snapshot);
  for (const { name, state } of shown) {
    const asset = snapshot.project.assets.get(name)!;
    if (!asset.options.freshness || state === "unconfigured") continue;
    freshness.set(name, await judgeFreshness(snapshot, asset, times));
  }
  return shown.map((one) => {
    const entry = snapshot.ledger.get(one.name);
    const state = entry?.state;
    const asset = snapshot.project.assets.get(one.name)!;
    const lasting = [unstatedReads(asset, snapshot.project.assets) ?? [], unstableWarnings(asset, state?.strategy)]
      .flat();
    const older = asset.options.onCodeChange === "forward" && state?.onOlderCode &&
      `${state.onOlderCode} partitions keep the rows of older code (onCodeChange is "forward"); --from and --to rebuild them`;
    return {
      ...one,
      rows: entry?.readable ? state!.rows : null,
      newest: state?.newest ?? null,
      builtAt: instant(state?.builtAt),
      changedAt: instant(state?.changedAt),
      freshness: freshness.get(one.name) ?? null,
      warnings: [
        ...new Set([
          ...state?.warnings ?? [],
          asset.template ? null : one.notice,
          state?.builtWhole,
          older,
          ...one.strategy ? unprovedTexts(one.strategy) : [],
          ...lasting.map((one) => describeError(one).replace(`${asset.name} `, "it ")),
        ]),
      ].filter((text) => typeof text === "string"),
      stuck: stuck.get(one.name) ?? null,
      lostConfiguration: lostConfiguration(snapshot.project, snapshot.ledger, asset) !== undefined,
      lastError: (one.action !== "none" && !state?.hold && errors.get(one.name)) || null,
    };
  });
}
