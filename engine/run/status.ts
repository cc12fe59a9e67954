import { lostConfiguration } from "../plan/unconfigured.ts";
import { ownBlock } from "../plan/blocks.ts";
import { stuckSteps } from "./overdue.ts";
import { unprovedTexts, unstableWarnings } from "../analysis/report.ts";
import { describeError } from "../base/errors.ts";
import { unstatedReads } from "../project/rules.ts";
import type { Snapshot } from "./session.ts";
import { type Freshness, judgeFreshness, newestBegun, storedFieldTimes } from "./freshness.ts";
import { type Health, healthOf, type Lateness, latenessText } from "./health.ts";
import { reportFault } from "../graph/report.ts";
import { type PartitionKey, spanOf } from "../table/partitions.ts";
import type { PlannedAsset } from "../plan/planner.ts";
import { plan } from "./preview.ts";
import { selectAssets } from "../plan/select.ts";

interface DataThrough {
  partition: PartitionKey;
  /** It ended so long ago that this is worth saying, even with no freshness policy. */
  isOld: boolean;
}

const OLD_AFTER_MS = 32 * 86_400_000;

export interface AssetStatusReport extends PlannedAsset {
  /** What a person is shown: `state`, unless it is running, a run has failed on it or above it, or its data is late. */
  health: Health;
  lateness: Lateness | null;
  /** The latest partition that has begun. With no partitions, the latest of the assets that it is built from. */
  dataThrough: DataThrough | null;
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
  /** While it is stale: a check that still holds rows back, or fails on published ones. */
  failedCheck: string | null;
  /** While it is stale: an ancestor whose last run failed. */
  waitsFor: string | null;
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
  signal?: AbortSignal,
): Promise<AssetStatusReport[]> {
  const selected = new Set(selectAssets(snapshot.project, select, exclude));
  const planned = await plan(snapshot, { select: [...selected], byName: false }, signal);
  const { errors, checks, waiting } = lastFailures(snapshot, planned);
  const stuck = stuckSteps(snapshot);
  const instant = (ms?: number): string | null => ms ? new Date(ms).toISOString() : null;
  const shown = planned.filter(({ name }) => selected.has(name));
  const freshness = new Map<string, Freshness>();
  const times = storedFieldTimes(snapshot);
  for (const { name, state } of planned) {
    const asset = snapshot.project.assets.get(name)!;
    if (!asset.options.freshness || state === "unconfigured") continue;
    freshness.set(name, await judgeFreshness(snapshot, asset, times));
  }
  const [lateness, dataThrough] = [latenessOf(snapshot, freshness), dataThroughOf(snapshot)];
  const running = new Set(snapshot.journal.runningSteps().map(({ asset }) => asset));
  return shown.map((one) => {
    const entry = snapshot.ledger.get(one.name);
    const state = entry?.state;
    const asset = snapshot.project.assets.get(one.name)!;
    const lasting = [unstatedReads(asset, snapshot.project.assets) ?? [], unstableWarnings(asset, state?.strategy)]
      .flat();
    const older = asset.options.onCodeChange === "forward" && state?.onOlderCode &&
      `${state.onOlderCode} partitions keep the rows of older code (onCodeChange is "forward"); --from and --to rebuild them`;
    const misdeclared = entry?.readable && state!.code === asset.codeVersion &&
      reportFault(asset, state!.columns, snapshot.project.assets);
    const evidence = {
      ...one,
      lastError: errors.get(one.name) ?? null,
      failedCheck: checks.get(one.name) ?? null,
      waitsFor: waiting.get(one.name) ?? null,
      lateness: lateness.get(one.name) ?? null,
    };
    return {
      ...evidence,
      health: healthOf(evidence, running.has(one.name) ? "running" : undefined),
      dataThrough: dataThrough.get(one.name) ?? null,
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
          misdeclared && describeError(misdeclared),
          ...one.strategy ? unprovedTexts(one.strategy) : [],
          ...lasting.map((one) => describeError(one).replace(`${asset.name} `, "it ")),
        ]),
      ].filter((text) => typeof text === "string"),
      stuck: stuck.get(one.name) ?? null,
      lostConfiguration: lostConfiguration(snapshot.project, snapshot.ledger, asset) !== undefined,
    };
  });
}

/** Why an asset that needs no work is still not up to date, if it is not. */
export function ageText({ name, lateness, dataThrough }: AssetStatusReport): string | undefined {
  if (lateness) return latenessText(lateness, name);
  return dataThrough?.isOld ? `its newest data is of ${dataThrough.partition}` : undefined;
}

/** The errors and failed checks that no run has made good, and for each stale asset below one, the asset that failed. */
function lastFailures(
  { project, ledger, journal }: Snapshot,
  planned: readonly PlannedAsset[],
): Record<"errors" | "checks" | "waiting", Map<string, string>> {
  const recorded = new Map(journal.failedSteps().map(({ asset, result }) => [asset, result?.error]));
  const [errors, checks, waiting] = [new Map<string, string>(), new Map<string, string>(), new Map<string, string>()];
  for (const { name, action, state } of planned) {
    const error = action !== "none" && !ledger.get(name)?.state.hold && recorded.get(name);
    if (error) errors.set(name, error);
    // The planner calls it stale because the next run may pass, but until then the rows are still held.
    const block = state === "stale" && !error && ownBlock(name, ledger.get(name)?.state);
    if (block) checks.set(name, block.reason);
    const [failed] = project.assets.get(name)!.deps.flatMap(({ asset }) =>
      errors.has(asset) || checks.has(asset) ? asset : waiting.get(asset) ?? []
    );
    if (failed && state === "stale") waiting.set(name, failed);
  }
  return { errors, checks, waiting };
}

/** What is built from late data is late too. The worst level counts, and an asset's own policy wins a tie. */
function latenessOf({ project, ledger }: Snapshot, freshness: Map<string, Freshness>): Map<string, Lateness> {
  const lateness = new Map<string, Lateness>();
  for (const { name, deps } of project.assets.values()) {
    const { level = "ok", problem } = freshness.get(name) ?? {};
    const all = [
      ...level === "ok" ? [] : [{ level, asset: name, problem: problem! }],
      ...ledger.get(name)?.readable ? deps.flatMap((dep) => lateness.get(dep.asset) ?? []) : [],
    ];
    if (all.length > 0) lateness.set(name, all.find((one) => one.level === "error") ?? all[0]);
  }
  return lateness;
}

function dataThroughOf({ project, ledger, now }: Snapshot): Map<string, DataThrough> {
  const found = new Map<string, DataThrough>();
  for (const { name, deps } of project.assets.values()) {
    const entry = ledger.get(name);
    if (!entry?.readable) continue;
    const { partitioning } = entry.state;
    const partition = newestBegun(entry, now());
    const own = partition && { partition, isOld: now() - spanOf(partitioning!, partition).end > OLD_AFTER_MS };
    const latest = partitioning ? own : deps.flatMap((dep) => found.get(dep.asset) ?? [])
      .sort((a, b) => a.partition < b.partition ? 1 : -1)[0];
    if (latest) found.set(name, latest);
  }
  return found;
}
