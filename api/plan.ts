import { describeError, ProjectError } from "../engine/base/errors.ts";
import type { PlannedAsset } from "../engine/plan/planner.ts";
import type { Request } from "../engine/plan/request.ts";
import { requireSound } from "../engine/plan/soundness.ts";
import type { Project } from "../engine/project/project.ts";
import { estimateBytes, estimateRun } from "../engine/run/cost.ts";
import { emptyRangeWarnings } from "../engine/run/empty_range.ts";
import { inspectModels } from "../engine/run/inspect_models.ts";
import { plan } from "../engine/run/preview.ts";
import { findOrphans, type Orphan } from "../engine/run/prune.ts";
import { openSnapshot } from "../engine/run/session.ts";

export interface PlanReport {
  assets: (PlannedAsset & { bytes: number | null })[];
  /** The least that the run would bill, on a warehouse that bills. */
  bytes: number | null;
  /** The models that `bytes` leaves out, since their parents have yet to be built. */
  unestimated: string[];
  orphans: Orphan[];
  warnings: string[];
}

/** What a run would do. Throws for the models and checks that it would fail on. */
export async function planOf(project: Project, request: Request, signal?: AbortSignal): Promise<PlanReport> {
  requireSound(project, request);
  await using snapshot = await openSnapshot(project, { signal });
  const planned = await plan(snapshot, request, signal);
  const found = await inspectModels(snapshot, planned);
  if (found.faults.length > 0) throw new ProjectError(found.faults);
  const bytes = await estimateBytes(snapshot, planned);
  const estimate = estimateRun(snapshot, planned, bytes);
  // A load may bring the dates that are missing.
  const mayLoad = planned.some(({ action }) => ["load", "poll", "observe"].includes(action));
  return {
    assets: planned.map((one) => ({ ...one, bytes: bytes.get(one.name) ?? null })),
    bytes: estimate?.bytes ?? null,
    unestimated: estimate?.unknown ?? [],
    // The tables of a file that did not load would look like those of deleted assets.
    orphans: project.faults.length > 0 ? [] : findOrphans(snapshot),
    warnings: [
      ...[...project.warnings, ...found.warnings].map(describeError),
      ...mayLoad ? [] : emptyRangeWarnings(snapshot, planned.map(({ name }) => name), request),
    ],
  };
}
