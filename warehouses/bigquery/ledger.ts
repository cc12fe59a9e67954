import { digestText } from "../../engine/base/digest.ts";
import type { Column } from "../../engine/table/columns.ts";
import { type CommitOutcome, outcomeFrom } from "../../engine/warehouse/commit_protocol.ts";
import type { LedgerRow, QueryContext } from "../../engine/warehouse/warehouse.ts";
import { bigqueryDialect } from "./dialect.ts";
import { type LedgerContents, type LedgerMemory, readLedger } from "./ledger_reader.ts";
import { relationOf, type TableId } from "../../clients/bigquery/quoting.ts";
import { fieldOf } from "../../clients/bigquery/schema.ts";
import { datasetIdOf, type Service } from "./service.ts";

/**
 * A commit adds a row for each entry, or one row with no name if it has no entries. `intents` holds its pending DDL. A
 * row with no format marks that DDL as done. `commit_id` is also the id of the job that made the commit.
 */
export const LEDGER_COLUMNS: readonly Column[] = [
  { name: "name", type: "string" },
  { name: "revision", type: "int64" },
  { name: "format", type: "int64" },
  { name: "state", type: "string" },
  { name: "detail", type: "string" },
  { name: "intents", type: "string" },
  { name: "commit_id", type: "string" },
  { name: "written_at", type: "timestamp" },
];

// Never change this number: runners that disagreed on it would take different locks for one entry.
const LOCKS = 8;
const MOST_SUPERSEDED = 500;
const DAY_MS = 86_400_000;
const IS_OLD = "written_at < timestamp_sub(current_timestamp(), interval 1 day)";

const { literal } = bigqueryDialect;

/** The ledger's table. Commits only add to it, so that those of different entries never conflict. */
export class LedgerTable {
  readonly #id: TableId;
  readonly #table: string;
  readonly #ready = new Set<string>();
  #superseded = 0;

  constructor(private readonly service: Service, private readonly memory: LedgerMemory) {
    this.#id = { ...datasetIdOf(service.defaults), tableId: "_headrace_ledger" };
    this.#table = relationOf(this.#id);
  }

  async read(copy: () => LedgerRow[], call: QueryContext): Promise<LedgerContents> {
    const table = await this.service.catalog.find(this.#id, call.signal);
    if (!table) return { rows: [], unfinished: [], superseded: [] };
    this.#ready.add(this.#id.tableId);
    const contents = await readLedger(this.service, table, this.memory, copy, call);
    this.#superseded = contents.superseded.filter((at) => at < Date.now() - DAY_MS).length;
    return contents;
  }

  /** The lock tables of these entries. Appends never conflict, so a commit also updates these to exclude its rivals. */
  locksFor(rows: readonly LedgerRow[]): string[] {
    const numbers = rows.map(({ name }) => parseInt(digestText(name).slice(0, 4), 16) % LOCKS);
    return [...new Set(numbers)].sort().map((number) => `_headrace_lock_${number}`);
  }

  /** Creates the ledger if need be, and gives the statements that create those of the locks that do not exist yet. */
  async prepare(locks: readonly string[], call: QueryContext): Promise<string[]> {
    const { catalog } = this.service;
    const statements: string[] = [];
    for (const name of [this.#id.tableId, ...locks].filter((name) => !this.#ready.has(name))) {
      const id = { ...this.#id, tableId: name };
      if (await catalog.find(id, call.signal)) this.#ready.add(name);
      else if (name !== this.#id.tableId) {
        statements.push(`create table if not exists ${relationOf(id)} as select 0 as turns`);
      } else await catalog.create(id, { schema: { fields: LEDGER_COLUMNS.map(fieldOf) } }, call.signal);
    }
    return statements;
  }

  /** The first statements of a commit's transaction. They fail unless each row follows its entry's newest. */
  guardStatements(rows: readonly LedgerRow[]): string[] {
    const locks = this.locksFor(rows).map((tableId) => relationOf({ ...this.#id, tableId }));
    return [
      ...locks.map((lock) => `update ${lock} set turns = turns + 1 where true`),
      ...rows.map(({ name, revision }) =>
        `select if(coalesce(max(revision), 0) = ${revision - 1}, true, error('another run has published first')) ` +
        `as in_turn from ${this.#table} as t where name = ${literal(name)}`
      ),
    ];
  }

  /** `rows` is a query for all columns but the last two. */
  insertStatement(id: string, rows: string): string {
    return `insert into ${this.#table} (${LEDGER_COLUMNS.map(({ name }) => name).join(", ")}) ` +
      `select *, ${literal(id)}, current_timestamp() from (${rows}) as t`;
  }

  finishedStatement(id: string): string {
    return `insert into ${this.#table} (commit_id, written_at) values (${literal(id)}, current_timestamp())`;
  }

  /** The outcome of a commit whose job failed: a script can fail after its transaction has committed. */
  async outcomeOf(
    id: string,
    rows: readonly LedgerRow[],
    call: QueryContext,
  ): Promise<CommitOutcome> {
    const names = rows.map(({ name }) => `name = ${literal(name)}`);
    const sql = `select name, max(revision) as revision, countif(commit_id = ${literal(id)}) as own ` +
      `from ${this.#table} as t where ${[`commit_id = ${literal(id)}`, ...names].join(" or ")} group by name`;
    return outcomeFrom((await this.service.jobs.query({ sql, uncapped: true }, call)).rows, rows);
  }

  /**
   * Deletes old revisions once there are many, since each makes the ledger slower to read. Those of the last day stay, for a
   * runner that is still looking up its commit's outcome. A delete does not conflict with appends.
   */
  async compact(): Promise<void> {
    if (this.#superseded < MOST_SUPERSEDED) return;
    const current = `select commit_id from ${this.#table} as n where name is not null ` +
      "qualify revision = max(revision) over (partition by name)";
    const sql = `delete from ${this.#table} as t where ${IS_OLD} ` +
      `and commit_id not in (${current})`;
    await this.service.jobs.run({ sql, uncapped: true }).catch(() => {});
  }
}
