import { describeError, HeadraceError, messageOf } from "../base/errors.ts";
import type { CheckResult } from "../state/asset_state.ts";
import { load } from "./load/load.ts";
import { observeSource } from "./observe.ts";
import type { Block } from "../plan/blocks.ts";
import { type BuildRequest, causeText } from "../plan/staleness.ts";
import type { Asset } from "../graph/asset.ts";
import { durationText } from "../base/duration.ts";
import { listKeys, sortKeys, WHOLE } from "../table/partitions.ts";
import { sleep } from "../base/waiting.ts";
import { LedgerConflict } from "../warehouse/target.ts";
import { compute } from "./compute.ts";
import type { AssetResult, AssetStatus } from "../state/run_report.ts";
import type { Session } from "./session.ts";
import { type RunScope, Step, StepStats } from "./step.ts";
import { postBuild } from "./post_build.ts";

export interface Job {
  session: Session;
  asset: Asset;
  demand: BuildRequest;
  run: RunScope;
  signal: AbortSignal;
  /** The partitions that its parents withhold. */
  block?: Block;
}

const FIRST_DELAY_MS = 1000;
const LONGEST_DELAY_MS = 300_000;
const LOAD_RETRIES = 2;
const MOST_CONFLICTS = 10;

/** Brings one asset up to date, with its retries and its timeout. `threw` says that its descendants must not run. */
export async function runAsset(job: Job): Promise<{ result: AssetResult; threw: boolean }> {
  const { session, asset, signal } = job;
  const { retries = asset.producer.kind === "connector" ? LOAD_RETRIES : 0, retryDelay = FIRST_DELAY_MS } =
    asset.options;
  const started = performance.now();
  const stats = new StepStats();
  let thrown: unknown;
  for (let failures = 0, conflicts = 0;;) {
    using timeout = withTimeout(asset, signal);
    const step = new Step(session, asset, job.demand, job.run, stats, timeout.signal);
    try {
      stats.failures.length = 0;
      await attempt(step, job.block);
      thrown = undefined;
    } catch (error) {
      thrown = timeout.signal.aborted ? timeout.signal.reason : error;
    }
    if (thrown === undefined || signal.aborted) break;
    if (thrown instanceof LedgerConflict && conflicts++ < MOST_CONFLICTS) {
      session.ledger.absorb(await session.warehouse.readLedger());
      continue;
    }
    if (!(thrown instanceof HeadraceError && thrown.retryable) || failures >= retries) break;
    const delay = Math.min(retryDelay * 2 ** failures++, LONGEST_DELAY_MS);
    step.log(`${messageOf(thrown)}; trying again in ${durationText(delay)} (${failures} of ${retries})`, "warn");
    if (!await sleep(delay, signal).then(() => true, () => false)) break;
  }
  const errors = thrown === undefined ? stats.failures : [...stats.failures, thrown];
  return { result: resultOf(job, stats, errors, performance.now() - started), threw: thrown !== undefined };
}

async function attempt(step: Step, block: Block | undefined): Promise<void> {
  const { asset: { producer } } = step;
  if (producer.kind === "connector") await load(step, producer.connector);
  else if (producer.kind === "source") await observe(step);
  else await compute(step, block);
  await postBuild(step);
}

async function observe(step: Step): Promise<void> {
  const { entry, changed } = await observeSource(step.session, step.asset, step.call);
  if (changed) {
    step.begin({ kind: step.entry ? "source changed" : "never built" });
    for (const key of changed) step.stats.partitions.add(key);
    for (const key of changed) step.stats.changed.add(key);
    step.stats.rows = changed.reduce((rows, key) => rows + (entry.detail.partitions[key]?.rows ?? 0), 0);
    step.stats.published = true;
  }
  await step.commit(entry);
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
  const nothing = { cause: null, held: [], rejected: 0, warnings: [], bytesBilled: 0, durationMs: 0 };
  return { name, status, partitions: [], changed: [], rows: 0, checks: [], error, ...nothing };
}

function resultOf(
  { session, asset, block }: Job,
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
  for (const error of errors) if (error instanceof HeadraceError) error.at ??= asset.place;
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
    cause: stats.cause ? causeText(stats.cause) : null,
    held: ordered([...state?.hold?.partitions ?? [], ...block?.partitions ?? []]),
    rejected: stats.rejected,
    warnings: [...stats.warnings],
    bytesBilled: stats.bytesBilled,
    durationMs: Math.round(durationMs),
  };
}

export function checkFailureText({ name, failures, partitions, error }: CheckResult): string {
  if (error) return `the check ${name} could not run: ${error}`;
  const where = partitions.length > 0 ? ` in ${listKeys(partitions)}` : "";
  return `the check ${name} found ${failures} bad ${failures === 1 ? "row" : "rows"}${where}`;
}
