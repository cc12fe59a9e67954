import { UsageError } from "../../engine/base/errors.ts";
import { type Column, findColumn } from "../../engine/table/columns.ts";
import type { DbtContext } from "../context.ts";
import { allOf, type Batch, DEST, sameKey, selectList, SOURCE, valueIn } from "./batch.ts";
import type { Clause } from "./merge_clauses.ts";

export interface Merge {
  key: string[];
  predicates: string[];
  clauses: Clause[];
}

const [ROW, ARRIVES] = [`${DEST}._headrace_row`, `${SOURCE}._headrace_arrives`];
const ROWS = {
  matched: `${ROW} is not null and ${ARRIVES} is not null`,
  new: `${ROW} is null`,
  missing: `${ARRIVES} is null`,
};

/** What MERGE leaves of the rows that it matches, and the rows that it inserts. Also the others, if `isWhole`. */
export function merged(dbt: DbtContext, batch: Batch, { key, predicates, clauses }: Merge, isWhole: boolean): string {
  const { literal } = dbt.dialect;
  const { sql, table, stored, columns } = batch;
  for (const { set, copies } of clauses) {
    const absent = [...set?.keys() ?? []].find((name) => !findColumn(columns, name));
    if (absent) throw new UsageError(`the merge sets "${absent}", which is not a column of the table`);
    if (copies?.by === "position" && batch.arriving.length !== columns.length) {
      throw new UsageError(`the merge copies ${batch.arriving.length} columns by position into ${columns.length}`);
    }
  }
  const byClause = (value: (clause: Clause) => string, otherwise: string): string =>
    `case ${
      clauses.map((clause) => `when ${allOf([ROWS[clause.rows], ...clause.conditions])} then ${value(clause)}`).join(
        " ",
      )
    } else ${otherwise} end`;
  const value = (column: Column): string => {
    const old = valueIn(dbt, DEST, stored, column);
    return byClause((clause) => written(dbt, batch, clause, column) ?? old, old);
  };
  const stays = byClause(
    ({ action, rows, message = `a ${rows} row meets a merge clause whose action is error` }) =>
      action === "error"
        ? dbt.sql.raise(literal(message))
        : String(rows === "new" ? action === "insert" : action !== "delete"),
    `${ROW} is not null`,
  );
  const repeated = dbt.sql.raise(literal(`several rows of one batch match the same stored row by ${key.join(", ")}`));
  const joined = (arrives: string, join: string, row: string): string =>
    `select ${selectList(dbt, columns, value)} ` +
    `from (select *, ${arrives} as _headrace_arrives from (${sql}\n) as arriving) as ${SOURCE} ` +
    `${join} join (select *, ${row} as _headrace_row from ${table}) as ${DEST} ` +
    `on ${key.length > 0 ? allOf([...sameKey(dbt, key), ...predicates]) : "false"}`;
  if (!isWhole && clauses.every(({ rows, conditions }) => rows !== "matched" || conditions.length === 0)) {
    return `${joined(`count(*) over (partition by ${key.join(", ")})`, "left", "true")} ` +
      `where case when ${ROW} and ${ARRIVES} > 1 then ${repeated} else ${stays} end`;
  }
  // A stored row may match several new ones, as long as only one of them changes it.
  const acts = byClause(({ action }) => action === "do_nothing" ? "0" : "1", "0");
  return `${
    joined("true", isWhole ? "full" : "left", dbt.sql.rowId)
  } where true qualify case when ${ROW} is null then ${stays} ` +
    `when sum(${acts}) over (partition by ${ROW}) > 1 then ${repeated} ` +
    `when row_number() over (partition by ${ROW} order by ${acts} desc) > 1 then false else ${stays} end`;
}

/** The SQL for what a clause writes to a column, if it writes to it. */
function written(dbt: DbtContext, batch: Batch, { set, copies }: Clause, column: Column): string | undefined {
  const name = column.name.toLowerCase();
  if (set?.has(name)) return `cast(${set.get(name)} as ${dbt.dialect.typeName(column)})`;
  if (!copies || (copies.only?.length ? !copies.only.includes(name) : copies.except?.includes(name))) return undefined;
  const { arriving, columns } = batch;
  const from = copies.by === "name" ? findColumn(arriving, name) : arriving[columns.indexOf(column)];
  return from && valueIn(dbt, SOURCE, arriving, { ...column, name: from.name });
}
