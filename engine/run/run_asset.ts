import { retry, type RetryRule } from "../base/retry.ts";
import type { BuildRequest } from "../plan/build_request.ts";
import { causeText } from "../plan/cause.ts";
import { attempt } from "./attempt.ts";
import { type RunInfo, Step } from "./step.ts";
import { StepStats } from "./step_stats.ts";
import { Cancelled, describeError, HeadraceError, messageOf, UsageError } from "../base/errors.ts";
import type { Block } from "../plan/blocks.ts";
import type { Asset } from "../graph/asset.ts";
import { durationText } from "../base/duration.ts";
import { sortKeys, WHOLE } from "../table/partitions.ts";
import { LAYOUT_CHANGED } from "../plan/layout.ts";
import { afterConflict } from "./conflicts.ts";
import type { Seat } from "./siblings.ts";
import { type AssetResult, type AssetStatus, checkFailureText } from "../state/run_report.ts";
import type { Session } from "./session.ts";

export interface Job {
  session: Session;
  asset: Asset;
  request: BuildRequest;
  run: RunInfo;
  signal: AbortSignal;
  /** The partitions that its parents withhold. */
  block?: Block;
  /** Its table has just been moved, which counts as work. */
  moved?: boolean;
  seat?: Seat;
}

const FIRST_DELAY_MS = 1000;
const LONGEST_DELAY_MS = 300_000;
const LOAD_RETRIES = 2;

/** Brings one asset up to date, with its retries and its timeout. `threw` says that its descendants must not run. */
export async function runAsset(job: Job): Promise<{ result: AssetResult; threw: boolean }> {
  const { session, asset, signal } = job;
  const { retries = asset.producer.kind === "connector" ? LOAD_RETRIES : 0, retryDelay = FIRST_DELAY_MS } =
    asset.options;
  const started = performance.now();
  const stats = new StepStats();
  const request = { ...job.request, withheld: job.block?.partitions, capabilities: session.warehouse.capabilities };
  let step: Step;
  const once = async (): Promise<void> => {
    using timeout = withTimeout(asset, signal);
    step = new Step(session, asset, request, job.run, stats, timeout.signal, job.seat);
    if (job.moved) {
      step.begin(LAYOUT_CHANGED);
      stats.published = true;
    }
    stats.failures.length = 0;
    await attempt(session, step, job.seat).catch((thrown) => {
      const error = timeout.signal.aborted ? timeout.signal.reason : thrown;
      job.seat?.fail(error);
      throw error;
    });
  };
  const afterFailure: RetryRule = {
    attempts: retries + 1,
    firstDelay: retryDelay,
    longestDelay: LONGEST_DELAY_MS,
    onRetry: ({ error, failures, delay }) =>
      step.log(`${messageOf(error)}; trying again in ${durationText(delay)} (${failures} of ${retries})`, "warn"),
  };
  const thrown = await retry(once, [afterConflict(session), afterFailure], signal).then(
    () => [],
    (error: unknown) => [error],
  );
  return {
    result: resultOf(job, stats, [...stats.failures, ...thrown], performance.now() - started),
    threw: thrown.length > 0,
  };
}

function withTimeout({ name, options: { timeout } }: Asset, signal: AbortSignal): { signal: AbortSignal } & Disposable {
  if (timeout === undefined) return { signal, [Symbol.dispose]() {} };
  const late = new AbortController();
  const reason = new HeadraceError(`${name} ran past its timeout of ${durationText(timeout)}`, {
    fix: "raise timeout; batches that had committed are kept",
    retryable: true,
  });
  const timer = setTimeout(() => late.abort(reason), Math.min(timeout, 2 ** 31 - 1));
  return { signal: AbortSignal.any([signal, late.signal]), [Symbol.dispose]: () => clearTimeout(timer) };
}

export function idleResult(name: string, status: AssetStatus, error: string | null): AssetResult {
  const nothing = { stepError: null, cause: null, held: [], rejected: 0, warnings: [], bytesBilled: 0, durationMs: 0 };
  return { name, status, partitions: [], changed: [], rows: 0, checks: [], error, ...nothing };
}

function resultOf(
  { session, asset, block, request }: Job,
  stats: StepStats,
  errors: unknown[],
  durationMs: number,
): AssetResult {
  const state = session.ledger.get(asset.name)?.state;
  const standing = Object.values(state?.checks ?? {}).map(({ result }) => result).filter(({ status }) =>
    status === "failed"
  );
  const checks = new Map(
    [...stats.checks.values(), ...standing, ...state?.hold?.checks ?? []].map((one) => [one.name, one]),
  );
  const failed = [...checks.values()].filter(({ status }) => status === "failed");
  for (const error of errors) {
    // All assets of a run share its one cancellation.
    if (error instanceof HeadraceError && !(error instanceof Cancelled)) error.at ??= asset.place;
  }
  const problems = [...errors.map(describeError), ...failed.map(checkFailureText)];
  const done = !stats.cause ? "fresh" : stats.published ? "built" : "unchanged";
  const ordered = (keys: Iterable<string>): string[] =>
    sortKeys(asset.partitioning, new Set(keys)).filter((key) => key !== WHOLE);
  return {
    name: asset.name,
    status: problems.length > 0 ? "failed" : block ? "blocked" : done,
    partitions: ordered(stats.partitions),
    changed: ordered(stats.changed),
    rows: stats.rows,
    checks: [...checks.values()],
    error: problems.join("\n") || (block?.reason ?? null),
    stepError: errors.map(describeError).join("\n") || null,
    ...request.unload !== undefined && errors.some((error) => error instanceof UsageError) && { isUsageError: true },
    cause: stats.cause ? causeText(stats.cause) : null,
    held: ordered([...state?.hold?.partitions ?? [], ...block?.partitions ?? []]),
    rejected: stats.rejected,
    ...stats.loaded.size > 0 && { loaded: [...stats.loaded] },
    ...stats.exported && { exported: true },
    warnings: [...stats.warnings],
    ...stats.reconciliations.size > 0 && { reconciliations: [...stats.reconciliations.values()] },
    bytesBilled: stats.bytesBilled,
    durationMs: Math.round(durationMs),
  };
}
