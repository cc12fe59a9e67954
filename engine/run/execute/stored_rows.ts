import { sleep } from "../../base/waiting.ts";
import { allOf, not } from "../../sql/predicates.ts";
import { type Column, sameColumns } from "../../table/columns.ts";
import type { Staged } from "../../warehouse/warehouse.ts";
import { stage } from "../../write/context.ts";
import type { Step } from "../step.ts";

/** Long enough for a time that is cut to whole seconds to move on. */
const CLOCK_TICK_MS = 1000;

/**
 * Runs a model's query, and leaves out the rows that meet `adds` and that its table already has. The query runs twice,
 * to find the columns that differ each time, such as `now()`. Those are not compared.
 */
export async function withoutStoredRows(
  step: Step,
  adds: string,
  produce: () => Promise<Staged & AsyncDisposable>,
): Promise<Staged & AsyncDisposable> {
  const { warehouse, project, call } = step;
  const { dialect } = warehouse;
  const { table, columns } = step.entry!.state;
  await using first = await produce();
  let sql = `select * from ${first.relation} as t`;
  const hashes = async ({ relation }: Staged): Promise<Record<string, unknown>> => {
    const sum = (column: Column, index: number): string =>
      `cast(${dialect.hashSum([column])} as ${dialect.typeName({ type: "string" })}) as c${index}`;
    const query = `select count(*) as n, ${columns.map(sum).join(", ")} from ${relation} as t where ${adds}`;
    return (await warehouse.query(query, call, { small: true })).rows[0];
  };
  // With other columns, no row is one that the table has.
  const before = sameColumns(columns, first.columns) ? await hashes(first) : undefined;
  if (before && Number(before.n) > 0) {
    await sleep(CLOCK_TICK_MS, call.signal);
    await using second = await produce();
    const after = await hashes(second);
    const stable = columns.filter((_, index) => before[`c${index}`] === after[`c${index}`]);
    const isStored = stable.length > 0 ? dialect.keyIn("t", stable, project.target.relation(table)) : "true";
    sql += ` where ${not(allOf(adds, isStored))}`;
  }
  return await stage(step, { kind: "sql", sql });
}
