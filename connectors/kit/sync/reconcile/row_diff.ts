import type { LoadContext } from "../../../../engine/graph/connector.ts";
import { widest } from "../../../../engine/plan/evolve.ts";
import { filtered, projected, requireColumn } from "../../../../engine/sql/predicates.ts";
import { type Column, findColumn, sameType } from "../../../../engine/table/columns.ts";
import type { Row, Staged } from "../../../../engine/warehouse/warehouse.ts";
import { countOf } from "../published_rows.ts";

const SAMPLE_ROWS = 20;

/** Compares sets of rows by key, in the warehouse. Every relation that it takes or gives has its `columns`. */
export class RowDiff {
  /** The incoming columns, each with a type that holds the table's values too. */
  readonly columns: Column[];
  readonly key: Column[];
  /** The columns that count as a change. */
  readonly values: Column[];

  /** Without `key`, a row is known by all of its values. What it stages lasts as long as `cleanup`. */
  constructor(
    private readonly context: LoadContext,
    private readonly cleanup: AsyncDisposableStack,
    incoming: readonly Column[],
    key: string[] | undefined,
  ) {
    const { dialect, volatile } = context.published;
    this.columns = incoming.map((arriving) => {
      const stored = findColumn(context.columns!, arriving.name) ?? arriving;
      const column = sameType(stored, arriving) ? stored : commonType(stored, arriving);
      return { ...column, native: dialect.typeName(column) };
    });
    const skipped = volatile.map((name) => findColumn(this.columns, name));
    this.values = this.columns.filter((column) => !skipped.includes(column));
    this.key = key?.map((name) => requireColumn(this.columns, name, "the key")) ?? this.values;
  }

  /** Whether the table can take the incoming rows with its columns as they are. */
  get fitsTable(): boolean {
    return this.columns.every((column) => {
      const stored = findColumn(this.context.columns!, column.name);
      return stored && sameType(stored, column);
    });
  }

  typed({ relation, columns }: Staged): string {
    return projected(this.context.published.dialect, relation, columns, this.columns);
  }

  /** The rows of each side whose keys do not have the same rows on the other. */
  async unmatched(these: string, those: string): Promise<[string, string]> {
    const { hashSum } = this.context.published.dialect;
    const names = this.key.map((column) => `any_value(${this.value(column)}) as ${this.#name(column)}`).join(", ");
    const totals = (rows: string): string =>
      `select ${names}, ${hashSum(this.values)} as _headrace_sum, count(*) as _headrace_rows from ${rows} as t ` +
      `group by ${this.#groups}`;
    const keys = await this.keep(
      `(select ${names} from (${totals(these)} union all ${totals(those)}) as t ` +
        `group by ${this.#groups}, t._headrace_sum, t._headrace_rows having count(*) = 1)`,
    );
    return [await this.keep(this.among(these, keys)), await this.keep(this.among(those, keys))];
  }

  /** The rows whose key, or whose values in `by`, some row of `others` has. */
  among(rows: string, others: string, by = this.key): string {
    return filtered(rows, this.context.published.dialect.keyIn("t", by, others));
  }

  except(rows: string, others: string, by = this.key): string {
    return filtered(rows, `not ${this.context.published.dialect.keyIn("t", by, others)}`);
  }

  /** Of the rows that share a key, the one that a merge would keep. */
  latest(rows: string, cursor: Column): string {
    const order = [cursor, ...this.columns.filter((column) => column !== cursor && !this.key.includes(column))]
      .map((column) => `${this.comparable(column)} desc nulls last`).join(", ");
    const rank = `row_number() over (partition by ${this.#groups} order by ${order})`;
    return `(select * from ${rows} as t where true qualify ${rank} = 1)`;
  }

  countKeys(rows: string): Promise<number> {
    return countOf(this.context, `(select 1 as one from ${rows} as t group by ${this.#groups})`);
  }

  async sample(rows: string): Promise<{ rows: number; sample: Row[] }> {
    const { rows: found } = await this.context.queryWarehouse(
      `select t.*, count(*) over () as _headrace_total from ${rows} as t order by ${this.#groups} limit ${SAMPLE_ROWS}`,
    );
    return { rows: Number(found[0]?._headrace_total ?? 0), sample: found.map(({ _headrace_total, ...row }) => row) };
  }

  /** Stores a relation's rows as they are now. */
  async keep(rows: string): Promise<string> {
    const sql = `select * from ${rows} as t`;
    return this.cleanup.use(await this.context.published.stage({ kind: "sql", sql })).relation;
  }

  value(column: Column): string {
    return `t.${this.#name(column)}`;
  }

  comparable(column: Column): string {
    return this.context.published.dialect.comparable(this.value(column), column);
  }

  #name({ name }: Column): string {
    return this.context.published.dialect.quote(name);
  }

  get #groups(): string {
    return this.key.map((column) => this.comparable(column)).join(", ");
  }
}

/** A cast to the stored type could round a difference away. */
function commonType(stored: Column, arriving: Column): Column {
  const { name } = stored;
  if (stored.type === "int64" && arriving.type === "float64") return { name, type: "float64" };
  return widest(stored, arriving) ?? { name, type: "string" };
}

export function unionOf(...relations: string[]): string {
  return `(${relations.map((rows) => `select * from ${rows} as t`).join(" union all ")})`;
}
