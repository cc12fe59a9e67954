// @ts-types="@types/pg"
import pg from "pg";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import type { EnvRef } from "../../engine/base/env.ts";
import { withoutPassword } from "../kit/passwords.ts";
import { clientFor, sslModes } from "./client.ts";
import { classifyConnectError, connectError } from "./connect_errors.ts";
import { readError } from "./read_errors.ts";
import { parseUrl, type PostgresUrl, type Server } from "./url.ts";

export const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

/** Every value is the server's own text. */
export type TextRow = Record<string, string | null>;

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
  /** While this is false, reading a table that has row-level policies for this user is an error. */
  #allowsPolicies = false;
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

  /** Connects to the first of the URL's servers that answers and suits its `target_session_attrs`. */
  static async open(option: string | EnvRef, { resolve, signal }: SourceContext): Promise<Connection> {
    const text = resolve(option);
    const known = withoutPassword(text);
    const { servers, parameters } = parseUrl(text);
    const { target_session_attrs: asked = "any" } = parameters;
    const failures: HeadraceError[] = [];
    for (const wanted of asked === "prefer-standby" ? ["standby", "any"] : [asked]) {
      failures.length = 0;
      for (const server of servers) {
        const outcome = await Connection.#connect(parameters, server, wanted, signal, reached.has(known));
        if (outcome instanceof HeadraceError) failures.push(outcome);
        else {
          reached.add(known);
          return outcome;
        }
      }
    }
    if (failures.length === 1) throw failures[0];
    throw new HeadraceError(failures.map(({ message }) => message).join("; "), {
      fix: [...new Set(failures.map(({ fix }) => fix))].join("; "),
      retryable: failures.some(({ retryable }) => retryable),
    });
  }

  static async #connect(
    parameters: PostgresUrl["parameters"],
    server: Server,
    wanted: string,
    signal: AbortSignal,
    wasReached: boolean,
  ): Promise<Connection | HeadraceError> {
    for (const modes = sslModes(parameters, server);;) {
      signal.throwIfAborted();
      const mode = modes.shift()!;
      const client = clientFor(parameters, server, mode);
      const connection = new Connection(client, signal, mode !== "disable");
      try {
        await client.connect();
        if (wanted !== "any") await requireSessionKind(client, wanted, wasReached);
        await client.query(connection.#begin);
        return connection;
      } catch (error) {
        await connection[Symbol.asyncDispose]();
        signal.throwIfAborted();
        if (error instanceof HeadraceError) return error;
        const failure = classifyConnectError(error);
        if (modes.length === 0 || !failure.refusesTls) return connectError(failure, client, wasReached);
      }
    }
  }

  get #begin(): string {
    return `${BEGIN}; set local row_security = ${this.#allowsPolicies}`;
  }

  /** Lets row-level policies filter what is read. */
  async allowPolicies(): Promise<void> {
    this.#allowsPolicies = true;
    await this.query("set local row_security = on");
  }

  /**
   * Starts a new transaction, whose first query takes its snapshot. `table` is locked first, because a table that is
   * truncated or rewritten after the snapshot would look empty.
   */
  async renew(table: string | undefined): Promise<void> {
    const lock = table ? `lock table ${table} in access share mode` : "";
    await this.#explaining(this.client.query(`rollback; ${this.#begin}; ${lock}`));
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
    return this.signal.aborted ? this.signal.reason : readError(cause);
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

async function requireSessionKind(client: pg.Client, wanted: string, retryable: boolean): Promise<void> {
  const { rows: [{ standby, frozen }] } = await client.query(
    "select pg_is_in_recovery() as standby, current_setting('transaction_read_only') as frozen",
  );
  const kinds = [standby === "t" ? "standby" : "primary", frozen === "on" ? "read-only" : "read-write"];
  if (kinds.includes(wanted)) return;
  throw new HeadraceError(`PostgreSQL at ${client.host}:${client.port} is a ${kinds[1]} ${kinds[0]}`, {
    fix: `list a server in url that suits target_session_attrs=${wanted}`,
    retryable,
  });
}
