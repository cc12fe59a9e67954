import { Limiter } from "../../engine/base/waiting.ts";

/** Google allows ten at once for a property, and other tools draw on the same ten. */
const AT_ONCE = 4;
/** Google locks a project out of a property at ten in an hour. */
const SERVER_ERRORS_ALLOWED = 10;
const SERVER_ERRORS_RISKED = 6;
export const HOUR_MS = 3_600_000;

const limiters = new Map<string, RateLimiter>();

/** Limits the requests to one property. All of its reports in this process share one limiter. */
export class RateLimiter {
  readonly #slots = new Limiter(AT_ONCE);
  readonly #single = new Limiter(1);
  #errors: { at: number; run?: object }[] = [];

  static of(rootUrl: string | undefined, propertyId: string): RateLimiter {
    const key = `${rootUrl} ${propertyId}`;
    if (!limiters.has(key)) limiters.set(key, new RateLimiter());
    return limiters.get(key)!;
  }

  /** After a server error requests go one by one, so that those in flight cannot add up to a lockout. */
  run<T>(now: number, send: () => Promise<T>): Promise<T> {
    return this.#slots.run(() => this.#recentErrors(now).length > 0 ? this.#single.run(send) : send());
  }

  /** True when another error would risk a lockout. Each run still gets one try, to notice a recovery. */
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
