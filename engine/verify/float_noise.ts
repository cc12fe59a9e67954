import { type Column, elementOf } from "../table/columns.ts";
import type { Dialect } from "../warehouse/dialect.ts";

/** Marks a row as published (1) or built (-1). */
export const SIDE = "_headrace_side";

/** Whether a column's values may differ in their last digits with the order in which an engine added them up. */
export function hasFloats(dialect: Dialect, column: Column): boolean {
  // No aggregate gives a 32-bit float.
  if (/^FLOAT(\[|$)/.test(dialect.typeName(column))) return false;
  return column.type === "float64" || (column.type === "float64[]" && dialect.everyPair !== undefined);
}

/**
 * A query for the rows of `old` and `fresh`, with their `SIDE`, that have no partner on the other side. Partners are
 * equal apart from rounding noise in floats, and each row has at most one, so the table needs no key.
 */
export function unmatchedRows(dialect: Dialect, old: string, fresh: string, columns: readonly Column[]): string {
  const field = ({ name }: Column): string => `t.${dialect.quote(name)}`;
  const sortable = (column: Column): string => dialect.comparable(field(column), column);
  const close = (column: Column, other: string): string =>
    elementOf(column.type) ? dialect.everyPair!(field(column), other, closeFloats) : closeFloats(field(column), other);
  const floats = columns.filter((column) => hasFloats(dialect, column));
  const exact = columns.filter((column) => !floats.includes(column)).map(sortable);
  const over = (groups: string[], order: string[]): string =>
    `over (${groups.length > 0 ? `partition by ${groups.join(", ")} ` : ""}order by ${order.join(", ")})`;
  const each = (name: string, value: (column: Column, index: number) => string): string =>
    floats.map((column, index) => `${value(column, index)} as _headrace_${name}${index}`).join(", ");

  const steps = [`select *, 1 as ${SIDE} from ${old} as t union all select *, -1 from ${fresh} as t`];
  const latest = (): string => `_headrace_step${steps.length - 1} as t`;
  const add = (items: string): void => void steps.push(`select *, ${items} from ${latest()}`);
  // Runs of close values are numbered as clusters. Sorting by the values alone would let noise in one column reorder
  // the rows, and one extra row would shift every pair after it.
  const inOrder = (column: Column): string => over(exact, [sortable(column)]);
  add(each("before", (column) => `lag(${field(column)}) ${inOrder(column)}`));
  add(each("gap", (column, i) => `case when ${close(column, `t._headrace_before${i}`)} then 0 else 1 end`));
  add(each("cluster", (column, i) => `sum(t._headrace_gap${i}) ${inOrder(column)}`));
  const alike = [...exact, ...floats.map((_, i) => `t._headrace_cluster${i}`)];
  add(`row_number() ${over([...alike, `t.${SIDE}`], floats.map(sortable))} as _headrace_rank`);

  // A cluster may be a long chain of close values, so each pair is checked itself.
  const pair = over([...alike, "t._headrace_rank"], [`t.${SIDE}`]);
  const partner = (value: string): string =>
    `case when t.${SIDE} = 1 then lag(${value}) ${pair} else lead(${value}) ${pair} end`;
  add(`${partner(`t.${SIDE}`)} as _headrace_paired, ${each("partner", (column) => partner(field(column)))}`);
  const matches = ["t._headrace_paired is not null", ...floats.map((one, i) => close(one, `t._headrace_partner${i}`))];
  return `with ${steps.map((sql, i) => `_headrace_step${i} as (${sql})`).join(", ")} ` +
    `select ${columns.map(field).join(", ")}, t.${SIDE} from ${latest()} where not (${matches.join(" and ")})`;
}

/** A condition, never NULL: the two floats are the same, or differ as two sums of the same terms can. */
function closeFloats(a: string, b: string): string {
  const [gap, size] = [`abs(${a} - ${b})`, `greatest(abs(${a}), abs(${b}))`];
  const isNaN = (value: string): string => `lower(cast(${value} as string)) like '%nan'`;
  // Terms that cancel leave an error that is large beside the result. But the result is then a multiple of the terms'
  // last binary place, so its own low bits are zero, which tells it from a small value that is meant, such as 1e-20.
  const unit = `pow(2, greatest(floor(ln(${gap}) / ln(2)) - 20, floor(ln(${size}) / ln(2)) - 44))`;
  const inUnits = (value: string): string => `${value} / ${unit} = floor(${value} / ${unit})`;
  return `(case when ${a} is null or ${b} is null then ${a} is null and ${b} is null when ${a} = ${b} then true ` +
    // NaN, the infinities, and values for which the arithmetic below could overflow.
    `when not (abs(${a}) < 1e300 and abs(${b}) < 1e300) then ${isNaN(a)} and ${isNaN(b)} ` +
    // Whole numbers add up exactly.
    `when ${size} < 9e15 and ${a} = floor(${a}) and ${b} = floor(${b}) then false ` +
    // Eleven digits, or as many more, up to fourteen, as keep a cent in sight.
    `when ${gap} <= least(1e-11 * ${size}, greatest(0.004, 1e-14 * ${size})) then true ` +
    `when ${gap} > 1e-6 or ${gap} < 1e-290 then false else ${inUnits(a)} and ${inUnits(b)} end)`;
}
