import { isConflict, SparkError, unlessNotFound } from "../../clients/spark/errors.ts";
import { type Ended, retry, type RetryRule } from "../../engine/base/retry.ts";
import { Limiter } from "../../engine/base/waiting.ts";
import { type CommitOutcome, outcomeFrom, type PendingCommit } from "../../engine/warehouse/commit_protocol.ts";
import type { LedgerRow, QueryContext } from "../../engine/warehouse/warehouse.ts";
import type { Cluster } from "./cluster.ts";
import { sparkDialect } from "./dialect.ts";

/** One statement of a commit. This type is stored as JSON, so its keys must not change. */
export interface Step {
  /** A view in the target's schema that exists until the step is done. `sql` reads it, and so fails afterwards. */
  marker: string;
  sql: string;
  /** For a step that writes rows: the table that gets them, and the staged table behind the marker. */
  target?: string;
  staged?: string;
}

export const LEDGER_NAME = "_headrace_ledger";

/** Any two commits of different runners conflict, so a conflict gets many attempts. */
export const RETRY_CONFLICT: RetryRule = {
  when: isConflict,
  attempts: 40,
  firstDelay: 200,
  longestDelay: 5000,
  jitter: true,
};

/** Each commit adds a file, and each file makes the ledger slower to read. */
const MOST_FILES = 64;

const { literal } = sparkDialect;

/**
 * The ledger's Delta table. A commit adds a row for each entry, or one row with no name if it has none. The first of
 * them holds its steps.
 */
export class LedgerTable {
  readonly #table: string;
  /** This process's commits take turns, since Delta would fail all but one of them. */
  readonly #turns = new Limiter(1);
  #exists = false;
  #files = 0;

  constructor(private readonly cluster: Cluster) {
    this.#table = cluster.relation({ name: LEDGER_NAME });
  }

  async read(call: QueryContext): Promise<LedgerRow[]> {
    const found = await unlessNotFound(this.cluster.rows(
      `select name, revision, format, state, detail, size(collect_set(_metadata.file_path) over ()) as files ` +
        `from ${this.#table} qualify name is not null and revision = max(revision) over (partition by name)`,
      call,
    ));
    this.#exists = found !== undefined;
    this.#files = Number(found?.[0]?.files ?? 0);
    return (found ?? []).map(({ files: _, ...row }) => row as unknown as LedgerRow);
  }

  /** The recorded commits to which these markers belong. */
  async commitsOf(markers: readonly string[], call: QueryContext): Promise<PendingCommit<Step>[]> {
    if (markers.length === 0) return [];
    const named = markers.map((marker) => `contains(steps, ${literal(marker)})`).join(" or ");
    const sql = `select commit_id, name, steps from ${this.#table} where ${named} order by written_at`;
    return (await unlessNotFound(this.cluster.rows(sql, call)) ?? []).map(({ commit_id, name, steps }) => ({
      id: String(commit_id),
      name: String(name ?? "a table"),
      steps: JSON.parse(String(steps)),
    }));
  }

  async prepare(call: QueryContext): Promise<void> {
    await this.#turns.run(async () => {
      if (this.#exists) return;
      await this.cluster.prepareSchema(undefined, call);
      const create = `create table if not exists ${this.#table} (name string, revision bigint, format bigint, ` +
        "state string, detail string, steps string, commit_id string, written_at timestamp) using delta " +
        "tblproperties ('delta.isolationLevel' = 'Serializable', 'delta.dataSkippingNumIndexedCols' = '0')";
      // While another runner creates it, this fails in one of several ways.
      const rule = { when: (error: unknown) => error instanceof SparkError, attempts: 5, firstDelay: 500 };
      await retry(() => this.cluster.rows(create, call), rule, call.signal);
      this.#exists = true;
    });
  }

  /**
   * Fails unless each row follows its entry's newest. The statement reads the ledger, so Delta also fails it if another
   * one commits meanwhile. It is never interrupted, so that its outcome is known.
   */
  record(id: string, rows: readonly LedgerRow[], steps: readonly Step[], call: QueryContext): Promise<Ended> {
    const given: Partial<LedgerRow>[] = rows.length > 0 ? [...rows] : [{}];
    const values = given.map(({ name, revision, format, state, detail }, index) =>
      [name, revision, format, state, detail, index === 0 ? JSON.stringify(steps) : null]
        .map((value) => literal(value ?? null)).join(", ")
    );
    // A marker that has expired would make its step look done, so the statement names each.
    const markers = steps.map(({ marker }) =>
      ` and not exists (select 1 from ${this.cluster.relation({ name: marker })} where false)`
    );
    const sql = `insert into ${this.#table} select t.*, ${literal(id)}, current_timestamp() ` +
      `from values (${values.join("), (")}) as t(name, revision, format, state, detail, steps) ` +
      `left join (select name, max(revision) as newest from ${this.#table} group by name) as stored using (name) ` +
      `where assert_true(t.name is null or coalesce(newest, 0) = t.revision - 1, 'another run has published first') ` +
      `is null${markers.join("")}`;
    return this.#turns.run(async () => {
      if (call.signal?.aborted) return { failure: call.signal.reason };
      this.#files++;
      return await this.cluster.rows(sql).then(
        () => ({}),
        (failure) => failure instanceof SparkError ? { failure } : Promise.reject(failure),
      );
    });
  }

  async outcomeOf(id: string, rows: readonly LedgerRow[], call: QueryContext): Promise<CommitOutcome> {
    const sql = `select name, max(revision) as revision, count_if(commit_id = ${literal(id)}) as own ` +
      `from ${this.#table} group by name`;
    return outcomeFrom(await this.cluster.rows(sql, call), rows);
  }

  /**
   * Rewrites the table as one file, once there are many. A superseded row loses its texts. It stays for a week, for a
   * runner that is still looking up its commit's outcome. If this fails, a later run tries again.
   */
  async compact(): Promise<void> {
    if (this.#files < MOST_FILES) return;
    await this.cluster.rows(
      `insert overwrite ${this.#table} select /*+ repartition(1) */ name, revision, format, if(is_newest, state, null), ` +
        "if(is_newest, detail, null), steps, commit_id, written_at " +
        `from (select *, revision = max(revision) over (partition by name) as is_newest from ${this.#table}) ` +
        "where is_newest or written_at > current_timestamp() - interval 7 days",
    ).catch(() => {});
  }
}
