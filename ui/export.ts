import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, UsageError } from "../engine/base/errors.ts";
import { columnLineage } from "../engine/analysis/lineage/columns.ts";
import type { Project } from "../engine/project/project.ts";
import { choosePeriod, lastPeriod, type Period, type Timeline } from "../engine/report/periods.ts";
import { readReport } from "../engine/report/report.ts";
import { openSession, openSnapshot } from "../engine/run/session.ts";
import { type AssetSummary, type Catalog, reportPath } from "./api.ts";
import { catalogOf, detailOf } from "./catalog.ts";
import { pageDocument } from "./document.ts";

type Answers = Record<string, unknown>;

/** Enough to compare a year with the one before. */
const EXPORTED = { day: 732, month: 24 };

/** Writes the catalogue as `index.html` in a folder, and returns its path. */
export async function exportCatalogue(project: Project, folder: string): Promise<string> {
  await using snapshot = await openSnapshot(project);
  const catalog = await catalogOf(snapshot);
  const lineageOf = columnLineage(project, snapshot.ledger);
  const assets = catalog.assets.map((asset) => ({ ...withoutData(asset), report: undefined }));
  const answers: Answers = { catalog: { ...catalog, assets, mode: "catalogue" } satisfies Catalog };
  for (const asset of project.assets.values()) {
    answers[`assets/${asset.name}`] = detailOf(project, snapshot.ledger, asset);
    answers[`assets/${asset.name}/lineage`] = await lineageOf(asset.name);
  }
  return writePage(folder, "index", answers);
}

/** Writes a page for each featured report that is built, and `index.html` with all of them. Returns their paths. */
export async function exportReports(project: Project, folder: string, from?: string): Promise<string[]> {
  const catalog = await currentCatalog(project);
  const featured = catalog.assets.filter(({ report, rows }) => report?.featured && rows !== null);
  if (featured.length === 0) {
    throw new UsageError("the project has no featured report that is built", {
      fix: "give an asset the option reportView, and materialize it",
    });
  }
  await using session = await openSession(project, { mode: "read" });
  const span = (timeline: Timeline): Period => {
    const { extent: { to }, grain, length } = timeline;
    return from
      ? choosePeriod(timeline, { from, to })
      : lastPeriod(to, Math.max(EXPORTED[grain], 2 * length + 1), grain);
  };
  const reports = new Map<AssetSummary, Answers>();
  for (const summary of featured) {
    const { name, report } = summary;
    const answers: Answers = {};
    for (const split of report!.splits.length > 0 ? report!.splits : [undefined]) {
      const read = await readReport(session, project.assets.get(name)!, { split }, span);
      if (read?.breakdown && "error" in read.breakdown) throw new UsageError(read.breakdown.error);
      answers[reportPath(name, { split })] = read;
    }
    reports.set(summary, answers);
  }
  const page = (name: string, shown: AssetSummary[]): string => {
    const sources = new Set(
      shown.flatMap(({ name, report }) => [name, ...report!.splits.map((key) => key.split(".")[0])]),
    );
    const assets = catalog.assets.filter((asset) => sources.has(asset.name)).map((asset) => ({
      ...withoutData(asset),
      report: shown.includes(asset) ? asset.report : undefined,
    }));
    const own = { catalog: { ...catalog, assets, mode: "reports" } satisfies Catalog };
    return writePage(folder, name, Object.assign(own, ...shown.map((asset) => reports.get(asset))));
  };
  const pages = featured.map((asset) => page(asset.name, [asset]));
  return [page("index", featured), ...pages];
}

async function currentCatalog(project: Project): Promise<Catalog> {
  await using snapshot = await openSnapshot(project);
  return await catalogOf(snapshot);
}

function writePage(folder: string, name: string, answers: Answers): string {
  const [path, { html }] = [join(folder, `${name}.html`), pageDocument(answers)];
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, html);
  } catch (error) {
    throw new UsageError(`${path} cannot be written: ${messageOf(error)}`, { fix: "name a folder to export to" });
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
    lateness: asset.lateness && { ...asset.lateness, problem: "its data is older than its freshness policy allows" },
    notice: null,
    lastError: null,
    failedCheck: null,
    warnings: [],
  };
}
