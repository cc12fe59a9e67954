import type { Column } from "../../table/columns.ts";
import type { Target } from "../../warehouse/target.ts";
import type { Warehouse } from "../../warehouse/warehouse.ts";

// Macros that expand to an aggregate.
const AGGREGATE_MACROS = "geomean geometric_mean wavg weighted_avg json_group_array json_group_object".split(" ");

let shared: Promise<Binder> | undefined;

/** Binds SQL on an empty DuckDB in memory. It stores nothing, so one serves the whole process. */
export class Binder {
  #aggregates?: Promise<Set<string>>;

  private constructor(private readonly engine: Warehouse) {}

  static on(memory: Target): Promise<Binder> {
    return shared ??= memory.open({ mode: "read", wait: false }).then(async (engine) => {
      // Binding read_csv() would otherwise open the file or the URL.
      await engine.query("set enable_external_access = false");
      return new Binder(engine);
    });
  }

  /** The columns of a SELECT. Throws a `StatementError` if it cannot be bound. */
  async bind(sql: string): Promise<Column[]> {
    return (await this.engine.query(`select * from (${sql}\n) limit 0`)).columns;
  }

  aggregates(): Promise<Set<string>> {
    return this.#aggregates ??= this.engine
      .query("select distinct function_name as name from duckdb_functions() where function_type = 'aggregate'")
      .then(({ rows }) => new Set([...rows.map(({ name }) => name as string), ...AGGREGATE_MACROS]));
  }
}
