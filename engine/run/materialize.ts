import { Forecaster } from "../analysis/forecast.ts";
import { unstableWarnings } from "../analysis/report.ts";
import { describeError, HeadraceError, redact } from "../base/errors.ts";
import { SET_NAME } from "../plan/relocation.ts";
import { type Request, requireConfigured, resolveRequest, widenRanges } from "../plan/request.ts";
import { prerequisitesOf } from "../graph/traversal.ts";
import { Limiter } from "../base/waiting.ts";
import type { AssetResult, RunListener, RunReport } from "../state/run_report.ts";
import { watchForCancel } from "./cancel_request.ts";
import { relocate } from "./relocate.ts";
import { type AroundStep, Walk } from "./walk.ts";
import { RunHooks, START_FAILED } from "./run_hooks.ts";
import type { Session } from "./session.ts";
import type { RunInfo } from "./step.ts";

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
  around?: AroundStep;
  beforeCommit?: RunInfo["beforeCommit"];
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
  const { command = "materialize" } = options;
  const { runHooks = command === false ? "never" : "always" } = options;
  const startedAt = session.now();
  const selection = resolveRequest(project, asked, startedAt);
  requireConfigured(project, selection);
  if (asked.from || asked.to) {
    widenRanges(project, selection, await new Forecaster(session).strategies(selection.upstream));
  }
  const started = performance.now();
  await using cleanup = new AsyncDisposableStack();
  const id = newRunId(session.now());
  const signal = AbortSignal.any([options.signal ?? [], cleanup.use(watchForCancel(journal, id)).signal].flat());
  const { openLineage } = project.config;
  const lineage = openLineage && command !== false
    ? new (await import("./open_lineage/emitter.ts")).OpenLineage(session, openLineage, signal)
    : undefined;
  let shared: Promise<string> | undefined;
  const run: RunInfo = {
    sharedFolder: () =>
      shared ??= warehouse.openLocalStaging().then((staging) => cleanup.adopt(staging, () => staging.close()).folder()),
    id,
    beforeCommit: options.beforeCommit,
    promotion: asked.promote === undefined
      ? undefined
      : cleanup.use(await (await import("./environment/promote.ts")).openPromotion(session, asked.promote, signal)),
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

  // A shadow build for a comparison changes no published table, so it moves none.
  const relocation = asked.whole || !mayStart
    ? undefined
    : await relocate(session, [...selection.requests.keys()], { run: run.id, signal }, (message, level) =>
      level === "warn" ? warn(message) : run.emit({ kind: "log", run: run.id, level, message }));
  if (!asked.whole) { for (const warning of sharingWarning(session)) warn(warning); }

  const slots = new Limiter(options.concurrency ?? warehouse.capabilities.concurrency);
  const { around = (_, work) => work() } = options;
  const inTurn: typeof around = (asset, work) =>
    // Siblings wait for each other, so they share one slot.
    asset.siblings && asset.siblings[0] !== asset.name ? around(asset, work) : slots.run(() => around(asset, work));
  const walk = new Walk(session, run, signal, inTurn, !asked.whole, selection, relocation);
  const done = new Map<string, Promise<AssetResult | undefined>>();
  for (const name of mayStart ? selection.upstream : []) {
    const asset = project.assets.get(name)!;
    const before = Promise.all(prerequisitesOf(asset).map((other) => done.get(other)));
    done.set(name, before.then(() => walk.visit(asset)));
  }
  const assets = (await Promise.all(done.values())).filter((result) => result !== undefined);
  await hooks.end(assets);
  const errors = [...hooks.errors];
  if (project.target.readerCopy && !asked.whole && !signal.aborted) {
    const { updateReaderCopy } = await import("./reader_copy.ts");
    const problem = await updateReaderCopy(session, { run: run.id, signal }).catch((error) =>
      void errors.push(describeError(error))
    );
    if (problem) warn(problem);
  }
  for (const { name } of assets) {
    const { strategy } = session.ledger.get(name)?.state ?? {};
    for (const warning of unstableWarnings(project.assets.get(name)!, strategy)) warn(describeError(warning));
  }
  if (journal.failure) warn(`this run's history could not be written: ${journal.failure}`);
  const durationMs = Math.round(performance.now() - started);
  const report = {
    run: run.id,
    ok: walk.ok && !signal.aborted && errors.length === 0,
    ...errors.length > 0 && { errors },
    assets,
    warnings,
    cancelled: signal.aborted,
    durationMs,
  };
  run.emit({ kind: "run finished", run: run.id, report });
  for (const failure of await lineage?.flush() ?? []) warn(failure);
  return report;
}

function sharingWarning({ project, ledger: { namespace } }: Session): string[] {
  if (project.name || !(namespace.shared || namespace.doubtful)) return [];
  return [
    `the warehouse's ledger ${
      namespace.doubtful ? "may be another project's" : "also has another project"
    }, whose tables are left alone\n  ${SET_NAME}`,
  ];
}

/** Sorts by time, and its first characters are enough to name it. */
function newRunId(now: number): string {
  return `${new Date(now).toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-")}-${
    crypto.randomUUID().slice(0, 6)
  }`;
}
