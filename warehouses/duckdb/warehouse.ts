import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { singleQuery } from "../../engine/sql/read_only.ts";
import type { Column } from "../../engine/table/columns.ts";
import { sleep } from "../../engine/base/waiting.ts";
import { type OpenOptions, WarehouseBusy } from "../../engine/warehouse/target.ts";
import type {
  Commit,
  LedgerRow,
  QueryContext,
  QueryResult,
  Staged,
  StageSource,
  TableName,
  Warehouse,
} from "../../engine/warehouse/warehouse.ts";
import type { LocalStaging } from "../../engine/warehouse/local_staging.ts";
import { Catalog } from "./catalog.ts";
import { Engine, type EngineSettings } from "./connections.ts";
import { duckdbDialect } from "./dialect.ts";
import { CAPABILITIES, type FileSettings } from "./open.ts";
import { Publisher } from "./publisher.ts";
import { quote, relation } from "./quoting.ts";
import { Staging } from "./staging.ts";
import { DuckDBWorkbench } from "./local_staging.ts";

/** Starts the engine on a file that the caller has locked, or in memory. */
export async function startWarehouse(settings: FileSettings, options: OpenOptions): Promise<Warehouse> {
  const inMemory = settings.path === ":memory:";
  const readOnly = options.mode === "read" && !inMemory;
  using cleanup = new DisposableStack();
  // A writer is alone, so its scratch has a fixed name, and the next writer clears what a crash left there.
  const scratch = inMemory || readOnly ? join(tmpdir(), `headrace-${crypto.randomUUID()}`) : `${settings.path}.tmp`;
  const clear = (): void => rmSync(scratch, { recursive: true, force: true });
  clear();
  cleanup.defer(clear);
  const engine = await startEngine({ ...settings, readOnly, spillFolder: scratch }, options);
  cleanup.defer(() => engine.close());
  const catalog = await Catalog.read(engine);
  if (!readOnly) await catalog.clearScratch(engine);
  return new DuckDBWarehouse(engine, catalog, cleanup.move());
}

// A dashboard may hold the file for a moment; a shell left open holds it for good.
const FOREIGN_HOLD_MS = 2000;

async function startEngine(settings: EngineSettings, { wait, signal }: OpenOptions): Promise<Engine> {
  for (const start = performance.now();; await sleep(100, signal)) {
    try {
      return await Engine.start(settings);
    } catch (error) {
      const message = messageOf(error);
      if (!/Could not set lock|being used by another process/.test(message)) {
        throw new HeadraceError(`the warehouse ${settings.path} could not be opened: ${message}`, { cause: error });
      }
      if (wait && performance.now() - start < FOREIGN_HOLD_MS) continue;
      const holder = /(?:held|open) in\s+(.+?\(PID \d+\))/s.exec(message)?.[1] ?? "another program";
      throw new WarehouseBusy(`the warehouse ${settings.path} is held by ${holder}`, {
        fix: "close that program, or let it read an export instead",
      });
    }
  }
}

class DuckDBWarehouse implements Warehouse {
  readonly dialect = duckdbDialect;
  readonly capabilities = CAPABILITIES;
  readonly #staging: Staging;
  readonly #publisher: Publisher;

  constructor(private readonly engine: Engine, private readonly catalog: Catalog, private readonly held: Disposable) {
    this.#staging = new Staging(engine);
    this.#publisher = new Publisher(engine, this.#staging, catalog);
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
    return this.engine.use(call?.signal, (connection) => connection.query(sql));
  }

  stream(sql: string, call?: QueryContext): AsyncIterable<QueryResult> {
    return this.engine.stream(sql, call?.signal);
  }

  async *queryReadOnly(
    sql: string,
    names: ReadonlyMap<string, TableName>,
    call?: QueryContext,
  ): AsyncIterable<QueryResult> {
    // Inside a subquery, which is where it is streamed from, no statement can write.
    const query = singleQuery(sql, this.dialect);
    using connection = await this.engine.lend(call?.signal, "private");
    for (const [name, table] of names) {
      if (!this.catalog.kindOf(table) || !sql.toLowerCase().includes(name)) continue;
      if (table.name.toLowerCase() === name && (table.schema ?? "main") === "main") continue;
      await connection.run(`create temp view ${quote(name)} as select * from ${relation(table)}`);
    }
    yield* connection.stream(query);
  }

  async stage(source: StageSource, call?: QueryContext): Promise<Staged> {
    if (source.kind === "local") return source;
    if (source.kind === "objects") throw new HeadraceError("DuckDB cannot load from object storage by itself");
    if (!source.lazy) {
      return await this.engine.use(call?.signal, (c) => this.#staging.stage(c, source.sql, source.large));
    }
    const subquery = `(${source.sql}\n)`;
    return { relation: subquery, columns: (await this.query(`select * from ${subquery} limit 0`, call)).columns };
  }

  discard(staged: Staged): Promise<void> {
    return this.#staging.discard(staged);
  }

  publish(commit: Commit, call?: QueryContext): Promise<void> {
    return this.#publisher.publish(commit, call?.signal);
  }

  openLocalStaging(call?: QueryContext): Promise<LocalStaging> {
    const { engine } = this;
    return Promise.resolve(new DuckDBWorkbench(engine, this.#staging, engine.settings.spillFolder, call?.signal));
  }

  async close(): Promise<void> {
    await this.#publisher.idle();
    this.held[Symbol.dispose]();
  }
}
