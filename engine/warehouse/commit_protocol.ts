import { HeadraceError, messageOf } from "../base/errors.ts";
import { type Ended, retryEnded, type RetryRule } from "../base/retry.ts";
import { LedgerConflict } from "./target.ts";
import type { LedgerRow, QueryContext, Row } from "./warehouse.ts";

/*
 * The commit protocol of warehouses that cannot change a table and the ledger in one transaction.
 *
 * 1. Record. One atomic write adds the ledger's rows and the steps that remain to be done. This is the commit point.
 * 2. Apply. The steps change the table. They can be repeated safely.
 * 3. Finish. The ledger marks the commit as finished.
 *
 * After a crash between 1 and 3, the next runner that reads the ledger for writing does 2 and 3. A recorded commit is
 * never undone, so whatever can fail because of the data has to happen before 1.
 */

/** A recorded commit that has steps and is not marked as finished. The warehouse defines `Step`, and stores it. */
export interface PendingCommit<Step> {
  id: string;
  /** The asset, for messages. */
  name: string;
  steps: Step[];
}

/** A commit whose rows are staged, hidden from readers, where they outlast this process. */
export interface PreparedCommit<Step> {
  readonly rows: readonly LedgerRow[];
  readonly steps: Step[];
  /**
   * Atomically stores `rows` and `steps` under `id`, provided that each row follows its entry's newest revision.
   * `finished` says that the same request also applied the steps and marked the commit. It returns a failure only
   * when the attempt has ended, and throws if the attempt may still commit.
   */
  record(id: string, call: QueryContext): Promise<Ended & { finished?: boolean }>;
  /** Drops what was staged. Called only when the commit is known not to be recorded. */
  abandon(): Promise<void>;
}

/** `overtaken`: another runner has committed one of the same entries first. */
export type CommitOutcome = "committed" | "overtaken" | "failed";

/** `stored` has each entry's newest `revision`, and as `own` how many of its rows the attempt in question wrote. */
export function outcomeFrom(stored: readonly Row[], rows: readonly LedgerRow[]): CommitOutcome {
  if (stored.some(({ own }) => own !== 0)) return "committed";
  const newest = new Map(stored.map(({ name, revision }) => [name, revision]));
  return rows.some(({ name, revision }) => (newest.get(name) ?? 0) !== revision - 1) ? "overtaken" : "failed";
}

/** What a warehouse provides to the protocol. */
export interface CommitStore<Step> {
  /** Which failures of `record` and `apply` to retry. */
  readonly retryRules: readonly RetryRule[];
  /** An id for one attempt. It also names the job or session that writes, so that `settleWriter` can find it. */
  newId(): string;
  /** What the ledger says about an attempt that reported a failure, which it may have done after it committed. */
  outcomeOf(id: string, rows: readonly LedgerRow[], call: QueryContext): Promise<CommitOutcome>;
  /**
   * Waits for or stops the commit's first writer, whose work can outlive its process. A store whose steps may safely
   * race with that writer leaves this out.
   */
  settleWriter?(id: string, call: QueryContext): Promise<{ finished: boolean }>;
  /**
   * Does the steps that are not done yet. Several runners may call it at once, and a slow one may call it after newer
   * commits, so a step must never take effect twice.
   */
  apply(commit: PendingCommit<Step>, call: QueryContext): Promise<Ended>;
  /** Can be repeated safely. A store whose `apply` writes the mark in the same request leaves this out. */
  markFinished?(id: string, call: QueryContext): Promise<void>;
}

/** Records, applies and finishes a commit. Throws `LedgerConflict` if another runner was first. */
export async function runCommit<Step>(
  store: CommitStore<Step>,
  prepared: PreparedCommit<Step>,
  call: QueryContext,
): Promise<void> {
  const { rows, steps } = prepared;
  const name = rows[0]?.name ?? call.asset ?? "a table";
  // Once the commit may be recorded, the signal is ignored, so that the outcome is always known.
  const uninterrupted = { ...call, signal: undefined };
  let pending: PendingCommit<Step> | undefined;
  const attempt = async (): Promise<Ended> => {
    const id = store.newId();
    const { failure, finished } = await prepared.record(id, call);
    const outcome = failure ? await store.outcomeOf(id, rows, uninterrupted) : "committed";
    if (outcome === "overtaken") return { failure: new LedgerConflict(`another run has just published ${name}`) };
    if (outcome === "failed") return { failure };
    if (!finished && steps.length > 0) pending = { id, name, steps };
    return {};
  };
  // If this throws, the outcome is unknown. The staged rows are then kept, because a repair may need them.
  const { failure } = await retryEnded(attempt, store.retryRules, call.signal);
  if (failure) {
    await prepared.abandon();
    call.signal?.throwIfAborted();
    throw failure;
  }
  if (pending) await finish(store, pending, uninterrupted);
}

/**
 * Finishes commits that other runners left. A warehouse that is open for writing calls this before `readLedger`
 * returns, so that no commit is ever built on an unfinished one.
 */
export async function repairCommits<Step>(
  store: CommitStore<Step>,
  commits: readonly PendingCommit<Step>[],
  call: QueryContext,
): Promise<void> {
  for (const commit of commits) {
    const writer = await store.settleWriter?.(commit.id, call);
    if (!writer?.finished) await finish(store, commit, call);
  }
}

async function finish<Step>(store: CommitStore<Step>, commit: PendingCommit<Step>, call: QueryContext): Promise<void> {
  const { failure } = await retryEnded(() => store.apply(commit, call), store.retryRules, call.signal);
  if (!failure) return await store.markFinished?.(commit.id, call);
  call.signal?.throwIfAborted();
  throw new HeadraceError(`${commit.name} is recorded as published, but was not put in place: ${messageOf(failure)}`, {
    fix: "remove that cause and run again; the new rows are kept until then",
  });
}
