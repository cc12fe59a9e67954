import { backoffDelay } from "../base/retry.ts";
import { probeContext } from "../run/probe.ts";
import { isDue } from "../plan/staleness.ts";
import type { Asset } from "../graph/asset.ts";
import type { StepOutcome } from "../run/walk.ts";
import { idleResult } from "../run/run_asset.ts";
import type { Session } from "../run/session.ts";
import type { Failure, SchedulerState } from "./state.ts";

const LONGEST_WAIT_MS = 3_600_000;
const LONGEST_ERROR = 1500;

/** Records assets' failures, and delays their next attempts with exponential backoff. */
export class FailureTracker {
  constructor(
    private readonly session: Session,
    private readonly failures: SchedulerState["failures"],
    private readonly signal: AbortSignal,
  ) {}

  /** `cancelled` fires when an edit cancels this asset, which is no failure. */
  async around(asset: Asset, cancelled: AbortSignal, work: () => Promise<StepOutcome>): Promise<StepOutcome> {
    const { session, failures } = this;
    const { name } = asset;
    const earlier = failures[name];
    if (earlier && await this.#waits(asset, earlier)) {
      const reason = `${name} failed, and is tried again at ${new Date(earlier.retryAt).toISOString()}`;
      return { result: idleResult(name, earlier.threw ? "blocked" : "fresh", reason), threw: earlier.threw };
    }
    const notDue = earlier && !earlier.threw && asset.options.refresh && !this.#builtSince(asset, earlier) &&
      !isDue(asset, session.ledger.get(name), session.now());
    const outcome = await work();
    if (!outcome || this.signal.aborted || cancelled.aborted) return outcome;
    const error = outcome.result.stepError;
    if (error) failures[name] = await this.#failure(asset, error, outcome.threw, (earlier?.count ?? 0) + 1);
    // If the source was skipped because it was not due, that does not count as a recovery.
    else if (!notDue || outcome.result.cause !== null) delete failures[name];
    return outcome;
  }

  async #failure(asset: Asset, error: string, threw: boolean, count: number): Promise<Failure> {
    const at = this.session.now();
    const { interval } = this.session.project.config.schedule;
    return {
      count,
      error: error.slice(0, LONGEST_ERROR).toWellFormed(),
      at,
      retryAt: at + backoffDelay({ firstDelay: interval, longestDelay: LONGEST_WAIT_MS }, count),
      code: asset.codeVersion,
      fingerprint: await this.#fingerprint(asset),
      threw,
    };
  }

  async #waits(asset: Asset, failure: Failure): Promise<boolean> {
    if (this.session.now() >= failure.retryAt || failure.code !== asset.codeVersion) return false;
    if (this.#builtSince(asset, failure)) return false;
    return failure.fingerprint === null ||
      (await this.#fingerprint(asset) ?? failure.fingerprint) === failure.fingerprint;
  }

  /** Whether the asset was built after the failure, for example by a manual run. */
  #builtSince({ name }: Asset, failure: Failure): boolean {
    return (this.session.ledger.get(name)?.state.builtAt ?? 0) > failure.at;
  }

  async #fingerprint(asset: Asset): Promise<string | null> {
    if (asset.producer.kind !== "connector") return null;
    const timeout = AbortSignal.any([this.signal, AbortSignal.timeout(asset.options.timeout ?? LONGEST_WAIT_MS)]);
    try {
      const probe = await asset.producer.connector.probe?.(probeContext(this.session, asset, {}, timeout));
      return probe?.fingerprint ?? null;
    } catch {
      // The load reports what is wrong with the source.
      return null;
    }
  }
}
