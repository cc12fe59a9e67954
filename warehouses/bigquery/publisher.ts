import { Buffer } from "node:buffer";
import type { Statement } from "../../clients/bigquery/jobs.ts";
import { type Ended, isTransient } from "../../engine/base/retry.ts";
import { Limiter } from "../../engine/base/waiting.ts";
import {
  type PendingCommit,
  type PreparedCommit,
  repairCommits,
  runCommit,
} from "../../engine/warehouse/commit_protocol.ts";
import type { Commit, LedgerRow, QueryContext, Row, Staged } from "../../engine/warehouse/warehouse.ts";
import { CommitScript } from "./commit_script.ts";
import { BigQueryCommitStore } from "./commit_store.ts";
import { bigqueryDialect } from "./dialect.ts";
import { LEDGER_COLUMNS, type LedgerTable } from "./ledger.ts";
import type { PendingDdl } from "./pending_ddl.ts";
import type { Service } from "./service.ts";
import type { Staging } from "./staging.ts";

export type StageRows = (columns: typeof LEDGER_COLUMNS, rows: Row[], call: QueryContext) => Promise<Staged>;

const RECORD_COLUMNS = LEDGER_COLUMNS.slice(0, -2);
// A request may have 10 MB, and escapes can double a text.
const LARGEST_PARAMETERS = 4 << 20;

/**
 * Each commit is one script: hidden tables, a transaction with the DML and the ledger's rows, and then the DDL. The
 * service runs it to its end even if this process dies.
 */
export class Publisher {
  readonly #store: BigQueryCommitStore;
  /** By lock table. */
  readonly #queues = new Map<string, Limiter>();

  constructor(
    private readonly service: Service,
    private readonly ledger: LedgerTable,
    private readonly staging: Staging,
    private readonly stageRows: StageRows,
  ) {
    this.#store = new BigQueryCommitStore(service, ledger);
  }

  async publish({ changes, ledger: rows }: Commit, call: QueryContext): Promise<void> {
    await using cleanup = new AsyncDisposableStack();
    const script = cleanup.use(new CommitScript(this.service, this.staging, call));
    const locks = this.ledger.locksFor(rows);
    let ledgerQuery: Statement;
    try {
      script.beforeTransaction.push(...await this.ledger.prepare(locks, call));
      await script.addAll(changes);
      ledgerQuery = await this.#ledgerQuery(rows, script.pendingDdl, cleanup, call);
      await script.writeDescriptions();
    } catch (error) {
      await script.abandon();
      throw error;
    }
    const prepared: PreparedCommit<PendingDdl> = {
      rows,
      steps: script.pendingDdl,
      record: async (id, call) => {
        const { failure } = await this.#run(id, this.#statement(id, rows, script, ledgerQuery), call);
        return { failure, finished: !failure };
      },
      abandon: () => script.abandon(),
    };
    // This process's commits queue for a lock, because BigQuery would cancel all but one of them.
    if (!this.#queues.has(locks[0])) this.#queues.set(locks[0], new Limiter(1));
    await this.#queues.get(locks[0])!.run(() => runCommit(this.#store, prepared, call));
    await script.restoreGrants();
  }

  repair(commits: readonly PendingCommit<PendingDdl>[], call: QueryContext): Promise<void> {
    return repairCommits(this.#store, commits, call);
  }

  #statement(id: string, rows: LedgerRow[], script: CommitScript, ledgerQuery: Statement): Statement {
    const statements = [
      ...script.beforeTransaction,
      "begin transaction",
      ...this.ledger.guardStatements(rows),
      ...script.transaction,
      this.ledger.insertStatement(id, ledgerQuery.sql),
      "commit transaction",
      ...script.afterCommit,
      ...script.pendingDdl.length > 0 ? [this.ledger.finishedStatement(id)] : [],
    ];
    return { sql: statements.join(";\n"), parameters: ledgerQuery.parameters, unmetered: true };
  }

  /** Runs the script's job to its end. Throws if the job may still be running, or may yet start. */
  async #run(id: string, statement: Statement, call: QueryContext): Promise<Ended> {
    const { jobs } = this.service;
    try {
      return await jobs.runAs(id, statement, call);
    } catch (error) {
      const ended = await jobs.join(id, AbortSignal.timeout(5000)).catch(() => Promise.reject(error));
      if (!ended && (isTransient(error) || call.signal?.aborted)) throw error;
      return ended ?? { failure: error };
    }
  }

  /** A query for the rows that record the commit. Their texts are passed as parameters, or loaded first if too large. */
  async #ledgerQuery(
    rows: LedgerRow[],
    pendingDdl: PendingDdl[],
    cleanup: AsyncDisposableStack,
    call: QueryContext,
  ): Promise<Statement> {
    const intents = pendingDdl.length > 0 ? JSON.stringify(pendingDdl) : null;
    const records: Row[] = (rows.length > 0 ? rows : [{ format: 0 }]).map((row) => ({ ...row, intents }));
    if (Buffer.byteLength(JSON.stringify(records)) > LARGEST_PARAMETERS) {
      const staged = await this.stageRows(RECORD_COLUMNS, records, call);
      cleanup.defer(() => this.staging.discard(staged));
      return { sql: `select * from ${staged.relation} as t` };
    }
    const parameters: Record<string, string> = {};
    const selects = records.map((record, index) => {
      const values = RECORD_COLUMNS.map(({ name, type }) => {
        const value = record[name] as string | number | null ?? null;
        if (value === null) return `cast(null as ${bigqueryDialect.typeName({ type })}) as ${name}`;
        if (typeof value === "number" || value === "") return `${bigqueryDialect.literal(value)} as ${name}`;
        parameters[`${name}_${index}`] = value;
        return `@${name}_${index} as ${name}`;
      });
      return `select ${values.join(", ")}`;
    });
    return { sql: selects.join(" union all "), parameters };
  }
}
