import { bytesText } from "../base/bytes.ts";
import { HeadraceError } from "../base/errors.ts";
import type { Config } from "../project/config.ts";
import type { BillingMeter } from "../warehouse/target.ts";
import type { QueryContext } from "../warehouse/warehouse.ts";
import type { Spending } from "./state.ts";

/**
 * Counts what the scheduler's runs are billed, and stops them at the budget. A stop lasts for the rest of the UTC day,
 * also after a run's own budget, since the next pass would only go on spending.
 */
export class Budget implements BillingMeter {
  #spending: Spending = {};
  /** By run, for those that are under way. */
  readonly #billed = new Map<string, number>();
  #stopper = new AbortController();

  constructor(private readonly limits: Config["schedule"]["budget"], private readonly now: () => number) {}

  /** Why no asset may run, if none may. */
  get problem(): string | undefined {
    return this.#spending.stop?.reason;
  }

  /** Fires when the runs that are under way have to stop. */
  get signal(): AbortSignal {
    return this.#stopper.signal;
  }

  /** Starts a pass from the stored state, which it then keeps up to date. */
  resume(spending: Spending): void {
    this.#spending = spending;
    this.#turnDay();
    if (spending.stop?.limits !== JSON.stringify(this.limits)) delete spending.stop;
    if (!spending.stop && this.signal.aborted) this.#stopper = new AbortController();
  }

  /** A run can pass its budget by its last commit, which no later query then finds out. */
  endRun(run: string): void {
    if (this.bytesLeft({ run }) < 0) this.exceeded({ run });
    this.#billed.delete(run);
  }

  bytesLeft({ run }: QueryContext): number {
    return run === undefined ? Infinity : Math.min(this.#leftOfRun(run), this.#leftOfDay());
  }

  add(bytes: number, { asset, run }: QueryContext): void {
    // Saving the count is billed too. If that were counted, every pass would have a new count to save.
    if (asset === undefined || bytes === 0 || Object.keys(this.limits).length === 0) return;
    this.#turnDay();
    Object.assign(this.#spending, { day: this.#today(), bytes: (this.#spending.bytes ?? 0) + bytes });
    if (run !== undefined) this.#billed.set(run, (this.#billed.get(run) ?? 0) + bytes);
  }

  exceeded({ run = "", asset }: QueryContext): void {
    const [option, billed] = this.#leftOfRun(run) <= this.#leftOfDay()
      ? ["bytesPerRun" as const, this.#billed.get(run)]
      : ["bytesPerDay" as const, this.#spending.bytes];
    const reason = `the scheduler has stopped at its budget: ${option} is ${bytesText(this.limits[option]!)}, ` +
      `${bytesText(billed ?? 0)} has been billed${asset ? `, and ${asset} needs more than is left` : ""}. ` +
      "It goes on at midnight UTC, or when schedule.budget is changed";
    this.#spending.day = this.#today();
    this.#spending.stop ??= { reason, limits: JSON.stringify(this.limits) };
    this.#stopper.abort(new HeadraceError(reason));
  }

  #leftOfRun(run: string): number {
    return (this.limits.bytesPerRun ?? Infinity) - (this.#billed.get(run) ?? 0);
  }

  #leftOfDay(): number {
    return (this.limits.bytesPerDay ?? Infinity) - (this.#spending.bytes ?? 0);
  }

  #today(): string {
    return new Date(this.now()).toISOString().slice(0, 10);
  }

  #turnDay(): void {
    if (this.#spending.day === this.#today()) return;
    for (const key of ["day", "bytes", "stop"] as const) delete this.#spending[key];
  }
}
