import { type PartitionKey, WHOLE } from "../table/partitions.ts";
import { type Asset, type Check, isJoint } from "../graph/asset.ts";
import { checkBasis } from "../plan/check_versions.ts";
import type { Result } from "../plan/result.ts";
import type { CheckResult } from "../state/asset_state.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { QueryContext } from "../warehouse/warehouse.ts";
import type { Candidate, JointAudit, JointVerdict } from "../write/context.ts";
import { evaluateCheck, publishedCandidate } from "../write/evaluate_check.ts";
import { commitResults, type Recording } from "./record.ts";
import type { Session } from "./session.ts";

/** What a sibling's step is waiting for. */
type Wait =
  | { kind: "audit"; candidate?: Candidate; call: QueryContext; answer: PromiseWithResolvers<JointVerdict | undefined> }
  | { kind: "commit"; recording: Recording; answer: PromiseWithResolvers<void> }
  | { kind: "idle"; hasHold: boolean; answer: PromiseWithResolvers<boolean> };

/** One sibling's part in publishing together. */
export interface Seat extends JointAudit {
  /** Commits a write together with the other siblings' writes. */
  commit(recording: Recording): Promise<void>;
  /** It has nothing to write, and waits for the others. True: they write, so its held rows deserve another try. */
  idle(hasHold: boolean): Promise<boolean>;
  /** Its attempt threw. If its rows had passed the checks, the others' rows can no longer be published. */
  fail(error: unknown): void;
  /** It cannot build these partitions in this run, or with none given, any. */
  fallBehind(partitions?: Iterable<PartitionKey>): void;
  leave(): void;
}

/**
 * Publishes the tables that one check guards, in one commit. Each is built by its own step, and the steps meet twice:
 * to run the shared checks on all of their new rows, and to commit. A sibling that does not write is seen as published.
 */
export class Siblings {
  readonly #present: Set<string>;
  readonly #waits = new Map<string, Wait>();
  /** Those whose new rows the checks have passed, and which have yet to commit. */
  readonly #approved = new Set<string>();
  readonly #checks: [Asset, Check][];
  #results = new Map<Check, CheckResult>();
  #broken?: { error: unknown };
  /** What each sibling is failing to publish in this run. */
  readonly #behind = new Map<string, readonly PartitionKey[] | "all">();
  readonly #held = new Map<string, readonly PartitionKey[]>();
  #ended = false;

  constructor(
    private readonly session: Session,
    private readonly names: readonly string[],
    running: readonly string[],
  ) {
    this.#present = new Set(running);
    this.#checks = names.map((name) => session.project.assets.get(name)!)
      .flatMap((asset) =>
        asset.checks.filter((check) => isJoint(asset, check)).map((check) => [asset, check] as [Asset, Check])
      );
  }

  seat(name: string): Seat {
    const wait = <T>(what: (answer: PromiseWithResolvers<T>) => Wait): Promise<T> => {
      const answer = Promise.withResolvers<T>();
      this.#waits.set(name, what(answer));
      this.#advance();
      return answer.promise;
    };
    return {
      audit: (candidate, held, call) => {
        this.#held.set(name, held);
        return wait((answer) => ({ kind: "audit", candidate, call, answer }));
      },
      fallBehind: (partitions) => void this.#behind.set(name, partitions ? [...partitions] : "all"),
      commit: (recording) => wait((answer) => ({ kind: "commit", recording, answer })),
      idle: (hasHold) => this.#ended ? Promise.resolve(false) : wait((answer) => ({ kind: "idle", hasHold, answer })),
      fail: (error) => {
        if (this.#approved.delete(name)) this.#broken = { error };
      },
      leave: () => {
        this.#present.delete(name);
        this.#advance();
      },
    };
  }

  #advance(): void {
    if (this.#waits.size < this.#present.size) return;
    const [audits, commits, idle] = [this.#waiting("audit"), this.#waiting("commit"), this.#waiting("idle")];
    const retries = new Map(
      [...idle].filter(([, { hasHold }]) => hasHold && (audits.size > 0 || (commits.size === 0 && this.#waitInVain()))),
    );
    if (retries.size > 0) this.#answer(retries, () => true);
    else if (commits.size > 0) this.#answer(commits, () => this.#commit(commits));
    else if (audits.size > 0) this.#answer(audits, () => this.#audit(audits));
    else {
      this.#ended = true;
      this.#answer(idle, () => false);
    }
  }

  /** Whether the siblings' rows are held back only for each other, although none is behind any more. */
  #waitInVain(): boolean {
    const reasons = this.names.flatMap((name) => this.session.ledger.get(name)?.state.hold?.checks ?? []);
    return this.#behind.size === 0 && reasons.every(({ sibling }) => sibling);
  }

  #waiting<K extends Wait["kind"]>(kind: K): Map<string, Extract<Wait, { kind: K }>> {
    return new Map([...this.#waits].filter(([, wait]) => wait.kind === kind)) as Map<
      string,
      Extract<Wait, { kind: K }>
    >;
  }

  #answer<T>(waits: Map<string, { answer: PromiseWithResolvers<T> }>, work: () => T | Promise<T>): void {
    for (const name of waits.keys()) this.#waits.delete(name);
    const outcome = Promise.try(work);
    for (const { answer } of waits.values()) answer.resolve(outcome);
  }

  async #audit(waits: Map<string, Extract<Wait, { kind: "audit" }>>): Promise<JointVerdict | undefined> {
    const { session } = this;
    const candidates = new Map([...waits].flatMap(([name, { candidate }]) => candidate ? [[name, candidate]] : []));
    const { call } = [...waits.values()][0];
    const changed = new Set([...candidates.values()].flatMap(({ changedKeys }) => changedKeys));
    this.#results = new Map();
    const waiting = this.#waitingFor(candidates);
    if (waiting) return waiting;
    const verdict: JointVerdict = { failures: [], holdsAll: false };
    for (const [guarded, check] of candidates.size > 0 ? this.#checks : []) {
      const own = candidates.get(guarded.name) ?? publishedCandidate(session, guarded.name);
      // A sibling's change can make any of these rows bad, so all of them are checked.
      const whole = { ...own, touched: own.table, changed: own.table };
      const result = await evaluateCheck(session, guarded, check, whole, call, candidates);
      this.#results.set(check, result);
      if (result.status !== "failed") continue;
      const isPlaced = result.partitions.length > 0 &&
        [...candidates.keys()].every((other) => isPartitionedAlike(session.project.assets.get(other)!, guarded));
      const isInside = isPlaced && result.partitions.some((key) => changed.has(key));
      if (isPlaced && !isInside && await this.#failsToday(guarded, check, result, call)) continue;
      verdict.failures.push(result);
      verdict.holdsAll ||= !isInside;
    }
    if (verdict.failures.length > 0) return verdict;
    for (const name of candidates.keys()) this.#approved.add(name);
  }

  /** A check may pass although one table has a day that another lacks, so what one cannot publish, none does. */
  #waitingFor(candidates: ReadonlyMap<string, Candidate>): JointVerdict | undefined {
    const { ledger, project: { assets } } = this.session;
    const { name, severity } = this.#checks[0][1].rule;
    for (const sibling of this.names) {
      const hasNoTable = !candidates.has(sibling) && !ledger.get(sibling)?.readable;
      const behind = hasNoTable ? "all" : this.#behind.get(sibling) ?? [];
      const keys = behind === "all" ? [WHOLE] : [...behind, ...this.#held.get(sibling) ?? []];
      for (const [other, { changedKeys }] of keys.length > 0 ? candidates : []) {
        const holdsAll = keys.includes(WHOLE) || !isPartitionedAlike(assets.get(other)!, assets.get(sibling)!);
        const partitions = holdsAll ? [] : changedKeys.filter((key) => keys.includes(key));
        if (other === sibling || (!holdsAll && partitions.length === 0)) continue;
        return {
          failures: [{ name, severity, status: "failed", failures: 0, partitions, sample: [], sibling }],
          holdsAll,
        };
      }
    }
  }

  async #failsToday(guarded: Asset, check: Check, result: CheckResult, call: QueryContext): Promise<boolean> {
    const { session } = this;
    if (this.names.some((name) => !session.ledger.get(name)?.readable)) return false;
    const today = await evaluateCheck(session, guarded, check, publishedCandidate(session, guarded.name), call);
    return result.partitions.every((key) => today.partitions.includes(key));
  }

  async #commit(waits: Map<string, Extract<Wait, { kind: "commit" }>>): Promise<void> {
    const broken = this.#broken;
    this.#broken = undefined;
    this.#approved.clear();
    if (broken) throw broken.error;
    const recordings = [...waits.values()].map(({ recording }) => recording);
    await commitResults(this.session, recordings, (recording, after) => this.#withSharedChecks(recording, after));
  }

  /** The shared checks have seen the rows of this commit, so their outcomes are recorded with it. */
  #withSharedChecks({ step: { asset }, result }: Recording, after: LedgerView): Result {
    if (result.kind !== "write" || !result.published) return result;
    const shared = asset.checks.filter((check) => this.#results.has(check))
      .map((check) => ({
        basis: checkBasis(check, asset, after),
        result: this.#results.get(check)!,
        sawAllRows: true,
      }));
    return { ...result, published: { ...result.published, checks: [...result.published.checks, ...shared] } };
  }
}

function isPartitionedAlike({ partitioning: a }: Asset, { partitioning: b }: Asset): boolean {
  return a?.granularity === b?.granularity && a?.timeZone === b?.timeZone;
}
