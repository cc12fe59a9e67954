import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { messageOf } from "../../engine/base/errors.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import type { QueryResult } from "../../engine/warehouse/warehouse.ts";
import { stringLiteral } from "./quoting.ts";
import { ResultReader } from "./values.ts";

/** An attached in-memory database: staging there needs no sync to disk, and leaves nothing behind after a crash. */
export const STAGING = "_headrace_staging";

export interface EngineSettings {
  /** A file, or `:memory:`. */
  path: string;
  readOnly?: boolean;
  /** Where the engine spills what does not fit in `memoryLimit`. */
  spillFolder: string;
  /** Where relative paths in SQL start. */
  root: string;
  memoryLimit: string;
  threads?: number;
}

/** One connection, whose statements end when the signal fires. */
export class Connection {
  constructor(private readonly native: DuckDBConnection, private readonly signal?: AbortSignal) {}

  /** Runs one statement or several, and gives the last one's result. */
  query(sql: string): Promise<QueryResult> {
    return this.#interruptible(async () => {
      const result = await this.native.run(sql);
      const reader = new ResultReader(result);
      const chunks = Array.from({ length: result.chunkCount }, (_, index) => reader.rows(result.getChunk(index)));
      return { columns: reader.columns, rows: chunks.flat() };
    });
  }

  async run(sql: string): Promise<void> {
    await this.#interruptible(() => this.native.run(sql));
  }

  withoutSignal(): Connection {
    return new Connection(this.native);
  }

  /** Always yields once, so that an empty result still tells its columns. */
  async *stream(sql: string): AsyncIterable<QueryResult> {
    // A streamed result ends in silence when the query fails midway, so it is read from a table, which can spill.
    const table = `temp.main."_headrace_stream_${crypto.randomUUID()}"`;
    await this.run(`create temp table ${table} as select * from (${sql}\n)`);
    try {
      const result = await this.#interruptible(() => this.native.stream(`select * from ${table}`));
      const reader = new ResultReader(result);
      yield { columns: reader.columns, rows: [] };
      for (let chunk; (chunk = await this.#interruptible(() => result.fetchChunk()))?.rowCount;) {
        yield { columns: reader.columns, rows: reader.rows(chunk) };
      }
    } finally {
      await this.native.run(`drop table if exists ${table}`).catch(() => {});
    }
  }

  async #interruptible<T>(work: () => Promise<T>): Promise<T> {
    this.signal?.throwIfAborted();
    let timer: ReturnType<typeof setInterval> | undefined;
    // Again and again, since an interrupt that comes before the statement starts is forgotten.
    const interrupt = (): void => void (timer = setInterval(() => this.native.interrupt(), 10));
    this.signal?.addEventListener("abort", interrupt, { once: true });
    try {
      return await work();
    } catch (error) {
      this.signal?.throwIfAborted();
      throw toStatementError(error);
    } finally {
      clearInterval(timer);
      this.signal?.removeEventListener("abort", interrupt);
    }
  }
}

function toStatementError(cause: unknown): StatementError {
  const text = messageOf(cause).replace(/^Failed to extract statements: /, "");
  const [message, line] = text.split(/\s*\nLINE (\d+):/);
  const outOfMemory = message.startsWith("Out of Memory");
  const error = new StatementError(outOfMemory ? message.split("\n")[0] : message.trim().replace(/\n+/g, "\n  "), {
    cause,
    fix: outOfMemory ? "raise memoryLimit in duckdb({ ... }), or lower --concurrency" : undefined,
    retryable: /^TransactionContext Error.*conflict/i.test(message),
  });
  error.line = line ? Number(line) : undefined;
  return error;
}

// With less, a thread cannot hold what it needs in order to spill.
const BYTES_A_THREAD = 250e6;

function threadsWithin(memoryLimit: string): number {
  const power = "KMGT".indexOf(/[KMGT]/i.exec(memoryLimit)![0].toUpperCase()) + 1;
  const affordable = Math.floor(parseFloat(memoryLimit) * 1000 ** power / BYTES_A_THREAD);
  return Math.max(1, Math.min(navigator.hardwareConcurrency, affordable));
}

/** A DuckDB instance and its idle connections. */
export class Engine {
  readonly #idle: DuckDBConnection[] = [];
  readonly #open = new Set<DuckDBConnection>();

  private constructor(
    private readonly instance: DuckDBInstance,
    readonly settings: EngineSettings,
    readonly threads: number,
  ) {}

  static async start(settings: EngineSettings): Promise<Engine> {
    const threads = settings.threads ?? threadsWithin(settings.memoryLimit);
    const instance = await DuckDBInstance.create(settings.path, {
      access_mode: settings.readOnly ? "READ_ONLY" : "READ_WRITE",
      autoinstall_known_extensions: "false",
      memory_limit: settings.memoryLimit,
      // A thread that writes a table pins two blocks a column: at the default size, 1,000 columns outgrow 1 GiB.
      default_block_size: "65536",
      // By default five row groups wait in memory, which for a wide table means spilling them first.
      write_buffer_row_group_count: "1",
      temp_directory: settings.spillFolder,
      threads: String(threads),
    });
    const engine = new Engine(instance, settings, threads);
    await engine.use(undefined, (connection) =>
      connection.run(
        `set global TimeZone = 'UTC'; set global Calendar = 'gregorian'; ` +
          `set global file_search_path = ${stringLiteral(settings.root)}; ` +
          `attach ':memory:' as ${STAGING} (read_write)`,
      ));
    return engine;
  }

  /** Lends a connection. One that is `private` is closed afterwards, with whatever temporary state it has. */
  async lend(signal: AbortSignal | undefined, kind: "shared" | "private"): Promise<Connection & Disposable> {
    const native = (kind === "shared" && this.#idle.pop()) || await this.instance.connect();
    this.#open.add(native);
    return Object.assign(new Connection(native, signal), {
      [Symbol.dispose]: (): void => {
        if (kind === "shared") this.#idle.push(native);
        else if (this.#open.delete(native)) native.closeSync();
      },
    });
  }

  async use<T>(signal: AbortSignal | undefined, work: (connection: Connection) => Promise<T>): Promise<T> {
    using connection = await this.lend(signal, "shared");
    return await work(connection);
  }

  async *stream(sql: string, signal: AbortSignal | undefined): AsyncIterable<QueryResult> {
    using connection = await this.lend(signal, "private");
    yield* connection.stream(sql);
  }

  close(): void {
    for (const connection of this.#open) connection.closeSync();
    this.#open.clear();
    this.instance.closeSync();
  }
}
