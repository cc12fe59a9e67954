import { HeadraceError } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import { leastLimit, stuckText, type TimeLimit, timeLimit } from "../run/overdue.ts";
import type { Session } from "../run/session.ts";

interface Watched {
  asset: Asset;
  startedAt: number;
  /** When it started, or last reported progress. */
  activeAt: number;
  cancel: AbortController;
  /** Set once it has run past this limit. */
  passed?: TimeLimit;
}

const LONGEST_TIMER = 2 ** 31 - 1;

/** Notices the assets that run far past their usual time, and cancels those that an edit replaces. */
export class Watchdog {
  readonly #watched = new Map<string, Watched>();
  /** Once an edit is waiting to take over: its code version of each asset. */
  #edit?: Readonly<Record<string, string>>;
  readonly #cancelled = new Set<string>();

  constructor(private readonly onStuck: () => void) {}

  /** `giveWay` is called if the asset gets stuck. `work` gets a signal that cancels this asset alone. */
  async watch<T>(
    session: Session,
    asset: Asset,
    giveWay: () => void,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const startedAt = performance.now();
    const watched: Watched = { asset, startedAt, activeAt: startedAt, cancel: new AbortController() };
    const look = (): void => {
      const limit = timeLimit(session, asset.name);
      const left = watched.activeAt + limit.limit - performance.now();
      if (left > 0) return void (timer = setTimeout(look, Math.min(left, LONGEST_TIMER)));
      watched.passed = limit;
      giveWay();
      if (this.#edit) this.#cancel(watched);
      else this.onStuck();
    };
    let timer = setTimeout(look, Math.min(leastLimit(session), LONGEST_TIMER));
    this.#watched.set(asset.name, watched);
    try {
      return await work(watched.cancel.signal);
    } finally {
      clearTimeout(timer);
      this.#watched.delete(asset.name);
    }
  }

  noteProgress(name: string): void {
    const watched = this.#watched.get(name);
    if (watched) watched.activeAt = performance.now();
  }

  stuck(name: string): { text: string; seconds: number } | undefined {
    const { passed, startedAt = 0 } = this.#watched.get(name) ?? {};
    const elapsed = performance.now() - startedAt;
    return passed && { text: stuckText(elapsed, passed), seconds: Math.round(elapsed / 1000) };
  }

  /** Cancels what an edit has changed, and whatever is stuck, since the edit would wait for it for ever. */
  makeWayFor(versions: Readonly<Record<string, string>>, ownVersions: Readonly<Record<string, string>>): void {
    this.#edit = versions;
    for (const name of Object.keys(ownVersions)) if (versions[name] !== ownVersions[name]) this.#cancelled.add(name);
    for (const [name, watched] of this.#watched) if (watched.passed || this.#cancelled.has(name)) this.#cancel(watched);
  }

  /** Whether the asset is left to the edited definitions. */
  isCancelled(name: string): boolean {
    return this.#cancelled.has(name);
  }

  #cancel({ asset: { name }, cancel }: Watched): void {
    this.#cancelled.add(name);
    cancel.abort(new HeadraceError(`${name} was cancelled, to let an edit take over`));
  }
}
