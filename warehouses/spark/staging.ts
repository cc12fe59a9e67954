import { projected } from "../../engine/sql/predicates.ts";
import type { Column } from "../../engine/table/columns.ts";
import { type QueryContext, SCRATCH_PREFIX, type Staged } from "../../engine/warehouse/warehouse.ts";
import type { Cluster } from "./cluster.ts";
import { sparkDialect } from "./dialect.ts";
import { dropHidden, expiry, hiddenName } from "./hidden.ts";
import { COLUMN_MAPPING } from "./layout.ts";
import { DEFAULT_CATALOG } from "./names.ts";

/** Other catalogs, such as Unity Catalog, may manage only Delta tables. */
const CATALOGS_WITH_PARQUET = [DEFAULT_CATALOG, "hive_metastore"];

/** The staged tables of one warehouse. Where it can they are plain Parquet, which Spark writes much faster than Delta. */
export class Staging {
  /** By the relation that reads it: a table, and how many hold it. Its maker does, and so does each commit of it. */
  readonly #tables = new Map<string, { table: string; holders: number; isDiscarded: boolean }>();

  constructor(readonly cluster: Cluster) {}

  get isParquet(): boolean {
    return CATALOGS_WITH_PARQUET.includes(this.cluster.home.catalog);
  }

  /** The clauses of CREATE TABLE for a staged table. */
  get clauses(): string {
    return this.isParquet
      ? `using parquet tblproperties (${expiry()})`
      : `using delta tblproperties (${expiry()}, ${COLUMN_MAPPING})`;
  }

  /** Learns a query's columns, and stores nothing. */
  async describe(sql: string, call?: QueryContext): Promise<Staged> {
    const relation = `(${sql}\n)`;
    return typed({ relation, columns: await this.cluster.columnsOf(relation, call) });
  }

  fromQuery(sql: string, call?: QueryContext): Promise<Staged> {
    return this.fill(call, async (table) => {
      // On one line with the query, so that Spark's line numbers are the query's own.
      await this.cluster.rows(`create table ${table} ${this.clauses} as ${sql}`, call);
      return await this.cluster.columnsOf(table, call);
    });
  }

  /** `write` creates a table of the given name, and gives its columns. */
  async fill(call: QueryContext | undefined, write: (table: string) => Promise<Column[]>): Promise<Staged> {
    await this.cluster.prepareSchema(undefined, call);
    const table = this.cluster.relation({ name: hiddenName(SCRATCH_PREFIX) });
    try {
      const staged = typed({ relation: table, columns: await write(table) });
      this.#tables.set(staged.relation, { table, holders: 1, isDiscarded: false });
      return staged;
    } catch (error) {
      await dropHidden(this.cluster, "table", table);
      throw error;
    }
  }

  /** Keeps a staged table until `release`, even if it is discarded. Gives its name, or undefined for any other relation. */
  hold(relation: string): string | undefined {
    const found = this.#tables.get(relation);
    if (found) found.holders++;
    return found?.table;
  }

  async release(relation: string): Promise<void> {
    const found = this.#tables.get(relation)!;
    if (--found.holders > 0) return;
    this.#tables.delete(relation);
    await dropHidden(this.cluster, "table", found.table);
  }

  async discard({ relation }: Staged): Promise<void> {
    const found = this.#tables.get(relation);
    if (!found || found.isDiscarded) return;
    found.isDiscarded = true;
    await this.release(relation);
  }
}

/** A bare NULL has a type that Delta cannot store. It becomes an integer, as it does in DuckDB. */
function typed({ relation, columns: given }: Staged): Staged {
  const columns = given.map((column): Column => {
    const native = column.native!.replace(/`[^`]*`|VOID/g, (word) => word === "VOID" ? "INT" : word);
    const type = column.type.replace("string", "int64") as Column["type"];
    return native === column.native ? column : { name: column.name, type, native };
  });
  return { relation: projected(sparkDialect, relation, given, columns), columns };
}
