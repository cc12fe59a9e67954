import { hashedColumns } from "../state/entry.ts";
import type { WriteContext } from "./context.ts";
import { totalRows } from "./checksums.ts";
import { allOf, filtered } from "../sql/predicates.ts";
import type { Column } from "../table/columns.ts";
import type { PendingWrite } from "./pending_write.ts";

/** Below this, reading the table costs less than a query that narrows the read. */
const LARGE_ROWS = 100_000;
const BOUNDED_TYPES = new Set(["int64", "date", "timestamp", "datetime"]);

/** A warning, if an append would add rows that the table already has. Volatile columns are not compared. */
export async function repeatedRowsWarning(context: WriteContext, pending: PendingWrite): Promise<string | undefined> {
  const { asset, entry, call, warehouse } = context;
  const { keyIn } = warehouse.dialect;
  const columns = hashedColumns(pending.columns, asset.options.volatile);
  const shared = [...pending.added.keys()].filter((key) => pending.reshapes || entry?.detail.partitions[key]?.rows);
  if (!pending.base || shared.length === 0 || columns.length === 0) return undefined;

  const bounds = entry!.state.rows >= LARGE_ROWS ? await withinBounds(context, pending.incoming, columns) : undefined;
  // The table is first filtered to the rows that match, so that only the new rows are ever held in a hash table.
  const known = filtered(
    filtered(pending.base, allOf(pending.within(shared), bounds)),
    keyIn("t", columns, pending.incoming),
  );
  const { rows: [{ repeats }] } = await warehouse.query(
    `select count(*) as repeats from ${pending.incoming} as t where ${keyIn("t", columns, known)}`,
    call,
  );
  if (Number(repeats) === 0) return undefined;
  return `it appended ${Number(repeats)} ${Number(repeats) === 1 ? "row" : "rows"} that the table already had, of ` +
    `${totalRows(pending.added)} in all; give only new rows, or write with the mode "replace", or "merge" and a key. ` +
    `"materialize ${asset.name} --full-refresh" starts the table again, without its history`;
}

/** A condition on rows `t`: their ids and times lie in the range of those of `rows`. Engines skip blocks by it. */
async function withinBounds({ warehouse, call }: WriteContext, rows: string, all: Column[]): Promise<string> {
  const { quote, literal, typeName } = warehouse.dialect;
  const columns = all.filter(({ type }) => BOUNDED_TYPES.has(type));
  if (columns.length === 0) return "true";
  const text = typeName({ type: "string" });
  const items = columns.map(({ name }, i) => {
    const field = `t.${quote(name)}`;
    return `cast(min(${field}) as ${text}) as low${i}, cast(max(${field}) as ${text}) as high${i}, ` +
      `count(*) - count(${field}) as nulls${i}`;
  });
  const { rows: [range] } = await warehouse.query(`select ${items.join(", ")} from ${rows} as t`, call);
  return allOf(...columns.map((column, i) => {
    if (Number(range[`nulls${i}`]) > 0) return undefined;
    const bound = (end: string): string => `cast(${literal(range[end + i] as string)} as ${typeName(column)})`;
    return `t.${quote(column.name)} between ${bound("low")} and ${bound("high")}`;
  }));
}
