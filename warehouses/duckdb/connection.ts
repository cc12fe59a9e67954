import type { DuckDBConnection, DuckDBResult } from "@duckdb/node-api";
import type { QueryResult } from "../../engine/warehouse/warehouse.ts";
import { statementFailure } from "./errors.ts";
import { ResultReader } from "./values.ts";

/** One connection, whose statements are interrupted when the signal aborts. */
export class Connection {
  /** `streams` holds the results that are being streamed. Each keeps the database's file open until it is closed. */
  constructor(
    private readonly native: DuckDBConnection,
    private readonly streams: Set<DuckDBResult>,
    private readonly signal?: AbortSignal,
  ) {}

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
    return new Connection(this.native, this.streams);
  }

  /** Always yields once, so that the caller learns the columns of an empty result. */
  async *stream(sql: string): AsyncIterable<QueryResult> {
    // The client reports no error when a streamed query fails midway. So run it into a table first, and stream that.
    const table = `temp.main."_headrace_stream_${crypto.randomUUID()}"`;
    await this.run(`create temp table ${table} as select * from (${sql}\n)`);
    try {
      using cleanup = new DisposableStack();
      const result = await this.#interruptible(() => this.native.stream(`select * from ${table}`));
      this.streams.add(result);
      cleanup.defer(() => {
        this.streams.delete(result);
        result.closeSync();
      });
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
    // Repeat it, since DuckDB ignores an interrupt that arrives before the statement has started.
    const interrupt = (): void => void (timer = setInterval(() => this.native.interrupt(), 10));
    this.signal?.addEventListener("abort", interrupt, { once: true });
    try {
      return await work();
    } catch (error) {
      this.signal?.throwIfAborted();
      throw statementFailure(error);
    } finally {
      clearInterval(timer);
      this.signal?.removeEventListener("abort", interrupt);
    }
  }
}
