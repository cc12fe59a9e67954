import { Buffer } from "node:buffer";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { abortable, Limiter } from "../../engine/base/waiting.ts";
import { LedgerConflict } from "../../engine/warehouse/target.ts";
import type { Commit, LedgerRow, QueryContext, Row, Staged } from "../../engine/warehouse/warehouse.ts";
import { backOff, MOST_TRIES } from "./api.ts";
import { bigqueryDialect } from "./dialect.ts";
import { isCollision, isPassing } from "./errors.ts";
import { remainingStatements } from "./intents.ts";
import { newJobId, type Statement } from "./jobs.ts";
import { LEDGER_COLUMNS, type LedgerTable, type Unfinished } from "./ledger.ts";
import { Preparation } from "./preparation.ts";
import type { Service } from "./service.ts";
import type { Staging } from "./staging.ts";

export type StageRows = (columns: typeof LEDGER_COLUMNS, rows: Row[], call: QueryContext) => Promise<Staged>;

const RECORD_COLUMNS = LEDGER_COLUMNS.slice(0, -2);
// A request may have 10 MB, and escapes can double a text.
const LARGEST_PARAMETERS = 4 << 20;
/** Another runner's transaction may hold a lock for minutes. */
const MOST_COLLISIONS = 40;

/**
 * Each commit is one script, which the service runs to its end whatever becomes of this process: a transaction with the
 * DML and the ledger's rows, and then the DDL.
 */
export class Publisher {
  readonly #turns = new Map<string, Limiter>();

  constructor(
    private readonly service: Service,
    private readonly ledger: LedgerTable,
    private readonly staging: Staging,
    private readonly stageRows: StageRows,
  ) {}

  async publish({ changes, ledger: rows }: Commit, call: QueryContext): Promise<void> {
    await using cleanup = new AsyncDisposableStack();
    const parts = cleanup.use(new Preparation(this.service, this.staging, call));
    const locks = this.ledger.locksFor(rows);
    let record: Statement;
    try {
      await this.ledger.prepare(locks, call);
      for (const change of changes) await parts.add(change);
      record = await this.#recordQuery(rows, parts, cleanup, call);
      await parts.writeDescriptions();
    } catch (error) {
      await parts.abandon();
      throw error;
    }
    // Commits of this process take turns at a lock, since BigQuery would cancel all but one.
    if (!this.#turns.has(locks[0])) this.#turns.set(locks[0], new Limiter(1));
    await this.#turns.get(locks[0])!.run(() => this.#commit(rows, parts, record, call));
  }

  /** Sees to it that a commit's DDL is done. Runners that try at once use the same job ids, so only one of them acts. */
  async finish({ id, name, intents }: Unfinished, call: QueryContext): Promise<void> {
    const { jobs, catalog } = this.service;
    const original = await jobs.join(id, call.signal);
    if (original && !original.failure) return;
    for (let turn = 0, failures = 0;; turn++) {
      const sql = [...await remainingStatements(catalog, intents), this.ledger.finishedStatement(id)].join(";\n");
      // Never cancelled, since readers may be without the table until it is done.
      const running = jobs.runAs(`${id}_repair_${turn}`, { sql, uncapped: true }, { ...call, signal: undefined });
      const { failure, joined } = await abortable(running, call.signal);
      if (!failure) return;
      if (joined) continue;
      if (!isPassing(failure) || ++failures >= MOST_TRIES) {
        throw new HeadraceError(`${name} is recorded as published, but was not put in place: ${messageOf(failure)}`, {
          fix: "remove that cause and run again; the new rows are kept until then",
        });
      }
      await backOff(failures, call.signal);
    }
  }

  async #commit(rows: LedgerRow[], parts: Preparation, record: Statement, call: QueryContext): Promise<void> {
    const steady = { ...call, signal: undefined };
    for (let failures = 0;; await backOff(failures, call.signal).catch(() => {})) {
      if (call.signal?.aborted) await parts.abandon();
      call.signal?.throwIfAborted();
      const id = newJobId();
      const sql = [
        "begin transaction",
        ...this.ledger.guardStatements(rows),
        ...parts.transaction,
        this.ledger.insertStatement(id, record.sql),
        "commit transaction",
        ...parts.after,
        ...parts.intents.length > 0 ? [this.ledger.finishedStatement(id)] : [],
      ].join(";\n");
      const failure = await this.#run(id, { sql, parameters: record.parameters }, call);
      if (!failure) return;
      const outcome = await this.ledger.outcomeOf(id, rows, steady);
      const name = rows[0]?.name ?? call.asset ?? "a table";
      if (outcome === "committed") {
        return parts.intents.length > 0 ? await this.finish({ id, name, intents: parts.intents }, steady) : undefined;
      }
      const most = isCollision(failure) ? MOST_COLLISIONS : MOST_TRIES;
      if (outcome === "failed" && isPassing(failure) && ++failures < most) continue;
      await parts.abandon();
      call.signal?.throwIfAborted();
      throw outcome === "overtaken" ? new LedgerConflict(`another run has just published ${name}`) : failure;
    }
  }

  /** The job's failure, once it has ended. It throws while the job may still commit; the next try then finds out. */
  async #run(id: string, statement: Statement, call: QueryContext): Promise<unknown> {
    const { jobs } = this.service;
    try {
      return (await jobs.runAs(id, statement, call)).failure;
    } catch (error) {
      const ended = await jobs.join(id, AbortSignal.timeout(5000)).catch(() => Promise.reject(error));
      if (!ended && (isPassing(error) || call.signal?.aborted)) throw error;
      return ended ? ended.failure : error;
    }
  }

  /** A query for the rows that record the commit. Its texts are parameters, or if they are huge, loaded first. */
  async #recordQuery(
    rows: LedgerRow[],
    parts: Preparation,
    cleanup: AsyncDisposableStack,
    call: QueryContext,
  ): Promise<Statement> {
    const intents = parts.intents.length > 0 ? JSON.stringify(parts.intents) : null;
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
