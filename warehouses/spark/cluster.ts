import type { Address } from "../../clients/spark/address.ts";
import { Channel } from "../../clients/spark/channel.ts";
import { unlessNotFound } from "../../clients/spark/errors.ts";
import { SparkSession } from "../../clients/spark/session.ts";
import { retry } from "../../engine/base/retry.ts";
import { Limiter } from "../../engine/base/waiting.ts";
import type { Column } from "../../engine/table/columns.ts";
import type { QueryContext, Row, TableName } from "../../engine/warehouse/warehouse.ts";
import { type Home, relationOf, schemaOf } from "./names.ts";

export interface Server {
  address: Address;
  caFile?: string;
}

/** One warehouse's connection to Spark, with its sessions. */
export class Cluster implements AsyncDisposable {
  /** For all statements that need no settings or temporary views of their own. */
  readonly session: SparkSession;
  readonly #channel: Channel;
  readonly #sessions = new Set<SparkSession>();
  readonly #schemas = new Set<string>();
  readonly #schemaTurns = new Limiter(1);

  constructor({ address, caFile }: Server, readonly home: Home) {
    this.#channel = new Channel(address, caFile);
    this.session = this.newSession();
  }

  newSession(): SparkSession {
    const session = new SparkSession(this.#channel);
    this.#sessions.add(session);
    return session;
  }

  async release(session: SparkSession): Promise<void> {
    await session[Symbol.asyncDispose]();
    this.#sessions.delete(session);
  }

  /** A session for users' statements, in which a bare name is a table of the target's schema. */
  async userSession(call?: QueryContext): Promise<SparkSession> {
    const session = this.newSession();
    await unlessNotFound(session.query(`use ${schemaOf(this.home)}`, call?.signal));
    return session;
  }

  relation(table: TableName): string {
    return relationOf(this.home, table);
  }

  async rows(sql: string, call?: QueryContext): Promise<Row[]> {
    return (await this.session.query(sql, call?.signal)).rows;
  }

  /** Plans a query of the relation, and reads none of it. */
  async columnsOf(relation: string, call?: QueryContext): Promise<Column[]> {
    return (await this.session.query(`select * from ${relation} as t where false`, call?.signal)).columns;
  }

  /** The names of a schema's tables and views, in lower case. */
  async namesIn(schema: string | undefined, call?: QueryContext): Promise<string[]> {
    const rows = await unlessNotFound(this.rows(`show tables in ${schemaOf(this.home, schema)}`, call)) ?? [];
    return rows.filter(({ isTemporary }) => !isTemporary).map(({ tableName }) => String(tableName).toLowerCase());
  }

  async prepareSchema(schema: string | undefined, call?: QueryContext): Promise<void> {
    const name = schemaOf(this.home, schema);
    await this.#schemaTurns.run(async () => {
      if (this.#schemas.has(name)) return;
      // Some catalogs fail one of two runners that create a schema at once.
      const again = { when: () => true, attempts: 2, firstDelay: 0 };
      await retry(() => this.rows(`create schema if not exists ${name}`, call), again, call?.signal);
      this.#schemas.add(name);
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#sessions].map((session) => this.release(session)));
    this.#channel.close();
  }
}
