import type { LedgerView } from "../../state/ledger.ts";
import { accumulates, type Asset, declaredColumns, isUnrendered, type SqlProducer } from "../../graph/asset.ts";
import type { Project } from "../../project/project.ts";
import { loadParser } from "../../sql/syntax/parse.ts";
import { OPEN_PIVOT } from "../../sql/syntax/tables.ts";
import { queriesIn, tablesIn } from "../../sql/syntax/walk.ts";
import { renderSql } from "../../sql/template.ts";
import { type Column, findColumn } from "../../table/columns.ts";
import type { Dialect } from "../../warehouse/dialect.ts";
import { StatementError } from "../../warehouse/target.ts";
import { bookkeepingColumns } from "../../graph/connector.ts";
import { Binder } from "./binder.ts";
import { type Field, type Relation, unknownRelation } from "./fields.ts";
import { PARENTS } from "./from.ts";

import { analyse, type Analysed } from "./query.ts";

/** The columns that an asset would have after a run. */
export interface Schema {
  /** Undefined when their types, or some of their names, cannot be told. */
  columns?: Column[];
  /** Why its SQL cannot be bound to its parents' columns, with that SQL. */
  refusal?: { error: StatementError; sql: string };
}

const locals = new WeakMap<Project, Promise<Project | undefined>>();

/** Binds and analyses a project's SQL, each model at most once and only when asked. It needs no warehouse. */
export class Models {
  readonly #schemas = new Map<string, Promise<Schema>>();
  readonly #analysed = new Map<string, Promise<Analysed & { sql: string }>>();

  /** `asPublished` takes the ledger's word for every table that exists, as is right in the middle of a run. */
  constructor(readonly project: Project, private readonly ledger: LedgerView, private readonly asPublished = false) {}

  /** The project in DuckDB's SQL, unless its templates cannot be rendered so. */
  local(): Promise<Project | undefined> {
    if (!locals.has(this.project)) locals.set(this.project, this.project.inMemory().catch(() => undefined));
    return locals.get(this.project)!;
  }

  /** The published columns, whatever the code now says. */
  published(name: string): Column[] | undefined {
    const entry = this.ledger.get(name);
    return entry?.readable ? entry.state.columns : undefined;
  }

  schema(name: string): Promise<Schema> {
    // After a tick, so that a long chain of models does not become a deep stack.
    if (!this.#schemas.has(name)) this.#schemas.set(name, Promise.resolve().then(() => this.#schema(name)));
    return this.#schemas.get(name)!;
  }

  /** The analysis of a SQL model, with the text that its offsets point into. */
  model(name: string): Promise<Analysed & { sql: string }> {
    if (!this.#analysed.has(name)) this.#analysed.set(name, this.#model(name));
    return this.#analysed.get(name)!;
  }

  /** Analyses a statement that names these assets by `parentName`. */
  async statement(sql: string, assets: readonly string[], self?: string): Promise<Analysed> {
    const local = await this.local();
    const unknown = (why: string): Analysed => ({
      result: unknownRelation(`its SQL cannot be analysed: ${why}`),
      named: new Set(),
    });
    if (!local) return unknown("the project cannot be rendered for DuckDB");
    const tree = (await loadParser())(sql, "duckdb");
    if (tree.kind === "failure") return unknown(tree.message);
    const parents = new Map<string, Relation>();
    for (const name of assets) parents.set(name, await this.#asParent(name, name === self));
    return analyse(tree, {
      parent: (name) => parents.get(name)!,
      aggregates: await (await Binder.on(local.target)).aggregates(),
    });
  }

  /** A subquery with these columns and no rows, in the dialect of `local`. */
  emptyRelation(columns: readonly Column[], dialect: Dialect): string {
    const isNative = this.project.target.dialect === dialect;
    const items = columns.map((column) =>
      `cast(null as ${dialect.typeName(isNative ? column : { type: column.type })}) as ${dialect.quote(column.name)}`
    );
    return `(select ${items.join(", ")} limit 0)`;
  }

  /** The columns of a SELECT over such subqueries. Only for a project that has a `local`. */
  async bind(sql: string): Promise<Column[]> {
    return await (await Binder.on((await this.local())!.target)).bind(sql);
  }

  async #asParent(asset: string, isSelf: boolean): Promise<Relation> {
    const column = (name: string): Field => ({ name, uses: [], origin: { asset, column: name } });
    const { columns } = await this.schema(asset);
    const isModel = this.project.assets.get(asset)!.producer.kind === "sql";
    // A model that cannot be bound may still tell its columns' names.
    const told = !columns && isModel && !isSelf ? (await this.model(asset)).result : undefined;
    const names = (columns ?? told?.fields ?? []).map(({ name }) => name);
    const complete = columns !== undefined || told?.openings.length === 0;
    return { fields: names.map(column), openings: complete ? [] : [column], rows: [] };
  }

  async #model(name: string): Promise<Analysed & { sql: string }> {
    const { deps, selfDependency } = this.project.assets.get(name)!;
    if (isUnrendered((await this.local() ?? this.project).assets.get(name) ?? this.project.assets.get(name)!)) {
      return { result: unknownRelation("its SQL is not known until its parents are built"), named: new Set(), sql: "" };
    }
    const sql = await this.#render(name, parentName);
    const read = [...deps.map((dep) => dep.asset), ...selfDependency ? [name] : []];
    return { ...await this.statement(sql, read, name), sql };
  }

  async #render(name: string, relationOf: (asset: string) => string): Promise<string> {
    const { assets, target } = await this.local() ?? this.project;
    const { producer } = assets.get(name) ?? this.project.assets.get(name)!;
    return renderSql((producer as SqlProducer).sql, target.dialect, (ref) => relationOf(ref.asset));
  }

  async #schema(name: string): Promise<Schema> {
    const asset = this.project.assets.get(name)!;
    const { kind } = asset.producer;
    const published = this.published(name);
    if (kind === "source" || (published && this.asPublished)) return { columns: published };
    if (kind !== "sql") return { columns: this.#stored(asset, declaredColumns(asset)) ?? published };
    if (await this.#isAsBuilt(asset)) return { columns: published };
    // Hooks may change a table's columns, and may make the tables and functions that its SQL uses.
    if (isUnrendered(asset) || asset.hooks?.changeRows) return {};
    const bound = await this.#bind(asset);
    return { ...bound, columns: this.#stored(asset, bound.columns) };
  }

  /** A table that keeps its rows keeps its old columns too. */
  #stored(asset: Asset, arriving: Column[] | undefined): Column[] | undefined {
    const { write, onSchemaChange, onCodeChange } = asset.options;
    const keeps = (accumulates(asset) || onCodeChange === "forward") && onSchemaChange !== "follow";
    const more = [...write ? bookkeepingColumns(write) : [], ...keeps ? this.published(asset.name) ?? [] : []];
    return more.reduce((all, column) => all && (findColumn(all, column.name) ? all : [...all, column]), arriving);
  }

  /** Whether it was last built from this code and from parents that had the columns which they would have now. */
  async #isAsBuilt({ name, codeVersion, deps }: Asset): Promise<boolean> {
    const state = this.ledger.get(name)?.state;
    if (state?.code !== codeVersion || !this.published(name)) return false;
    for (const { asset } of deps) {
      const shapes = [(await this.schema(asset)).columns, this.published(asset)].map((columns) =>
        columns?.map((column) => `${column.name} ${column.type}`).sort().join()
      );
      if (shapes[0] !== shapes[1] || state.settled?.[asset] !== this.ledger.get(asset)?.state.data) return false;
    }
    return true;
  }

  async #bind(asset: Asset): Promise<Schema> {
    const { name, deps, selfDependency, codeVersion } = asset;
    const { target, assets } = await this.local() ?? {};
    if (!target || isUnrendered(assets?.get(name) ?? asset)) return {};
    const { dialect } = target;
    const unchanged = this.ledger.get(name)?.state.code === codeVersion ? this.published(name) : undefined;
    const parents = new Map(selfDependency ? [[name, declaredColumns(asset) ?? unchanged]] : []);
    for (const dep of deps) parents.set(dep.asset, (await this.schema(dep.asset)).columns);
    if (parents.values().some((columns) => !columns)) return {};

    const sql = await this.#render(name, (parent) => this.emptyRelation(parents.get(parent)!, dialect));
    try {
      const columns = await this.bind(sql);
      // A PIVOT that lists no values binds to empty tables, but gets its columns from the rows.
      return /\bpivot/i.test(sql) && await mayHaveOpenPivot(sql) ? {} : { columns };
    } catch (error) {
      if (!(error instanceof StatementError)) throw error;
      const fromData = /\bpivot/i.test(sql) && error.kind !== "syntax";
      return fromData ? {} : { refusal: { error, sql } };
    }
  }
}

async function mayHaveOpenPivot(sql: string): Promise<boolean> {
  const tree = (await loadParser())(sql, "duckdb");
  return tree.kind === "failure" ||
    queriesIn(tree).some((query) =>
      query.kind === "select"
        ? tablesIn(query.from).some((table) => table.kind === "unknown" && table.what === OPEN_PIVOT)
        : query.kind === "unknown"
    );
}

export function parentName(asset: string): string {
  return `${PARENTS}."${asset}"`;
}
