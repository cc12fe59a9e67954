import { RETRY_TRANSIENT } from "../../clients/bigquery/api.ts";
import { reasonOf } from "../../clients/bigquery/errors.ts";
import { newJobId } from "../../clients/bigquery/jobs.ts";
import type { Ended, RetryRule } from "../../engine/base/retry.ts";
import { abortable } from "../../engine/base/waiting.ts";
import type { CommitOutcome, CommitStore, PendingCommit } from "../../engine/warehouse/commit_protocol.ts";
import type { LedgerRow, QueryContext } from "../../engine/warehouse/warehouse.ts";
import type { LedgerTable } from "./ledger.ts";
import { type PendingDdl, remainingStatements } from "./pending_ddl.ts";
import type { Service } from "./service.ts";

/** Another runner's transaction may hold a lock for minutes, so a collision gets more attempts. */
const RETRY_COLLISION: RetryRule = {
  ...RETRY_TRANSIENT,
  when: (error) => reasonOf(error) === "concurrentUpdate",
  attempts: 40,
};

/** Two runners' first commits may both try to create a lock table. */
const RETRY_CREATION: RetryRule = { ...RETRY_TRANSIENT, when: (error) => reasonOf(error) === "duplicate" };

/** BigQuery's side of the commit protocol. A commit's id is the id of the job that runs its script. */
export class BigQueryCommitStore implements CommitStore<PendingDdl> {
  readonly retryRules = [RETRY_COLLISION, RETRY_CREATION, RETRY_TRANSIENT];
  /** By commit, how many repair jobs are known to have failed. */
  readonly #failedRepairs = new Map<string, number>();

  constructor(private readonly service: Service, private readonly ledger: LedgerTable) {}

  newId(): string {
    return newJobId();
  }

  outcomeOf(id: string, rows: readonly LedgerRow[], call: QueryContext): Promise<CommitOutcome> {
    return this.ledger.outcomeOf(id, rows, call);
  }

  async settleWriter(id: string, call: QueryContext): Promise<{ finished: boolean }> {
    const job = await this.service.jobs.join(id, call.signal);
    return { finished: job !== undefined && !job.failure };
  }

  /** Every runner numbers its repair jobs alike, so runners that repair at once share one job. */
  async apply({ id, steps }: PendingCommit<PendingDdl>, call: QueryContext): Promise<Ended> {
    const { jobs, catalog } = this.service;
    while (true) {
      const number = this.#failedRepairs.get(id) ?? 0;
      const sql = [...await remainingStatements(catalog, steps), this.ledger.finishedStatement(id)].join(";\n");
      // The job is never cancelled, because the table may be missing until it ends.
      const running = jobs.runAs(`${id}_repair_${number}`, { sql, uncapped: true }, { ...call, signal: undefined });
      const { failure, joined } = await abortable(running, call.signal);
      if (failure) this.#failedRepairs.set(id, number + 1);
      // Another runner's job may have failed long ago, for a cause that has since been removed.
      if (!failure || !joined) return { failure };
    }
  }
}
