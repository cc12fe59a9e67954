import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, UsageError } from "../engine/base/errors.ts";
import { columnLineage } from "../engine/analysis/lineage/columns.ts";
import type { Project } from "../engine/project/project.ts";
import { openSnapshot } from "../engine/run/session.ts";
import type { AssetSummary } from "./api.ts";
import { catalogOf, detailOf } from "./catalog.ts";
import { pageDocument } from "./document.ts";

/** Writes the catalogue as `index.html` in a folder, and returns its path. */
export async function exportCatalogue(project: Project, folder: string): Promise<string> {
  await using snapshot = await openSnapshot(project);
  const catalog = await catalogOf(snapshot);
  const lineageOf = columnLineage(project, snapshot.ledger);
  const answers: Record<string, unknown> = { catalog: { ...catalog, assets: catalog.assets.map(withoutData) } };
  for (const asset of project.assets.values()) {
    answers[`assets/${asset.name}`] = detailOf(project, snapshot.ledger, asset);
    answers[`assets/${asset.name}/lineage`] = await lineageOf(asset.name);
  }
  const [path, { html }] = [join(folder, "index.html"), pageDocument(answers)];
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, html);
  } catch (error) {
    throw new UsageError(`${path} cannot be written: ${messageOf(error)}`, { fix: "give --export a folder" });
  }
  return path;
}

/** Also removes errors and warnings, since they may quote data. */
function withoutData(asset: AssetSummary): AssetSummary {
  return {
    ...asset,
    checks: asset.checks.map((check) => ({ ...check, sample: [], error: undefined })),
    problem: asset.state === "failed" ? null : asset.problem,
    freshness: asset.freshness && { ...asset.freshness, problem: null },
    lastError: null,
    warnings: [],
  };
}
