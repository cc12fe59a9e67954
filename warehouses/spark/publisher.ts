import type { SparkSession } from "../../clients/spark/session.ts";
import { SparkError, unlessNotFound } from "../../clients/spark/errors.ts";
import { type Ended, retry, type RetryRule } from "../../engine/base/retry.ts";
import {
  type CommitOutcome,
  type CommitStore,
  type PendingCommit,
  repairCommits,
  runCommit,
} from "../../engine/warehouse/commit_protocol.ts";
import type { Commit, LedgerRow, QueryContext } from "../../engine/warehouse/warehouse.ts";
import type { Cluster } from "./cluster.ts";
import { CommitSteps } from "./commit_steps.ts";
import { describe } from "./describe.ts";
import { dropExpired, dropHidden, MARKER_PREFIX } from "./hidden.ts";
import { type LedgerTable, RETRY_CONFLICT, type Step } from "./ledger.ts";
import type { Staging } from "./staging.ts";

/** A step can be repeated safely, and one that races with another runner's fails in many ways. */
const RETRY_ANY: RetryRule = { when: (error) => error instanceof SparkError, attempts: 3, firstDelay: 500 };

/**
 * Spark's side of the commit protocol. Two things keep a step from taking effect twice, so that any runner may do it
 * at any time, even while a dead runner's statement is still going. Delta records the step's marker as a transaction
 * id in the very commit that writes the rows, and skips or fails a second write with that id. And once the step is
 * done its marker is dropped, without which its statement does not start.
 */
export class Publisher implements CommitStore<Step> {
  readonly retryRules = [RETRY_CONFLICT];
  /** A transaction id is a setting of the session, so each write needs one to itself. */
  readonly #idleSessions: SparkSession[] = [];

  constructor(
    private readonly cluster: Cluster,
    private readonly ledger: LedgerTable,
    private readonly staging: Staging,
  ) {}

  async publish({ changes, ledger: rows }: Commit, call: QueryContext): Promise<void> {
    const prepared = new CommitSteps(this.staging, call);
    const { steps } = prepared;
    try {
      await this.ledger.prepare(call);
      await prepared.addAll(changes);
    } catch (error) {
      await prepared.abandon();
      throw error;
    }
    await runCommit(this, {
      rows,
      steps,
      record: (id, call) => this.ledger.record(id, rows, steps, call),
      abandon: () => prepared.abandon(),
    }, call);
    await prepared.release();
  }

  /** Call this after reading the ledger: a commit's markers are made before it is recorded, so none is then missed. */
  async repair(call: QueryContext): Promise<void> {
    const names = await this.cluster.namesIn(undefined, call);
    const commits = await this.ledger.commitsOf(names.filter((name) => name.startsWith(MARKER_PREFIX)), call);
    await repairCommits(this, commits, call);
    // The runner that staged these rows may be alive, and then drops them too.
    for (const { staged } of commits.flatMap(({ steps }) => steps)) {
      if (staged) await dropHidden(this.cluster, "table", staged);
    }
    await dropExpired(this.cluster, names, call);
  }

  newId(): string {
    return crypto.randomUUID();
  }

  outcomeOf(id: string, rows: readonly LedgerRow[], call: QueryContext): Promise<CommitOutcome> {
    return this.ledger.outcomeOf(id, rows, call);
  }

  async apply({ steps }: PendingCommit<Step>, call: QueryContext): Promise<Ended> {
    const session = this.#idleSessions.pop() ?? this.cluster.newSession();
    try {
      for (const step of steps) {
        await retry(() => this.#do(step, session, call), [RETRY_CONFLICT, RETRY_ANY], call.signal);
      }
      return {};
    } catch (failure) {
      return { failure };
    } finally {
      this.#idleSessions.push(session);
    }
  }

  async #do(step: Step, session: SparkSession, call: QueryContext): Promise<void> {
    const marker = this.cluster.relation({ name: step.marker });
    await session.configure({
      "spark.databricks.delta.write.txnAppId": step.marker,
      "spark.databricks.delta.write.txnVersion": "1",
      "spark.databricks.delta.commitInfo.userMetadata": step.marker,
    });
    try {
      await session.query(step.sql, call.signal).catch(async (error) => {
        if (!await this.#hasCommitted(step, call)) throw error;
      });
      await this.cluster.rows(`drop view if exists ${marker}`, call);
    } catch (error) {
      // If the marker is gone, another runner has done the step.
      if (await describe(this.cluster, marker, call)) throw error;
    }
  }

  /**
   * A write can fail after its Delta commit. Replacing a partitioned table for the second time always does, as it
   * updates Spark's default catalog, whose copy of the columns nobody reads.
   */
  async #hasCommitted({ marker, target }: Step, call: QueryContext): Promise<boolean> {
    const history = target && await unlessNotFound(this.cluster.rows(`describe history ${target} limit 100`, call));
    return Boolean(history && history.some(({ userMetadata }) => userMetadata === marker));
  }
}
