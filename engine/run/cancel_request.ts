import { Cancelled } from "../base/errors.ts";
import type { Journal } from "../state/journal.ts";

const POLL_MS = 250;

/**
 * Fires when another process asks, through the journal, that a run be cancelled. A signal to the run's process would
 * not do: that may be a user's program, or in another container.
 */
export function watchForCancel(journal: Journal, run: string): { signal: AbortSignal } & Disposable {
  const controller = new AbortController();
  const timer = setInterval(() => journal.isCancelRequested(run) && controller.abort(new Cancelled()), POLL_MS);
  Deno.unrefTimer(timer);
  return { signal: controller.signal, [Symbol.dispose]: () => clearInterval(timer) };
}
