import { tableKey } from "../../engine/warehouse/table_name.ts";
import { LedgerConflict } from "../../engine/warehouse/target.ts";
import type { Commit, LedgerRow, TableChange, TableComments, TableName } from "../../engine/warehouse/warehouse.ts";
import type { Catalog } from "./catalog.ts";
import { copyStatements, type Kind, type Kinds } from "./copies.ts";
import type { Database } from "./database.ts";
import { duckdbDialect } from "./dialect.ts";
import { DEFAULT_SCHEMA, quote, relation, schemaName, stringLiteral } from "./quoting.ts";
import type { Staging } from "./staging.ts";
import { portableViewSql } from "./view_sql.ts";

export const LEDGER: TableName = { schema: "_headrace", name: "ledger" };

interface QueuedCommit {
  commit: Commit;
  signal?: AbortSignal;
  resolve(): void;
  reject(error: unknown): void;
}

/** Commits that arrive while one is being written go together in the next transaction, and share its sync to disk. */
export class Publisher {
  #queue: QueuedCommit[] = [];
  #draining?: Promise<void>;
  #revisions?: Map<string, number>;

  constructor(
    private readonly database: Database,
    private readonly staging: Staging,
    private readonly catalog: Catalog,
  ) {}

  async readLedger(): Promise<LedgerRow[]> {
    const select = `select name, revision, format, state, detail from ${relation(LEDGER)}`;
    const stored = this.catalog.kindOf(LEDGER) && await this.database.use(undefined, (c) => c.query(select));
    const rows = (stored ? stored.rows : []) as unknown as LedgerRow[];
    this.#revisions ??= new Map(rows.map((row) => [row.name, row.revision]));
    return rows;
  }

  publish(commit: Commit, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ commit, signal, resolve, reject });
      this.#draining ??= this.#drain();
    });
  }

  async idle(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    await Promise.resolve();
    while (this.#queue.length > 0) await this.#publishGroup(this.#queue.splice(0));
    this.#draining = undefined;
  }

  async #publishGroup(group: QueuedCommit[]): Promise<void> {
    try {
      await this.#write(
        group.map(({ commit }) => commit),
        AbortSignal.any(group.flatMap(({ signal }) => signal ?? [])),
      );
      group.forEach(({ resolve }) => resolve());
    } catch (error) {
      // Retry one by one, so that a bad commit does not fail the others.
      if (group.length === 1) return group[0].reject(error);
      for (const one of group) await this.#publishGroup([one]);
    }
  }

  async #write(commits: Commit[], signal: AbortSignal): Promise<void> {
    if (!this.#revisions) await this.readLedger();
    const rows = commits.flatMap((commit) => commit.ledger);
    const seen = new Set<string>();
    for (const { name, revision } of rows) {
      if (revision !== (this.#revisions!.get(name) ?? 0) + 1 || seen.has(name)) {
        throw new LedgerConflict(`another run has just published ${name}`);
      }
      seen.add(name);
    }
    const changed = new Map<string, [TableName, Kind]>();
    const keyOf = (table: TableName): string => tableKey(table, DEFAULT_SCHEMA);
    const kinds: Kinds = {
      get: (table) => changed.has(keyOf(table)) ? changed.get(keyOf(table))![1] : this.catalog.kindOf(table),
      set: (table, kind) => void changed.set(keyOf(table), [table, kind]),
    };
    const statements: string[] = [];
    for (const { changes } of commits) {
      if (changes.some(({ kind }) => kind === "copy")) {
        statements.push(...await this.database.use(signal, (connection) => copyStatements(connection, changes, kinds)));
      }
      for (let change of changes) {
        if (change.kind === "copy") continue;
        if (change.kind === "view") {
          const { sql } = change;
          change = { ...change, sql: await this.database.use(signal, (c) => portableViewSql(c, sql)) };
        }
        statements.push(...this.#statements(change, kinds.get(change.table)));
        if (change.kind === "drop") kinds.set(change.table, undefined);
        else if (change.kind === "view") kinds.set(change.table, "view");
        else if (change.kind === "replace") kinds.set(change.table, "table");
      }
    }
    if (rows.length > 0) {
      statements.push(...this.#ledgerStatements(rows));
      kinds.set(LEDGER, "table");
    }
    await this.database.use(signal, async (connection) => {
      // The commit itself is never interrupted, so that its outcome is always known.
      const uninterruptible = connection.withoutSignal();
      try {
        await connection.run(["begin", ...statements].join("\n;"));
        await uninterruptible.run("commit");
      } catch (error) {
        await uninterruptible.run("rollback").catch(() => {});
        throw error;
      }
    });
    for (const { name, revision } of rows) this.#revisions!.set(name, revision);
    for (const [table, kind] of changed.values()) this.catalog.record(table, kind);
  }

  #statements(change: Exclude<TableChange, { kind: "copy" }>, before: Kind): string[] {
    const table = relation(change.table);
    const drop = before ? [`drop ${before} ${table}`] : [];
    const { schema = DEFAULT_SCHEMA } = change.table;
    const clearName = [
      ...schema === DEFAULT_SCHEMA ? [] : [`create schema if not exists ${schemaName(schema)}`],
      ...drop,
    ];
    if (change.kind === "drop") return drop;
    if (change.kind === "comment") return commentStatements(table, before ?? "table", change.comments);
    if (change.kind === "view") {
      return [
        ...clearName,
        `create view ${table} as ${change.sql}`,
        ...commentStatements(table, "view", change.comments),
      ];
    }
    const { from, where } = change.insert;
    const order = change.layout.clusterBy?.length ? ` order by ${change.layout.clusterBy.map(quote).join(", ")}` : "";
    const select = `select * from ${from.relation} as t${where ? ` where ${where}` : ""}${order}`;
    if (change.kind === "patch") {
      return [
        ...change.addColumns.map((added) =>
          `alter table ${table} add ${quote(added.name)} ${duckdbDialect.typeName(added)}`
        ),
        ...change.remove ? [`delete from ${table} as t where ${change.remove}`] : [],
        `insert into ${table} by name ${select}`,
      ];
    }
    const comments = commentStatements(table, "table", change.comments);
    if (this.staging.isOnDisk(from) && !where && !order && schema === DEFAULT_SCHEMA) {
      return [...drop, `alter table ${from.relation} rename to ${quote(change.table.name)}`, ...comments];
    }
    // "or replace" lets the new rows be read from the table that they replace.
    const prepare = before === "table" ? [] : clearName;
    return [...prepare, `create or replace table ${table} as ${select}`, ...comments];
  }

  #ledgerStatements(rows: LedgerRow[]): string[] {
    const { literal } = duckdbDialect;
    const table = relation(LEDGER);
    const replaced = rows.filter((row) => row.revision > 1).map((row) => literal(row.name));
    const values = rows.map((row) => `(${[row.name, row.revision, row.format, row.state, row.detail].map(literal)})`);
    return [
      ...this.catalog.kindOf(LEDGER) ? [] : [
        `create schema if not exists ${schemaName(LEDGER.schema)}`,
        `create table ${table} (name varchar, revision integer, format integer, state varchar, detail varchar)`,
      ],
      ...replaced.length > 0 ? [`delete from ${table} where name in (${replaced.join(", ")})`] : [],
      `insert into ${table} values ${values.join(", ")}`,
    ];
  }
}

function commentStatements(table: string, kind: "table" | "view", comments: TableComments | undefined): string[] {
  if (!comments) return [];
  const text = (comment?: string): string => comment ? stringLiteral(comment.replaceAll("\0", "")) : "null";
  return [
    `comment on ${kind} ${table} is ${text(comments.description)}`,
    ...Object.entries(comments.columns).map(([name, it]) => `comment on column ${table}.${quote(name)} is ${text(it)}`),
  ];
}
