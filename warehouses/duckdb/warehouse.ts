import { durationText } from "../../engine/base/duration.ts";
import { catalogName } from "./environments.ts";
import { writeCopy } from "./reader_copy.ts";
import { tableKey } from "../../engine/warehouse/table_name.ts";
import { existsSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { HeadraceError } from "../../engine/base/errors.ts";
import { onlyReads, singleQuery } from "../../engine/sql/read_only.ts";
import type { Column } from "../../engine/table/columns.ts";
import { sleep } from "../../engine/base/waiting.ts";
import { type OpenOptions, WarehouseBusy } from "../../engine/warehouse/target.ts";
import type {
  Commit,
  LedgerRow,
  QueryContext,
  QueryResult,
  Script,
  Staged,
  StageSource,
  TableName,
  Warehouse,
} from "../../engine/warehouse/warehouse.ts";
import type { LocalStaging } from "../../engine/warehouse/local_staging.ts";
import { CAPABILITIES } from "./capabilities.ts";
import { refuseNanosecondView } from "./compatibility.ts";
import { Catalog } from "./catalog.ts";
import { Database, type DatabaseSettings, type FileSettings } from "./database.ts";
import { duckdbDialect } from "./dialect.ts";
import { holderIn, openFailure } from "./errors.ts";
import { HIDE_SCRATCH } from "./listings.ts";
import { Publisher } from "./publisher.ts";
import { DEFAULT_SCHEMA, quote, relation, stringLiteral } from "./quoting.ts";
import { Staging } from "./staging.ts";
import { DuckDBLocalStaging } from "./local_staging.ts";

/** Starts DuckDB on a file that the caller has locked, or in memory. */
export async function startWarehouse(settings: FileSettings, options: OpenOptions): Promise<Warehouse> {
  const inMemory = settings.path === ":memory:";
  const readOnly = options.mode === "read" && !inMemory;
  using cleanup = new DisposableStack();
  // There is only one writer, so its scratch folder has a fixed name, and the next writer clears it after a crash.
  const scratch = inMemory || readOnly ? join(tmpdir(), `headrace-${crypto.randomUUID()}`) : `${settings.path}.tmp`;
  const clear = (): void => rmSync(scratch, { recursive: true, force: true });
  clear();
  cleanup.defer(clear);
  const database = await startDatabase({ ...settings, readOnly, spillFolder: scratch }, options);
  cleanup.defer(() => database.close());
  const catalog = await Catalog.read(database);
  if (!readOnly) await catalog.clearScratch(database);
  return new DuckDBWarehouse(database, catalog, cleanup.move(), settings.production);
}

async function startDatabase(
  settings: DatabaseSettings & FileSettings,
  { wait, signal, onWait }: OpenOptions,
): Promise<Database> {
  const { path, waitForOthers, copyPath } = settings;
  const start = performance.now();
  for (let announced = false;; announced = true) {
    try {
      return await Database.start(settings);
    } catch (error) {
      const failure = openFailure(path, error, copyPath);
      if (!(failure instanceof WarehouseBusy) || !wait || performance.now() - start >= waitForOthers) throw failure;
      if (!announced) onWait?.(`${holderIn(error)}, for up to ${durationText(waitForOthers)}`);
    }
    await sleep(100, signal);
  }
}

class DuckDBWarehouse implements Warehouse {
  readonly dialect = duckdbDialect;
  readonly capabilities = CAPABILITIES;
  readonly #staging: Staging;
  readonly #publisher: Publisher;

  constructor(
    private readonly database: Database,
    private readonly catalog: Catalog,
    private readonly held: Disposable,
    private readonly production?: string,
  ) {
    this.#staging = new Staging(database);
    this.#publisher = new Publisher(database, this.#staging, catalog);
  }

  readLedger(): Promise<LedgerRow[]> {
    return this.#publisher.readLedger();
  }

  listTables(schemas: readonly (string | undefined)[]): Promise<TableName[]> {
    return Promise.resolve(this.catalog.list(schemas));
  }

  async columnsOf(table: TableName, call?: QueryContext): Promise<Column[] | undefined> {
    if (!this.catalog.kindOf(table)) return undefined;
    return (await this.query(`select * from ${relation(table)} limit 0`, call)).columns;
  }

  query(sql: string, call?: QueryContext): Promise<QueryResult> {
    return this.database.use(call?.signal, (connection) => connection.query(sql));
  }

  stream(sql: string, call?: QueryContext): AsyncIterable<QueryResult> {
    return this.database.stream(sql, call?.signal);
  }

  async *queryReadOnly(
    sql: string,
    names: ReadonlyMap<string, TableName>,
    call?: QueryContext,
  ): AsyncIterable<QueryResult> {
    // `stream` wraps the query in a subquery, where no statement can write.
    const query = singleQuery(sql, this.dialect);
    const aliases = [...names].filter(([name, table]) =>
      this.catalog.kindOf(table) && sql.toLowerCase().includes(name) &&
      tableKey(table, DEFAULT_SCHEMA) !== tableKey({ name }, DEFAULT_SCHEMA)
    );
    // A temporary view would also answer to `main.<name>`, which may well be another asset's table.
    const named = aliases.map(([name, table]) => `${quote(name)} as not materialized (from ${relation(table)})`);
    using connection = await this.database.lend(call?.signal, "private");
    await connection.run(HIDE_SCRATCH);
    yield* connection.stream(named.length > 0 ? `with ${named.join(", ")} select * from (${query}\n)` : query);
  }

  isView(table: TableName): Promise<boolean> {
    return Promise.resolve(this.catalog.kindOf(table) === "view");
  }

  async openScript(call?: QueryContext): Promise<Script> {
    const connection = await this.database.lend(call?.signal, "private");
    return {
      run: async (sql) => {
        try {
          return await connection.query(sql);
        } finally {
          if (!onlyReads(sql, this.dialect)) await this.catalog.refresh(this.database);
        }
      },
      [Symbol.dispose]: connection[Symbol.dispose],
    };
  }

  async stage(source: StageSource, call?: QueryContext): Promise<Staged> {
    if (source.kind === "local") return source;
    if (source.kind === "objects") throw new HeadraceError("DuckDB cannot load from object storage by itself");
    if (!source.lazy) {
      return await this.database.use(call?.signal, (c) => this.#staging.stage(c, source.sql, source.large));
    }
    const subquery = `(${source.sql}\n)`;
    const { columns } = await this.query(`select * from ${subquery} limit 0`, call);
    refuseNanosecondView(source.sql, columns);
    return { relation: subquery, columns };
  }

  discard(staged: Staged): Promise<void> {
    return this.#staging.discard(staged);
  }

  publish(commit: Commit, call?: QueryContext): Promise<void> {
    return this.#publisher.publish(commit, call?.signal);
  }

  openLocalStaging(call?: QueryContext): Promise<LocalStaging> {
    const { database } = this;
    return Promise.resolve(
      new DuckDBLocalStaging(database, this.#staging, database.settings.spillFolder, call?.signal),
    );
  }

  async attach({ location }: { location: string }): Promise<void> {
    if (!existsSync(location)) return;
    const sql = `attach ${stringLiteral(location)} as ${quote(catalogName(location))} (read_only)`;
    await this.database.use(undefined, (connection) => connection.run(sql)).catch((error) => {
      throw openFailure(location, error);
    });
    if (location === this.production) await this.database.fallBackTo(catalogName(location));
    await this.catalog.refresh(this.database);
  }

  async writeCopy(
    ...[path, tables, isCurrent, call]: Parameters<NonNullable<Warehouse["writeCopy"]>>
  ): Promise<boolean> {
    using connection = await this.database.lend(call?.signal, "private");
    return await writeCopy(connection, path, tables, isCurrent);
  }

  async close(): Promise<void> {
    await this.#publisher.idle();
    this.held[Symbol.dispose]();
  }
}
