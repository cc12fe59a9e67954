import { HeadraceError } from "../base/errors.ts";
import type { Watchdog } from "./watchdog.ts";
import { type Asset, parentsThroughViews } from "../graph/asset.ts";
import { prerequisitesOf, reachable } from "../graph/traversal.ts";
import type { StepOutcome } from "../run/walk.ts";
import { idleResult } from "../run/run_asset.ts";
import type { Session } from "../run/session.ts";

/**
 * Lets passes overlap, so that a slow asset delays nothing else. A pass skips any asset that an earlier pass is still
 * building, and any table which that build is reading, unless that build is stuck.
 */
export class AssetLocks {
  readonly #running = new Map<string, Promise<unknown>>();
  readonly #readers = new Map<string, number>();
  /** Per asset, the latest pass in which an ancestor failed. Earlier passes that are still running must skip it too. */
  readonly #blockedIn = new Map<string, number>();
  /** The stuck assets, with the tables that they read and no longer lock, and the first of those to have changed. */
  readonly #unlocked = new Map<string, { read: string[]; changed?: string }>();

  constructor(private readonly session: Session, private readonly watchdog: Watchdog) {}

  async around(pass: number, asset: Asset, work: (signal: AbortSignal) => Promise<StepOutcome>): Promise<StepOutcome> {
    const { name } = asset;
    if (this.#running.has(name) || this.watchdog.isCancelled(name)) return skip(name, true);
    if (this.#readers.get(name)) return skip(name, this.#isBehind(asset));
    const behindViews = parentsThroughViews(asset, this.session.project.assets).map((parent) => parent.name);
    const read = [...new Set([...prerequisitesOf(asset), ...behindViews])];
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#running.set(name, promise);
    this.#count(read, 1);
    const giveWay = (): void => {
      this.#unlocked.set(name, { read });
      this.#count(read, -1);
      // A child that is waiting for it must not hold its other parents for ever.
      resolve();
    };
    try {
      await Promise.all(read.map((other) => this.#running.get(other)));
      const isBlocked = (this.#blockedIn.get(name) ?? 0) > pass || read.some((other) => this.#unlocked.has(other));
      if (isBlocked || this.watchdog.isCancelled(name)) return skip(name, true);
      const outcome = await this.watchdog.watch(this.session, asset, giveWay, work);
      if (outcome?.result.status === "failed" && (outcome.threw || outcome.result.cause)) this.#blockBelow(name, pass);
      return outcome;
    } finally {
      if (!this.#unlocked.delete(name)) this.#count(read, -1);
      this.#running.delete(name);
      resolve();
    }
  }

  /** Refuses the rows of a stuck asset whose parents have changed meanwhile, since they may mix old and new. */
  readonly beforeCommit = (name: string, changesRows: boolean): void => {
    const { changed } = this.#unlocked.get(name) ?? {};
    if (changed) {
      throw new HeadraceError(`${name} ran so far past its usual time that ${changed} was written meanwhile`, {
        fix: "its rows were not published; it is tried again, with twice as long",
      });
    }
    for (const stuck of changesRows ? this.#unlocked.values() : []) {
      if (stuck.read.includes(name)) stuck.changed ??= name;
    }
  };

  /**
   * Whether its parents have changed since it was built. If so, its children must wait, or they would join old and new
   * rows.
   */
  #isBehind(asset: Asset): boolean {
    const { ledger } = this.session;
    const settled = ledger.get(asset.name)?.state.settled;
    return asset.deps.some((dep) => settled?.[dep.asset] !== (ledger.get(dep.asset)?.state.data ?? ""));
  }

  #blockBelow(name: string, pass: number): void {
    const { children } = this.session.project;
    for (const below of reachable(children.get(name)!, (one) => children.get(one)!)) {
      this.#blockedIn.set(below, Math.max(pass, this.#blockedIn.get(below) ?? 0));
    }
  }

  #count(names: readonly string[], by: number): void {
    for (const name of names) this.#readers.set(name, (this.#readers.get(name) ?? 0) + by);
  }
}

function skip(name: string, blocks: boolean): StepOutcome {
  return { result: idleResult(name, blocks ? "blocked" : "fresh", `${name} is left to another pass`), threw: blocks };
}
