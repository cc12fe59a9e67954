// One bad value widens an inferred column, often to text. Once its file is unloaded, the column gets its type back.
import type { LoadContext } from "../../engine/graph/connector.ts";
import { type Column, type ColumnType, decimalOf, findColumn } from "../../engine/table/columns.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import type { Json } from "../../engine/base/digest.ts";
import { TABLE_KEY, type TableRecord } from "./checkpoint.ts";
import { FILE_COLUMN } from "./options.ts";

/** Goes back one widening at a time, for as long as every remaining value survives it. */
export async function restoreTypes(record: TableRecord, context: LoadContext): Promise<void> {
  const earlier = new Map(Object.entries(record.formerTypes ?? {}));
  const settled = new Set<string>();
  for (;;) {
    const narrower: Column[] = [];
    for (const [name, types] of earlier) {
      const column = findColumn(context.columns ?? [], name);
      if (!column || types.length === 0 || settled.has(name)) continue;
      const type = types.at(-1)!;
      if (await fits(column, type, context)) {
        narrower.push({ name, type });
        earlier.set(name, types.slice(0, -1));
        context.log(`the column "${name}" is ${type} again`);
        continue;
      }
      settled.add(name);
      if (column.type === "string" || column.type === "json") {
        context.warn(
          `the column "${name}" stays ${column.type}, since other files gave it values that ${type} would change`,
        );
      }
    }
    if (narrower.length === 0) return;
    const columns = context.columns!.map((column) => findColumn(narrower, column.name) ?? column);
    await context.write({
      data: await context.localStaging.stageRows(columns, []),
      apply: { mode: "units", column: FILE_COLUMN, units: [] },
      retype: narrower.map(({ name }) => name),
      checkpoint: { [TABLE_KEY]: { ...record, formerTypes: Object.fromEntries(earlier) } as unknown as Json },
    });
    if (context.published.holds()) return;
  }
}

async function fits(column: Column, type: ColumnType, { published, queryWarehouse }: LoadContext): Promise<boolean> {
  const { dialect } = published;
  const [value, narrow] = [`t.${dialect.quote(column.name)}`, { name: column.name, type }];
  const back = dialect.convert(dialect.convert(value, column, narrow), narrow, column);
  // A decimal is written with all of its places, so 7.5 comes back as 7.50.
  const same = column.type === "string" && decimalOf(type)
    ? `substr(${back}, 1, length(${value})) = ${value}`
    : `${dialect.comparable(back, column)} = ${dialect.comparable(value, column)}`;
  const changed = `${value} is not null and not coalesce(${same}, false)`;
  try {
    const { rows } = await queryWarehouse(`select count(*) as n from ${published.relation()} as t where ${changed}`);
    return Number(rows[0].n) === 0;
  } catch (error) {
    // A value that the type cannot read fails the cast.
    if (error instanceof StatementError) return false;
    throw error;
  }
}
