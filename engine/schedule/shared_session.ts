import type { Watchdog } from "./watchdog.ts";
import type { Session } from "../run/session.ts";
import { Limiter } from "../base/waiting.ts";
import { FailureTracker } from "./failures.ts";
import { FIELD_TIMES_NOTE, type FieldTimes, storedFieldTimes } from "../run/freshness.ts";
import { readState, saveState, type SchedulerState } from "./state.ts";
import { AssetLocks } from "./asset_locks.ts";

/** One open warehouse session, and the state that overlapping passes share while it is open. */
export class SharedSession {
  readonly state: SchedulerState;
  readonly fieldTimes: FieldTimes;
  readonly locks: AssetLocks;
  readonly failures: FailureTracker;
  readonly #saving = new Limiter(1);

  constructor(readonly session: Session, signal: AbortSignal, watchdog: Watchdog) {
    this.state = readState(session.ledger);
    this.fieldTimes = storedFieldTimes(session);
    this.locks = new AssetLocks(session, watchdog);
    this.failures = new FailureTracker(session, this.state.failures, signal);
  }

  /** Writes only what has changed. */
  save(): Promise<void> {
    const { ledger, project } = this.session;
    return this.#saving.run(async () => {
      await saveState(ledger, this.state);
      const times = Object.entries(this.fieldTimes).filter(([name]) => project.assets.has(name));
      if (times.length > 0) await ledger.saveNote(FIELD_TIMES_NOTE, Object.fromEntries(times));
    });
  }
}

/** Opens a session when a pass needs one, and closes it when the last overlapping pass ends, to free the warehouse. */
export class SessionPool {
  #current?: Promise<SharedSession>;
  #closed: Promise<unknown> = Promise.resolve();
  /** How many passes are under way. */
  passes = 0;
  /** A pass is waiting for the warehouse. */
  opening = false;

  constructor(
    private readonly open: () => Promise<Session>,
    private readonly signal: AbortSignal,
    private readonly watchdog: Watchdog,
  ) {}

  async during<T>(work: (shared: SharedSession) => Promise<T>): Promise<T> {
    this.passes++;
    const current = this.#current ??= this.#begin();
    try {
      return await work(await current);
    } finally {
      if (--this.passes === 0) {
        this.#current = undefined;
        const closing = current.then(({ session }) => session[Symbol.asyncDispose](), () => {});
        this.#closed = closing.catch(() => {});
        await closing;
      }
    }
  }

  async #begin(): Promise<SharedSession> {
    this.opening = true;
    try {
      await this.#closed;
      return new SharedSession(await this.open(), this.signal, this.watchdog);
    } finally {
      this.opening = false;
    }
  }
}
