import { Limiter } from "../../engine/base/waiting.ts";

/** Google allows ten at once for a property, and other tools draw on the same ten. */
const AT_ONCE = 4;
/** Google locks a project out of a property at ten in an hour. */
const SERVER_ERRORS_ALLOWED = 10;
const SERVER_ERRORS_RISKED = 6;
export const HOUR_MS = 3_600_000;

const gates = new Map<string, Gate>();

/** What all reports of one property share, for as long as the process lives. */
export class Gate {
  readonly #slots = new Limiter(AT_ONCE);
  readonly #single = new Limiter(1);
  #errors: { at: number; run?: object }[] = [];

  static of(rootUrl: string | undefined, propertyId: string): Gate {
    const key = `${rootUrl} ${propertyId}`;
    if (!gates.has(key)) gates.set(key, new Gate());
    return gates.get(key)!;
  }

  /** After a server error requests go one by one, so that those in flight cannot add up to a lockout. */
  pass<T>(now: number, send: () => Promise<T>): Promise<T> {
    return this.#slots.run(() => this.#recentErrors(now).length > 0 ? this.#single.run(send) : send());
  }

  /** Each run may try once, so that a service which has recovered is noticed. */
  isClosedTo(run: object, now: number): boolean {
    const errors = this.#recentErrors(now);
    return errors.length >= SERVER_ERRORS_RISKED && errors.some((error) => error.run === run);
  }

  countServerError(run: object, now: number): void {
    this.#errors.push({ at: now, run });
  }

  /** Google's count includes the errors of other processes. */
  learnServerErrorsLeft(left: number, now: number): void {
    while (this.#recentErrors(now).length < SERVER_ERRORS_ALLOWED - Math.max(left, 0)) this.#errors.push({ at: now });
  }

  #recentErrors(now: number): { at: number; run?: object }[] {
    return this.#errors = this.#errors.filter(({ at }) => now - at < HOUR_MS);
  }
}
