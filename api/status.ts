import { requireSound } from "../engine/plan/soundness.ts";
import type { Project } from "../engine/project/project.ts";
import { openSnapshot } from "../engine/run/session.ts";
import { type AssetStatusReport, status } from "../engine/run/status.ts";

/** With `isFromJournal`, a run holds the warehouse, and the states are those of the journal's copy of its ledger. */
export async function statusOf(
  project: Project,
  { select, exclude, signal }: { select?: string[]; exclude?: string[]; signal?: AbortSignal },
): Promise<{ assets: AssetStatusReport[]; isFromJournal: boolean }> {
  requireSound(project, { select, exclude });
  await using snapshot = await openSnapshot(project, { signal });
  return { assets: await status(snapshot, select, exclude, signal), isFromJournal: !snapshot.warehouse };
}
