import { describeError, HeadraceError } from "../base/errors.ts";
import type { Project } from "../project/project.ts";
import { allEnded } from "../base/waiting.ts";
import { backoffDelay, retry } from "../base/retry.ts";
import { destinationsOf, type Send } from "./destinations.ts";
import type { Log } from "./log.ts";
import type { Alert } from "../graph/schedule_options.ts";
import type { Queue, SchedulerState } from "./state.ts";

const MOST_QUEUED = 1000;
const SECOND_TRY_MS = 250;
const LONGEST_WAIT_MS = 300_000;
/** After this many refusals an alert stops blocking later ones, in case the alert itself is the problem. */
const TRIES_IN_ORDER = 5;
const MOST_REFUSALS_A_PASS = 3;
/** A pass holds the warehouse, so it leaves a longer wait, or the rest of a long queue, to a later pass. */
const LONGEST_PAUSE_MS = 5000;
const LONGEST_DRAIN_MS = 30_000;
const LONGEST_RETRY_AFTER_MS = 86_400_000;

/** How long the destination's Retry-After says to wait. */
function askedWait(error: unknown): number {
  return Math.min(error instanceof HeadraceError ? error.retryAfter ?? 0 : 0, LONGEST_RETRY_AFTER_MS);
}

/** Delivers each alert to each destination at least once, and in order. */
export class Outbox {
  readonly #destinations: Map<string, Send>;

  constructor(
    private readonly project: Project,
    private readonly now: () => number,
    private readonly log: Log,
    private readonly signal: AbortSignal,
  ) {
    this.#destinations = destinationsOf(project, log);
  }

  add({ outbox }: SchedulerState, alerts: readonly Alert[]): void {
    for (const key of Object.keys(outbox)) if (Number(key) >= this.project.config.alerts.length) delete outbox[key];
    for (const { level, kind, asset, message } of alerts) {
      this.log({ level, event: "alert", kind, asset: asset ?? undefined, message });
    }
    if (alerts.length === 0) return;
    for (const key of this.#destinations.keys()) {
      const queue = outbox[key] ??= { retryAt: 0, failures: 0, alerts: [] };
      queue.alerts = [...queue.alerts, ...alerts.map((alert) => ({ alert, tries: 0 }))];
      const dropped = queue.alerts.splice(0, queue.alerts.length - MOST_QUEUED).length;
      if (dropped > 0) {
        this.#warn(key, `has more than ${MOST_QUEUED} alerts waiting; the oldest ${dropped} are dropped`);
      }
    }
  }

  /** `save` is called after each alert that was accepted, so that a crash repeats one at most. */
  async flush({ outbox }: SchedulerState, save: () => Promise<void>): Promise<void> {
    await allEnded([...this.#destinations].map(async ([key, send]) => {
      const queue = outbox[key];
      if (!queue || this.now() < queue.retryAt) return;
      await this.#drain(key, queue, send, save);
      if (queue.alerts.length === 0) delete outbox[key];
      await save();
    }));
  }

  async #drain(key: string, queue: Queue, send: Send, save: () => Promise<void>): Promise<void> {
    const { signal } = this;
    const until = performance.now() + LONGEST_DRAIN_MS;
    let refusals = 0;
    for (const item of [...queue.alerts]) {
      if (signal.aborted || performance.now() > until) return;
      try {
        // The next pass may be an hour away, so a first failure gets another try at once.
        const when = (error: unknown): boolean => queue.failures === 0 && askedWait(error) <= LONGEST_PAUSE_MS;
        const rule = { when, attempts: 2, firstDelay: SECOND_TRY_MS };
        await retry(() => send(item.alert, signal), rule, signal);
      } catch (error) {
        if (signal.aborted) return;
        this.#warn(key, `did not take an alert, which is kept and sent again: ${describeError(error)}`);
        if (refusals++ === 0) queue.failures++;
        const backoff = { firstDelay: this.project.config.schedule.interval, longestDelay: LONGEST_WAIT_MS };
        queue.retryAt = this.now() + Math.max(backoffDelay(backoff, queue.failures), askedWait(error));
        // The wait is for the destination, so it holds for later alerts too.
        if (askedWait(error) > 0) return;
        if (++item.tries < TRIES_IN_ORDER || refusals >= MOST_REFUSALS_A_PASS) return;
        continue;
      }
      queue.alerts.splice(queue.alerts.indexOf(item), 1);
      await save();
    }
  }

  #warn(key: string, text: string): void {
    this.log({ level: "warn", event: "delivery", message: `alerts[${key}] ${text}` });
  }
}
