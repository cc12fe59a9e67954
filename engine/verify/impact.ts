// What a reviewer wants to know of a changed table: its row count, which rows changed by key, and its totals.
import type { Asset } from "../graph/asset.ts";
import { bookkeepingColumns } from "../graph/connector.ts";
import { type Column, decimalOf, findColumn } from "../table/columns.ts";
import type { QueryContext, Row, Warehouse } from "../warehouse/warehouse.ts";

export interface Impact {
  rows: { before: number; after: number };
  /** The sum of each numeric column, as exact text. Null where a side lacks the column or has no value in it. */
  totals: { column: string; before: string | null; after: string | null }[];
  /** Null when the asset has no key, or its rows repeat it. */
  byKey: KeyedChanges | null;
}

export interface KeyedChanges {
  key: string[];
  added: number;
  removed: number;
  changed: number;
  /** For each column that differs, in how many of the changed rows. */
  columns: Record<string, number>;
  /** Changed rows: the key, and the columns that differ. */
  sample: { key: Row; before: Row; after: Row }[];
  addedSample: Row[];
  removedSample: Row[];
}

/** One side of a comparison. */
export interface Side {
  relation: string;
  columns: Column[];
}

const SAMPLE_ROWS = 10;

/** The key that the asset merges by, or else the columns of its first `unique` check. */
export function keyOf({ options: { write }, checks, name }: Asset): string[] | undefined {
  if (write?.mode === "merge") return write.key;
  if (write?.mode === "history") return [...write.key, bookkeepingColumns(write)[0].name];
  return checks.find(({ rule, subject }) => subject === name && rule.uniqueKey)?.rule.uniqueKey;
}

export async function totalsOf(
  warehouse: Warehouse,
  sides: [before: Side | undefined, after: Side],
  ignored: readonly string[],
  call: QueryContext,
): Promise<Pick<Impact, "rows" | "totals">> {
  const { quote, typeName } = warehouse.dialect;
  const isSummed = ({ name, type }: Column): boolean =>
    (type === "int64" || type === "float64" || decimalOf(type) !== undefined) &&
    !ignored.some((other) => other.toLowerCase() === name.toLowerCase());
  const [before, after] = await Promise.all(sides.map(async (side) => {
    if (!side) return { rows: 0, sums: new Map<string, string | null>() };
    const summed = side.columns.filter(isSummed);
    const sums = summed.map(({ name, type }, index) => {
      // A sum of ids or hashes would overflow a 64-bit integer.
      const value = type === "int64"
        ? `cast(t.${quote(name)} as ${typeName({ type: "decimal(29,0)" })})`
        : `t.${quote(name)}`;
      return `, cast(sum(${value}) as ${typeName({ type: "string" })}) as s${index}`;
    });
    const { rows: [row] } = await warehouse.query(
      `select count(*) as n${sums.join("")} from ${side.relation} as t`,
      call,
    );
    return {
      rows: Number(row.n),
      sums: new Map(summed.map((column, index) => [column.name, atScale(row[`s${index}`] as string | null, column)])),
    };
  }));
  const totals = [...new Set([...after.sums.keys(), ...before.sums.keys()])]
    .map((column) => ({ column, before: before.sums.get(column) ?? null, after: after.sums.get(column) ?? null }));
  return { rows: { before: before.rows, after: after.rows }, totals };
}

/** Warehouses differ in how many zeros they write after the point. */
function atScale(sum: string | null, { type }: Column): string | null {
  if (sum === null || type === "float64") return sum;
  const [whole, fraction = ""] = sum.split(".");
  const digits = fraction.replace(/0+$/, "").padEnd(decimalOf(type)?.scale ?? 0, "0");
  return digits ? `${whole}.${digits}` : whole;
}

/** Matches the rows of two relations, which both have `columns`, by a key. */
export async function changesByKey(
  warehouse: Warehouse,
  [old, fresh]: [string, string],
  columns: Column[],
  keyNames: readonly string[] | undefined,
  call: QueryContext,
): Promise<KeyedChanges | null> {
  const { quote, comparable } = warehouse.dialect;
  const key = keyNames?.flatMap((name) => findColumn(columns, name) ?? []) ?? [];
  if (key.length === 0 || key.length !== keyNames!.length) return null;
  const others = columns.filter((column) => !key.includes(column));
  const value = (column: Column): string => comparable(`t.${quote(column.name)}`, column);
  const pairs = `(select ${
    [
      ...key.map((column, index) => `${value(column)} as k${index}`),
      "count(case when t._headrace_side = 0 then 1 end) as was, count(case when t._headrace_side = 1 then 1 end) as now",
      ...others.flatMap((column, index) =>
        ["a", "b"].map((name, side) =>
          `max(case when t._headrace_side = ${side} then ${value(column)} end) as ${name}${index}`
        )
      ),
    ].join(", ")
  } from (select *, 0 as _headrace_side from ${old} as t union all select *, 1 from ${fresh} as t) as t ` +
    `group by ${key.map((_, index) => index + 1).join(", ")})`;
  const differs = others.map((_, index) => `a${index} is distinct from b${index}`);
  const isChanged = (condition: string): string => `was = 1 and now = 1 and (${condition})`;
  const anyDiffers = isChanged(differs.join(" or ") || "false");
  const conditions = ["was > 1 or now > 1", "was = 0", "now = 0", anyDiffers, ...differs.map(isChanged)];
  const counted = conditions.map((condition, index) => `count(case when ${condition} then 1 end) as n${index}`);
  const { rows: [row] } = await warehouse.query(`select ${counted.join(", ")} from ${pairs} as p`, call);
  const [repeated, added, removed, changed, ...byColumn] = conditions.map((_, index) => Number(row[`n${index}`]));
  if (repeated > 0) return null;

  const order = key.map((_, index) => `k${index}`).join(", ");
  const some = async (rows: number, condition: string): Promise<Row[]> =>
    rows === 0 ? [] : (await warehouse.query(
      `select * from ${pairs} as p where ${condition} order by ${order} limit ${SAMPLE_ROWS}`,
      call,
    )).rows;
  const sample = await some(changed, anyDiffers);
  const rowOf = (pair: Row, prefix: string): Row =>
    Object.fromEntries(columns.map((column) => [
      column.name,
      pair[key.includes(column) ? `k${key.indexOf(column)}` : `${prefix}${others.indexOf(column)}`],
    ]));
  const side = (pair: Row, prefix: string): Row =>
    Object.fromEntries(
      others.flatMap(({ name }, index) =>
        JSON.stringify(pair[`a${index}`]) === JSON.stringify(pair[`b${index}`])
          ? []
          : [[name, pair[`${prefix}${index}`]]]
      ),
    );
  return {
    key: key.map(({ name }) => name),
    ...{ added, removed, changed },
    columns: Object.fromEntries(
      others.flatMap(({ name }, index) => byColumn[index] > 0 ? [[name, byColumn[index]]] : []),
    ),
    sample: sample.map((pair) => ({
      key: Object.fromEntries(key.map(({ name }, index) => [name, pair[`k${index}`]])),
      before: side(pair, "a"),
      after: side(pair, "b"),
    })),
    addedSample: (await some(added, "was = 0")).map((pair) => rowOf(pair, "b")),
    removedSample: (await some(removed, "now = 0")).map((pair) => rowOf(pair, "a")),
  };
}
