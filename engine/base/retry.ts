import { HeadraceError } from "./errors.ts";
import { sleep } from "./waiting.ts";

/** A delay, in milliseconds, that doubles with each failure in a row. */
export interface Backoff {
  firstDelay: number;
  longestDelay?: number;
  /** Lengthens each delay at random by up to half, so that clients that failed together do not retry together. */
  jitter?: boolean;
}

/** How to retry one kind of failure. */
export interface RetryRule extends Backoff {
  /** The failures that the rule covers. By default, the transient ones. */
  when?(error: unknown): boolean;
  /** The most attempts, including the first. */
  attempts: number;
  /** Awaited before each wait. `failures` starts at 1. */
  onRetry?(retry: { error: unknown; failures: number; delay: number }): unknown;
}

/** A server's Retry-After is obeyed up to this long, so that a wrong one cannot stall a run for days. */
const LONGEST_RETRY_AFTER_MS = 300_000;

/** Whether the same call may succeed later. */
export function isTransient(error: unknown): boolean {
  return error instanceof HeadraceError && error.retryable;
}

/** Whether an HTTP status says that the same request may succeed later. No status means that no reply came. */
export function isTransientStatus(status: number | undefined): boolean {
  return status === undefined || status === 408 || status === 429 || (status >= 500 && status !== 501);
}

/** The milliseconds that a Retry-After header asks for. It holds either seconds or a date. */
export function parseRetryAfter(header: string | null | undefined, now = Date.now()): number | undefined {
  const text = header?.trim() ?? "";
  const delay = /^\d+$/.test(text) ? Number(text) * 1000 : text.endsWith("GMT") ? Date.parse(text) - now : NaN;
  return Number.isNaN(delay) ? undefined : Math.max(delay, 0);
}

/** The delay after this many failures in a row, or the `retryAfter` of the last error if that is longer. */
export function backoffDelay(backoff: Backoff, failures: number, error?: unknown): number {
  const { firstDelay, longestDelay = Infinity, jitter } = backoff;
  const doubled = firstDelay && Math.min(firstDelay * 2 ** (failures - 1), longestDelay);
  const asked = error instanceof HeadraceError ? error.retryAfter ?? 0 : 0;
  return Math.max(jitter ? doubled * (1 + Math.random() / 2) : doubled, Math.min(asked, LONGEST_RETRY_AFTER_MS));
}

/**
 * Calls `work` until it succeeds. A failure goes to the first rule that covers it, and each rule counts its own
 * attempts. The failure is thrown if no rule covers it, its rule has no attempts left, or the signal has fired.
 * A signal that fires before an attempt or during a wait throws its reason. Only `work` can interrupt itself.
 */
export async function retry<T>(
  work: () => Promise<T>,
  rules: RetryRule | readonly RetryRule[],
  signal?: AbortSignal,
): Promise<T> {
  const counters = [rules].flat().map((rule) => ({ rule, failures: 0 }));
  while (true) {
    signal?.throwIfAborted();
    try {
      return await work();
    } catch (error) {
      const counter = counters.find(({ rule: { when = isTransient } }) => when(error));
      if (signal?.aborted || !counter || ++counter.failures >= counter.rule.attempts) throw error;
      const { rule, failures } = counter;
      const delay = backoffDelay(rule, failures, error);
      await rule.onRetry?.({ error, failures, delay });
      await sleep(delay, signal);
    }
  }
}

/** An attempt, such as a job on a server, that is known to have ended and can have no further effect. */
export interface Ended {
  failure?: unknown;
}

/**
 * Like `retry`, for work that is safe to repeat only once the last attempt has ended. Only a failure that `attempt`
 * returns is retried. If it throws, its work may still be running, so the error is thrown on at once. Returns the last
 * failure, or the signal's reason if that fired between attempts.
 */
export async function retryEnded(
  attempt: () => Promise<Ended>,
  rules: RetryRule | readonly RetryRule[],
  signal?: AbortSignal,
): Promise<Ended> {
  let running = false;
  const guarded = [rules].flat().map(({ when = isTransient, ...rule }) => ({
    ...rule,
    when: (error: unknown) => !running && when(error),
  }));
  const work = async (): Promise<Ended> => {
    running = true;
    const { failure } = await attempt();
    running = false;
    if (failure) throw failure;
    return {};
  };
  return await retry(work, guarded, signal).catch((failure) => running ? Promise.reject(failure) : { failure });
}
