import { Forecaster } from "../analysis/forecast.ts";
import { unstableWarnings } from "../analysis/report.ts";
import { strategyOf, UNANALYSED } from "../analysis/strategy.ts";
import { Cancelled, describeError, HeadraceError, redact } from "../base/errors.ts";
import { type Block, inheritedBlock, joinBlocks, ownBlock, withMissingTables } from "../plan/blocks.ts";
import { Inputs } from "../plan/inputs.ts";
import { type Request, requireConfigured, resolveRequest, unconfiguredText, widenRanges } from "../plan/request.ts";
import type { BuildRequest } from "../plan/build_request.ts";
import type { Asset } from "../graph/asset.ts";
import { prerequisitesOf } from "../graph/traversal.ts";
import { Limiter } from "../base/waiting.ts";
import type { AssetResult, RunListener, RunReport } from "../state/run_report.ts";
import { idleResult, runAsset } from "./run_asset.ts";
import { RunHooks, START_FAILED } from "./run_hooks.ts";
import type { Session } from "./session.ts";
import type { RunInfo } from "./step.ts";

/** With `threw`, the asset's descendants do not run. Undefined when the run was cancelled before it. */
export type StepOutcome = { result: AssetResult; threw: boolean } | undefined;

export interface RunOptions {
  /** How many assets are built at once. */
  concurrency?: number;
  signal?: AbortSignal;
  listen?: RunListener;
  /** How the journal describes the run. False keeps the run out of the journal. */
  command?: string | false;
  /** When the project's hooks for the start and the end of a run are run. By default, if the journal gets the run. */
  runHooks?: "always" | "if it writes" | "never";
  /** Wraps each asset's step. It may give a result without calling `work`, as the scheduler does during a backoff. */
  around?(asset: Asset, work: () => Promise<StepOutcome>): Promise<StepOutcome>;
}

/**
 * Brings the selection up to date: parents first, independent assets at once. A failure blocks only its descendants.
 */
export async function materialize(
  session: Session,
  asked: Request = {},
  options: RunOptions = {},
): Promise<RunReport> {
  const { project, journal, warehouse } = session;
  const { command = "materialize", signal = new AbortController().signal } = options;
  const { runHooks = command === false ? "never" : "always" } = options;
  const startedAt = session.now();
  const selection = resolveRequest(project, asked, startedAt);
  requireConfigured(project, selection);
  if (asked.from || asked.to) {
    widenRanges(project, selection, await new Forecaster(session).strategies(selection.upstream));
  }
  const started = performance.now();
  await using cleanup = new AsyncDisposableStack();
  const { openLineage } = project.config;
  const lineage = openLineage && command !== false
    ? new (await import("./open_lineage/emitter.ts")).OpenLineage(session, openLineage, signal)
    : undefined;
  let shared: Promise<string> | undefined;
  const run: RunInfo = {
    sharedFolder: () =>
      shared ??= warehouse.openLocalStaging().then((staging) => cleanup.adopt(staging, () => staging.close()).folder()),
    id: newRunId(session.now()),
    async beforeWrite() {
      if (runHooks !== "never" && !await hooks.start()) throw new HeadraceError(START_FAILED);
    },
    emit(event) {
      if (command !== false) journal.record(event, session.now(), command);
      lineage?.listen(event);
      options.listen?.(event);
    },
  };
  run.emit({ kind: "run started", run: run.id, assets: [...selection.requests.keys()] });
  const filesOf = (names: Iterable<string>): Set<string> =>
    new Set([...names].map((name) => project.assets.get(name)!.place.file));
  const elsewhere = filesOf(project.assets.keys()).difference(filesOf(selection.requests.keys()));
  const warnings: string[] = [];
  const warn = (message: string): void => {
    warnings.push(message);
    run.emit({ kind: "log", run: run.id, level: "warn", message });
  };
  for (const warning of project.warnings) if (!elsewhere.has(warning.at?.file ?? "")) warn(describeError(warning));

  const hooks = new RunHooks(session, {
    call: { run: run.id, signal },
    startedAt,
    fullRefresh: asked.fullRefresh,
    log: (message, level = "info") => run.emit({ kind: "log", run: run.id, level, message: redact(message) }),
  });
  const mayStart = runHooks !== "always" || await hooks.start();

  const slots = new Limiter(options.concurrency ?? warehouse.capabilities.concurrency);
  const { around = (_, work) => work() } = options;
  const walk = new Walk(session, run, signal, (asset, work) => slots.run(() => around(asset, work)), !asked.whole);
  const done = new Map<string, Promise<AssetResult | undefined>>();
  for (const name of mayStart ? selection.upstream : []) {
    const asset = project.assets.get(name)!;
    const before = Promise.all(prerequisitesOf(asset).map((other) => done.get(other)));
    done.set(name, before.then(() => walk.visit(asset, selection.requests.get(name))));
  }
  const assets = (await Promise.all(done.values())).filter((result) => result !== undefined);
  await hooks.end(assets);
  for (const { name } of assets) {
    const { strategy } = session.ledger.get(name)?.state ?? {};
    for (const warning of unstableWarnings(project.assets.get(name)!, strategy)) warn(describeError(warning));
  }
  if (journal.failure) warn(`this run's history could not be written: ${journal.failure}`);
  const durationMs = Math.round(performance.now() - started);
  const report = {
    run: run.id,
    ok: walk.ok && !signal.aborted && hooks.errors.length === 0,
    ...hooks.errors.length > 0 && { errors: hooks.errors },
    assets,
    warnings,
    cancelled: signal.aborted,
    durationMs,
  };
  run.emit({ kind: "run finished", run: run.id, report });
  for (const failure of await lineage?.flush() ?? []) warn(failure);
  return report;
}

/** Sorts by time, and its first characters are enough to name it. */
function newRunId(now: number): string {
  return `${new Date(now).toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-")}-${
    crypto.randomUUID().slice(0, 6)
  }`;
}

/** Visits the assets of one run, and remembers which partitions each withholds from its children. */
class Walk {
  ok = true;
  readonly #blocks = new Map<string, Block | undefined>();

  constructor(
    private readonly session: Session,
    private readonly run: RunInfo,
    private readonly signal: AbortSignal,
    private readonly aroundStep: NonNullable<RunOptions["around"]>,
    private readonly heedsChecks: boolean,
  ) {}

  /** An asset with no request is not run, but what it withholds still counts. */
  async visit(asset: Asset, request: BuildRequest | undefined): Promise<AssetResult | undefined> {
    const { session, run, signal } = this;
    const { ledger } = session;
    const { name } = asset;
    let block = await this.#inherited(asset);
    let result: AssetResult | undefined;
    if (request && asset.missingEnv.length > 0) {
      result = idleResult(name, "unconfigured", unconfiguredText(asset.missingEnv));
    } else if (request) {
      block = withMissingTables(block, asset, ledger, this.#blocks);
      if (block && !block.partitions) result = idleResult(name, "blocked", block.reason);
      else {
        const outcome = await this.aroundStep(
          asset,
          () => signal.aborted ? Promise.resolve(undefined) : runAsset({ session, asset, request, run, signal, block }),
        );
        result = outcome?.result ?? idleResult(name, "blocked", CANCELLED.message);
        // Asked again, since the asset may have turned out to be one that is built whole.
        block = outcome?.threw === false
          ? await this.#inherited(asset)
          : { reason: outcome ? `${name} failed` : CANCELLED.message };
      }
      if (result.status === "failed" || (result.status === "blocked" && !block?.waiting)) this.ok = false;
    }
    this.#blocks.set(name, joinBlocks([block, this.heedsChecks ? ownBlock(name, ledger.get(name)?.state) : undefined]));
    if (result) run.emit({ kind: "asset finished", run: run.id, result });
    return result;
  }

  async #inherited(asset: Asset): Promise<Block | undefined> {
    const { session } = this;
    const blocks = asset.deps.flatMap((dep) => this.#blocks.get(dep.asset) ?? []);
    if (blocks.length === 0) return undefined;
    const isPartial = blocks.every(({ partitions }) => partitions);
    const strategy = isPartial ? await strategyOf(session, asset) : UNANALYSED;
    return inheritedBlock(asset, new Inputs(asset, strategy, session, session.now()), this.#blocks);
  }
}

const CANCELLED = new Cancelled();
