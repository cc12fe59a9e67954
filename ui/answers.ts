import { describeError, HeadraceError, UsageError } from "../engine/base/errors.ts";
import { Journal, type RunRecord } from "../engine/state/journal.ts";
import type { LedgerView } from "../engine/state/ledger.ts";
import { inspectModels } from "../engine/run/inspect_models.ts";
import { columnLineage } from "../engine/analysis/lineage/columns.ts";
import type { AssetLineage, LineageLookup } from "../engine/analysis/lineage/types.ts";
import { estimateBytes } from "../engine/run/cost.ts";
import { plan } from "../engine/run/preview.ts";
import { requireConfigured, resolveRequest } from "../engine/plan/request.ts";
import type { Asset } from "../engine/graph/asset.ts";
import type { Project } from "../engine/project/project.ts";
import { openSnapshot } from "../engine/run/session.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import type { QueryResult } from "../engine/warehouse/warehouse.ts";
import { readReport, type Report, type ReportRequest } from "../engine/report/report.ts";
import {
  type AssetDetail,
  type Catalog,
  isCancellable,
  type Plan,
  type Pulse,
  type RunDetail,
  type RunFilter,
  type RunRequest,
  type Series,
  type SeriesRequest,
} from "./api.ts";
import { catalogOf, detailOf } from "./catalog.ts";
import { preview, series, withRows } from "./rows.ts";

const RECENT_RUNS = 20;
const LOG_LINES = 2000;

/**
 * Answers the page's requests about one loaded project. It keeps neither warehouse nor journal open between requests.
 */
export class Answers {
  readonly #id = crypto.randomUUID();
  /** Cached when the catalog was last built, so that an asset's page agrees with the graph. */
  #known?: { ledger: LedgerView; lineageOf: LineageLookup };

  constructor(private readonly project: Project) {}

  async catalog(): Promise<Catalog> {
    await using snapshot = await openSnapshot(this.project);
    const catalog = await catalogOf(snapshot);
    this.#known = { ledger: snapshot.ledger, lineageOf: columnLineage(this.project, snapshot.ledger) };
    return catalog;
  }

  async asset(name: string): Promise<AssetDetail> {
    if (!this.#known) await this.catalog();
    using journal = this.#journal();
    return detailOf(this.project, this.#known!.ledger, this.#asset(name), journal);
  }

  async lineage(name: string): Promise<AssetLineage> {
    if (!this.#known) await this.catalog();
    return await this.#known!.lineageOf(this.#asset(name).name);
  }

  preview(name: string): Promise<QueryResult> {
    return withRows(this.project, (session) => preview(session, this.#asset(name)));
  }

  series(name: string, request: SeriesRequest): Promise<Series> {
    return withRows(this.project, (session) => series(session, this.#asset(name), request));
  }

  report(name: string, request: ReportRequest): Promise<Report | null> {
    return withRows(this.project, (session) => readReport(session, this.#asset(name), request));
  }

  pulse(): Omit<Pulse, "queued"> {
    using journal = this.#journal();
    const runs = journal.runs(RECENT_RUNS);
    const running = runs.filter(({ status }) => status === "running").map(({ id }) => id);
    const steps = running.toReversed().flatMap((id) => journal.stepsOfRun(id));
    return {
      version: [this.#id, runs[0]?.id, ...running].join(),
      running,
      steps: Object.fromEntries(steps.map(({ asset, status }) => [asset, status])),
    };
  }

  runs(limit: number, filter: RunFilter = {}): RunRecord[] {
    using journal = this.#journal();
    return journal.findRuns(filter, limit);
  }

  runOfProcess(pid: number, since: number): string | undefined {
    using journal = this.#journal();
    return journal.runOfProcess(pid, since);
  }

  cancel(id: string): { run: string } {
    const run = this.run(id);
    if (!isCancellable(run)) {
      throw run.status === "running"
        ? new UsageError(`the run ${run.id} is the scheduler's`, { fix: "stop the scheduler to end it" })
        : new UsageError(`the run ${run.id} has already ended`);
    }
    using journal = this.#journal();
    if (!journal.isCancelRequested(run.id)) journal.requestCancel(run.id, Date.now());
    if (journal.failure) throw new HeadraceError(`the run could not be asked to stop: ${journal.failure}`);
    return { run: run.id };
  }

  run(id: string): RunDetail {
    using journal = this.#journal();
    const run = journal.run(id);
    if (!run) throw new UsageError(`there is no run "${id}"`, { fix: "old runs are forgotten after a while" });
    return { ...run, steps: journal.stepsOfRun(run.id), logs: journal.logs(run.id).slice(-LOG_LINES) };
  }

  async plan({ select, ...options }: RunRequest): Promise<Plan> {
    const { project } = this;
    const request = { ...options, select: [select] };
    requireConfigured(project, resolveRequest(project, request, Date.now()));
    await using snapshot = await openSnapshot(project);
    const assets = await plan(snapshot, request);
    const { faults, warnings } = await inspectModels(snapshot, assets);
    const bytes = await estimateBytes(snapshot, assets);
    return {
      assets,
      faults: faults.map(describeError),
      warnings: [...project.warnings, ...warnings].map(describeError),
      bytes: bytes.size > 0 ? bytes.values().reduce((a, b) => a + b) : null,
    };
  }

  #journal(): Journal {
    return Journal.open(this.project.root, this.project.target.location, "read");
  }

  #asset(name: string): Asset {
    const { assets } = this.project;
    const asset = assets.get(name);
    if (!asset) throw new UsageError(`there is no asset "${name}"`, { fix: didYouMean(name, assets.keys()) });
    return asset;
  }
}
