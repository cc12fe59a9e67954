// One bad value widens an inferred column, often to text. Once its file is unloaded, the column gets its type back.
import type { LoadContext } from "../../engine/graph/connector.ts";
import { type Column, type ColumnType, decimalOf, findColumn, isNumeric } from "../../engine/table/columns.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import type { Json } from "../../engine/base/digest.ts";
import { fileRecords, notesOf, TABLE_KEY, type TableRecord } from "./checkpoint.ts";
import { provesComma } from "./conventions.ts";
import { FILE_COLUMN, type Options } from "./options.ts";

/** The spellings of a time that every warehouse casts alike, with each digit written as 0. */
const ISO_TIME = /^0000-00-00([T ]00:00:00(\.0{1,6})?(?<zone>Z|[+-]00(:00)?)?)?$/;
/** More than `ISO_TIME` matches. */
const MOST_SHAPES = 100;
/** More characters than any numeric type holds. */
const LONGEST_NUMBER = 400;

/** Goes back one widening at a time, for as long as every remaining value survives it. */
export async function restoreTypes(record: TableRecord, options: Options, context: LoadContext): Promise<void> {
  const earlier = new Map(Object.entries(record.formerTypes ?? {}));
  const settled = new Set<string>();
  for (;;) {
    const narrower: Column[] = [];
    for (const [name, types] of earlier) {
      const column = findColumn(context.columns ?? [], name);
      if (!column || types.length === 0 || settled.has(name)) continue;
      const type = types.at(-1)!;
      if (await fits(column, type, options, context)) {
        narrower.push({ name, type });
        earlier.set(name, types.slice(0, -1));
        context.log(`the column "${name}" is ${type} again`);
        continue;
      }
      settled.add(name);
      if (column.type === "string" || column.type === "json") {
        context.warn(
          `the column "${name}" stays ${column.type}, since a cast to ${type} might change values of other files; ` +
            "--full-refresh infers its type again, from the files that are still there",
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

/** Whether the warehouse's cast to `type` gives each value the meaning that it has in its file. */
async function fits(column: Column, type: ColumnType, options: Options, context: LoadContext): Promise<boolean> {
  const { published, queryWarehouse } = context;
  const { dialect } = published;
  const [value, narrow] = [`t.${dialect.quote(column.name)}`, { name: column.name, type }];
  const converted = dialect.convert(value, column, narrow);
  const back = dialect.convert(converted, narrow, column);
  const conditions: string[] = [];
  if (column.type !== "string") {
    conditions.push(`${dialect.comparable(back, column)} = ${dialect.comparable(value, column)}`);
  } else if (type === "timestamp") {
    if (!await areIsoTimes(value, options, context)) return false;
    conditions.push(`${converted} is not null`);
  } else if (isNumeric(type)) {
    conditions.push(`${zeroPadded(back)} = ${zeroPadded(value)}`);
    // Where the files have decimal commas, 2.500 is two and a half thousand.
    if (hasDecimalComma(options, context)) conditions.push(`${value} not like '%.%'`);
  } else conditions.push(`${back} = ${type === "boolean" ? `lower(${value})` : value}`);
  const digits = decimalOf(type);
  // The warehouse's own type may be wider, and then the cast changes nothing.
  if (digits) {
    const { precision, scale } = digits;
    conditions.push(`round(${converted}, ${scale}) = ${converted}`, `abs(${converted}) < 1e${precision - scale}`);
  }
  const changed = `${value} is not null and not coalesce(${conditions.join(" and ")}, false)`;
  try {
    const { rows } = await queryWarehouse(`select count(*) as n from ${published.relation()} as t where ${changed}`);
    return Number(rows[0].n) === 0;
  } catch (error) {
    // A value that the type cannot read fails the cast.
    if (error instanceof StatementError) return false;
    throw error;
  }
}

/** A number's text in a form in which 7, 7.0 and 7.50 differ only where their digits do. */
function zeroPadded(text: string): string {
  return `rpad(case when ${text} like '%.%' then ${text} else concat(${text}, '.') end, ${LONGEST_NUMBER}, '0')`;
}

function hasDecimalComma({ decimalMark }: Options, { checkpoint }: LoadContext): boolean {
  if (decimalMark) return decimalMark === ",";
  return provesComma([...fileRecords(checkpoint).values()].flatMap((record) => notesOf(record).proofs ?? []));
}

/** A cast reads a time that names no zone as UTC, which is right only if the files do too. */
async function areIsoTimes(value: string, { timeZone = "UTC" }: Options, context: LoadContext): Promise<boolean> {
  const { rows } = await context.queryWarehouse(
    `select distinct translate(${value}, '123456789', '000000000') as shape from ${context.published.relation()} as t ` +
      `where ${value} is not null limit ${MOST_SHAPES}`,
  );
  return rows.length < MOST_SHAPES && rows.every(({ shape }) => {
    const match = ISO_TIME.exec(String(shape));
    return match !== null && (timeZone === "UTC" || match.groups!.zone !== undefined);
  });
}
