// @ts-types="@types/pg"
import pg from "pg";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import type { EnvRef } from "../../engine/base/env.ts";
import { withoutPassword } from "../kit/passwords.ts";

export const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

/** How Headrace's sessions call themselves, by which they know that each other's transactions write nothing. */
export const APPLICATION = "headrace";

/** Every value is the server's own text. */
export type TextRow = Record<string, string | null>;

const CONNECT_TIMEOUT_MS = 15_000;
const BLOCK_BYTES = 1 << 19;

// For one transaction only, since a pooler may lend the session to others. They fix how values are printed.
const BEGIN = `begin isolation level repeatable read, read only;
  set local timezone = 'UTC'; set local datestyle = 'ISO, YMD'; set local intervalstyle = 'postgres';
  set local extra_float_digits = 3; set local bytea_output = 'hex'; set local client_encoding = 'UTF8';
  set local standard_conforming_strings = on; set local idle_in_transaction_session_timeout = 0`;

/** The URLs that have answered in this process. If one then refuses, it is restarting rather than mistyped. */
const reached = new Set<string>();

/** One session, which is always in a read-only transaction. */
export class Connection implements AsyncDisposable {
  readonly #abort = (): void => void this.client.connection.stream.destroy();

  private constructor(
    private readonly client: pg.Client,
    private readonly signal: AbortSignal,
    readonly encrypted: boolean,
  ) {
    // A failure also rejects the call that is waiting, or the next one.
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
        if (modes.length > 0 && /does not support SSL|SSL encryption/.test(messageOf(error))) continue;
        throw connectFailure(error, url, reached.has(known));
      }
    }
  }

  /**
   * Ends the transaction and starts another, whose snapshot its first query takes. `table` is locked before that: one
   * that is truncated or rewritten after a snapshot was taken looks empty to it.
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
   * Hands `take` the rows of a SELECT in COPY's text format, in blocks of whole lines that are valid until it returns.
   * This uses the driver's own hooks: pg-copy-streams never wakes a Deno socket that has been idle.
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

/** The modes to try in turn. The driver knows no `prefer`, which is what other clients do by default. */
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

function connectFailure(cause: unknown, url: URL, wasReached: boolean): HeadraceError {
  const { code = "", errors: [first = cause] = [] } = cause as { code?: string; errors?: unknown[] };
  const reason = messageOf(first);
  const failure = (message: string, fix: string, retryable = false): HeadraceError =>
    new HeadraceError(`PostgreSQL at ${url.host} ${message}`, { cause, fix, retryable });
  if (code === "28P01" || /password must be/.test(reason)) {
    return failure(`refused the password of the user "${url.username}"`, "correct the user and password in url");
  }
  if (code === "3D000") return failure(`has no database "${url.pathname.slice(1)}"`, "correct the database in url");
  if (code === "28000") return failure(`refused the connection: ${reason}`, "check sslmode in url, and pg_hba.conf");
  if (/certificate|SSL|TLS/i.test(reason)) {
    return failure(`could not be reached over TLS: ${reason}`, "check sslmode and sslrootcert in url");
  }
  const mistyped = !wasReached && /ECONNREFUSED|ENOTFOUND|timeout expired/.test(`${code} ${reason}`);
  return failure(`could not be reached: ${reason}`, "check the host and port in url, and that it runs", !mistyped);
}
