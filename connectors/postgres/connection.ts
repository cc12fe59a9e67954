// @ts-types="@types/pg"
import pg from "pg";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import type { EnvRef } from "../../engine/base/env.ts";
import { withoutPassword } from "../kit/passwords.ts";
import { classifyConnectError, connectError } from "./connect_errors.ts";

export const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

/** The application_name of Headrace's sessions. They only read, so a sync need not wait for their transactions. */
export const APPLICATION = "headrace";

/** Every value is the server's own text. */
export type TextRow = Record<string, string | null>;

const CONNECT_TIMEOUT_MS = 15_000;
const BLOCK_BYTES = 1 << 19;

// These settings fix how values are printed. They are local to the transaction, since a pooler may share the session.
const BEGIN = `begin isolation level repeatable read, read only;
  set local timezone = 'UTC'; set local datestyle = 'ISO, YMD'; set local intervalstyle = 'postgres';
  set local extra_float_digits = 3; set local bytea_output = 'hex'; set local client_encoding = 'UTF8';
  set local standard_conforming_strings = on; set local idle_in_transaction_session_timeout = 0`;

/** URLs that have connected in this process. A later failure on one is probably a restart rather than a typo. */
const reached = new Set<string>();

/** One session, which is always in a read-only transaction. */
export class Connection implements AsyncDisposable {
  readonly #abort = (): void => void this.client.connection.stream.destroy();

  private constructor(
    private readonly client: pg.Client,
    private readonly signal: AbortSignal,
    readonly encrypted: boolean,
  ) {
    // The error also rejects the current or the next query, and is handled there.
    client.on("error", () => {});
    signal.addEventListener("abort", this.#abort);
  }

  static async open(option: string | EnvRef, { resolve, signal }: SourceContext): Promise<Connection> {
    const text = resolve(option);
    const known = withoutPassword(text);
    const url = URL.parse(text);
    if (!url || !/^postgres(ql)?:$/.test(url.protocol)) {
      throw new HeadraceError("url is not a PostgreSQL URL", {
        fix:
          "write postgres://user:password@host:5432/database, with any of @ : / ? # % in the password percent-encoded",
      });
    }
    for (const modes = sslModes(url);;) {
      signal.throwIfAborted();
      const mode = modes.shift()!;
      const connection = new Connection(clientFor(url, mode), signal, mode !== "disable");
      try {
        await connection.client.connect();
        await connection.client.query(BEGIN);
        reached.add(known);
        return connection;
      } catch (error) {
        await connection[Symbol.asyncDispose]();
        signal.throwIfAborted();
        const failure = classifyConnectError(error);
        if (modes.length > 0 && failure.refusesTls) continue;
        throw connectError(failure, url, reached.has(known));
      }
    }
  }

  /**
   * Starts a new transaction, whose first query takes its snapshot. `table` is locked first, because a table that is
   * truncated or rewritten after the snapshot would look empty.
   */
  async renew(table: string | undefined): Promise<void> {
    const lock = table ? `lock table ${table} in access share mode` : "";
    await this.#explaining(this.client.query(`rollback; ${BEGIN}; ${lock}`));
  }

  async query(sql: string): Promise<TextRow[]> {
    return (await this.#run(sql)).rows;
  }

  async fieldsOf(select: string): Promise<pg.FieldDef[]> {
    return (await this.#run(`${select} limit 0`)).fields;
  }

  /**
   * Passes the rows of a SELECT to `take` in COPY's text format, in blocks of whole lines. The buffer is reused once
   * `take` returns. This uses the driver's own hooks, because pg-copy-streams hangs on an idle Deno socket.
   */
  copy(select: string, take: (lines: Uint8Array, count: number) => void): Promise<void> {
    const block = new Uint8Array(BLOCK_BYTES);
    let [filled, count, failed] = [0, 0, false];
    return new Promise((resolve, reject) => {
      const flush = (lines: Uint8Array = block.subarray(0, filled)): void => {
        try {
          if (!failed) take(lines, count);
        } catch (error) {
          failed = true;
          reject(error);
        }
        filled = count = 0;
      };
      this.client.query({
        submit: (connection: pg.Connection) => connection.query(`copy (${select}) to stdout`),
        handleCopyData({ chunk: row }: { chunk: Uint8Array }): void {
          if (filled + row.length > block.length) flush();
          count++;
          if (row.length > block.length) return flush(row);
          block.set(row, filled);
          filled += row.length;
        },
        handleCommandComplete: () => flush(),
        handleReadyForQuery: () => resolve(),
        handleError: (error: unknown) => reject(this.#failure(error)),
      });
    });
  }

  #run(text: string): Promise<pg.QueryResult<TextRow>> {
    // The extended protocol takes one statement, so a user's query cannot end the read-only transaction.
    return this.#explaining(this.client.query({ text, queryMode: "extended" } as pg.QueryConfig));
  }

  #explaining<T>(call: Promise<T>): Promise<T> {
    return call.catch((error) => Promise.reject(this.#failure(error)));
  }

  #failure(cause: unknown): unknown {
    if (this.signal.aborted) return this.signal.reason;
    if (!(cause instanceof pg.DatabaseError) || /^(08|57P|53300)/.test(cause.code ?? "")) {
      return new HeadraceError(`the connection to PostgreSQL was lost: ${messageOf(cause)}`, {
        cause,
        retryable: true,
      });
    }
    return new HeadraceError(`PostgreSQL refused to read: ${cause.message}`, {
      cause,
      fix: cause.code === "42501" ? "grant this user USAGE on the schema and SELECT on the table" : cause.hint,
      retryable: cause.code?.startsWith("40"),
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.signal.removeEventListener("abort", this.#abort);
    const ended = this.client.end().catch(() => {});
    // The server may be gone, or in the middle of a COPY that nobody reads.
    const timer = setTimeout(this.#abort, 200);
    await ended;
    clearTimeout(timer);
  }
}

/** The SSL modes to try in turn. Other clients default to `prefer`, which this driver does not implement. */
function sslModes({ searchParams }: URL): string[] {
  const mode = searchParams.get("sslmode") ??
    (searchParams.has("sslrootcert") || searchParams.get("ssl") === "true" ? "verify-full" : "prefer");
  return mode === "prefer" || mode === "allow" ? ["prefer", "disable"] : [mode];
}

function clientFor(given: URL, sslmode: string): pg.Client {
  const url = new URL(given);
  const own = { sslmode, uselibpqcompat: "true", application_name: APPLICATION };
  for (const [name, value] of Object.entries(own)) url.searchParams.set(name, value);
  try {
    return new pg.Client({
      connectionString: url.href,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
      types: { getTypeParser: () => (text: string) => text },
    });
  } catch (cause) {
    throw new HeadraceError(`the PostgreSQL URL cannot be used: ${messageOf(cause).split("\n")[0]}`, { cause });
  }
}
