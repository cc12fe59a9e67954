import { traceAssets } from "../engine/analysis/lineage/assets.ts";
import { columnLineage } from "../engine/analysis/lineage/columns.ts";
import { type Trace, traceDownstream, traceUpstream } from "../engine/analysis/lineage/trace.ts";
import { requireAsset, selectAssets } from "../engine/plan/select.ts";
import { requireSound } from "../engine/plan/soundness.ts";
import type { Project } from "../engine/project/project.ts";
import { renderPublished } from "../engine/run/render.ts";
import { openSnapshot } from "../engine/run/session.ts";

/** The trace of `asset` or `asset.column`, or with no subject of the whole graph. */
export async function lineageOf(project: Project, subject: string | undefined, downstream = false): Promise<Trace> {
  const { assets, children } = project;
  const direction = downstream ? "downstream" : "upstream";
  if (subject === undefined) {
    requireSound(project, {});
    const onward = (name: string): unknown[] => downstream ? assets.get(name)!.deps : children.get(name)!;
    return traceAssets(project, selectAssets(project, []).filter((name) => onward(name).length === 0), direction);
  }
  const [, asset, column] = /^([^.]*)(?:\.(.*))?$/s.exec(subject)!;
  requireSound(project, { select: [downstream ? `${asset}+` : asset] });
  requireAsset(project, asset);
  if (column === undefined) return traceAssets(project, [asset], direction);
  await using snapshot = await openSnapshot(project);
  await renderPublished(snapshot);
  const follow = downstream ? traceDownstream : traceUpstream;
  return await follow(columnLineage(project, snapshot.ledger), { asset, column });
}
