import type { Session } from "../run/session.ts";
import { Limiter } from "../base/waiting.ts";
import { Backoff } from "./backoff.ts";
import { FIELD_TIMES_NOTE, type FieldTimes, storedFieldTimes } from "../run/freshness.ts";
import { readState, saveState, type SchedulerState } from "./state.ts";
import { Turns } from "./turns.ts";

/** One hold on the warehouse, and all that the passes which overlap in it share. */
export class Shift {
  readonly state: SchedulerState;
  readonly fieldTimes: FieldTimes;
  readonly turns: Turns;
  readonly backoff: Backoff;
  readonly #saving = new Limiter(1);

  constructor(readonly session: Session, signal: AbortSignal) {
    this.state = readState(session.ledger);
    this.fieldTimes = storedFieldTimes(session);
    this.turns = new Turns(session);
    this.backoff = new Backoff(session, this.state.failures, signal);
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

/** Opens a shift for the first pass that needs one, and frees the warehouse when the last one has ended. */
export class Shifts {
  #current?: Promise<Shift>;
  #closed: Promise<unknown> = Promise.resolve();
  /** How many passes are under way. */
  passes = 0;
  /** A pass is waiting for the warehouse. */
  opening = false;

  constructor(private readonly open: () => Promise<Session>, private readonly signal: AbortSignal) {}

  async during<T>(work: (shift: Shift) => Promise<T>): Promise<T> {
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

  async #begin(): Promise<Shift> {
    this.opening = true;
    try {
      await this.#closed;
      return new Shift(await this.open(), this.signal);
    } finally {
      this.opening = false;
    }
  }
}
