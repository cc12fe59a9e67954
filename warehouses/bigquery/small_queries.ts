import { isTransient } from "../../engine/base/retry.ts";
import type { QueryContext, QueryResult, Row } from "../../engine/warehouse/warehouse.ts";
import type { Jobs } from "../../clients/bigquery/jobs.ts";
import { columnOf } from "../../clients/bigquery/schema.ts";

interface Group {
  queries: string[];
  /** Undefined when each has to run by itself. */
  results: Promise<QueryResult[] | undefined>;
}

// More would risk a query that the service refuses as too complex.
const MOST_A_JOB = 20;

/**
 * Runs the small queries that an asset starts together, such as its checks, as one. That takes one job's time, and
 * each table is billed its minimum once.
 */
export class SmallQueries {
  readonly #open = new Map<QueryContext, Group>();

  constructor(private readonly jobs: Jobs) {}

  async query(sql: string, call: QueryContext): Promise<QueryResult> {
    let group = this.#open.get(call);
    if (!group || group.queries.length === MOST_A_JOB) {
      const queries: string[] = [];
      const results = Promise.resolve().then(() => {
        this.#open.delete(call);
        return this.#together(queries, call);
      });
      this.#open.set(call, group = { queries, results });
    }
    const index = group.queries.push(sql) - 1;
    return (await group.results)?.[index] ?? await this.jobs.query({ sql }, call);
  }

  async #together(queries: string[], call: QueryContext): Promise<QueryResult[] | undefined> {
    if (queries.length === 1) return undefined;
    const items = queries.map((sql, index) =>
      `array(select _headrace_row from (${sql}\n) as _headrace_row) as result_${index}`
    );
    try {
      const [{ fields, rows: [row] }] = await Array.fromAsync(
        this.jobs.pages({ sql: `select ${items.join(", ")}` }, call),
      );
      return fields.map((field) => ({ columns: field.fields!.map(columnOf), rows: row[field.name] as Row[] }));
    } catch (error) {
      // A query that fails costs nothing. Run apart, the one at fault gets its own error.
      if (call.signal?.aborted || isTransient(error)) throw error;
      return undefined;
    }
  }
}
