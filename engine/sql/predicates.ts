import { HeadraceError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { type Column, findColumn, sameType } from "../table/columns.ts";
import {
  isTimed,
  NULL_PARTITION,
  type Partitioning,
  type PartitionKey,
  type Span,
  spanOf,
  spansOf,
  zoned,
} from "../table/partitions.ts";
import type { Dialect } from "../warehouse/dialect.ts";

/** A table's column, or an error that says which `role` asked for it. */
export function requireColumn(columns: readonly Column[], name: string, role: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  const names = columns.map((known) => known.name);
  throw new HeadraceError(`${role} names "${name}", which is not a column`, {
    fix: didYouMean(name, names) ?? `the columns are ${names.join(", ")}`,
  });
}

export function partitionColumn(columns: readonly Column[], partitioning: Partitioning): Column {
  const column = requireColumn(columns, partitioning.field, "partitionBy");
  const hourly = partitioning.granularity === "hour";
  if (column.type === "timestamp" || (column.type === "date" && !hourly)) return column;
  if (column.type === "datetime" && (!hourly || partitioning.timeZone === "UTC")) return column;
  const type = column.type === "datetime" ? "datetime, which cannot tell a repeated hour apart" : column.type;
  throw new HeadraceError(`partitionBy names "${column.name}", whose type is ${type}`, {
    fix: `make it a ${hourly ? "timestamp" : "date, a timestamp or a datetime"}`,
  });
}

// Past this, a list of buckets is quicker to test than a chain of ranges.
const MOST_RANGES = 24;

/** A condition on rows `t` that holds in these partitions. Its bounds are constants, so that engines prune by it. */
export function inPartitions(
  dialect: Dialect,
  columns: readonly Column[],
  partitioning: Partitioning | undefined,
  keys: readonly PartitionKey[],
): string {
  if (keys.length === 0) return "false";
  if (!partitioning) return "true";
  const column = partitionColumn(columns, partitioning);
  const field = `t.${dialect.quote(column.name)}`;
  const bound = (instant: number): string =>
    `cast(${dialect.literal(boundText(instant, column, partitioning))} as ${dialect.typeName({ type: column.type })})`;
  const within = ({ start, end }: Span): string =>
    `${field} >= ${bound(start)}` + (end < END_OF_TIME ? ` and ${field} < ${bound(end)}` : "");
  const spans = spansOf(partitioning, keys);
  const terms = spans.length <= MOST_RANGES ? spans.map(within) : [
    `${within({ start: spans[0].start, end: spans.at(-1)!.end })} and ` +
    `cast(${dialect.partitionBucket(field, column.type, partitioning)} as ${dialect.typeName({ type: "string" })}) ` +
    `in (${keys.filter(isTimed).map((key) => dialect.literal(bucketText(key, partitioning))).join(", ")})`,
  ];
  if (keys.includes(NULL_PARTITION)) terms.push(`${field} is null`);
  return `(${terms.join(" or ")})`;
}

// A partition that ends with the year 9999 has no upper bound that an engine could write.
const END_OF_TIME = Date.parse("9999-12-31T10:00Z");

function boundText(instant: number, column: Column, { timeZone }: Partitioning): string {
  if (column.type === "timestamp") return `${utcText(instant)}+00`;
  const local = timeZone === "UTC" ? utcText(instant) : zoned(instant, timeZone).toPlainDate().toString() + " 00:00:00";
  return column.type === "date" ? local.slice(0, 10) : local;
}

function bucketText(key: PartitionKey, partitioning: Partitioning): string {
  if (partitioning.granularity === "hour") return utcText(spanOf(partitioning, key).start);
  return partitioning.granularity === "day" ? key : `${key}-01`;
}

function utcText(instant: number): string {
  return new Date(instant).toISOString().slice(0, 19).replace("T", " ");
}

export function allOf(...conditions: (string | undefined)[]): string {
  const terms = conditions.filter((condition) => condition !== undefined && condition !== "true");
  return terms.length <= 1 ? terms[0] ?? "true" : terms.map((term) => `(${term})`).join(" and ");
}

/** The opposite of a condition, with NULL counting as false. */
export function not(condition: string): string {
  return condition === "true" ? "false" : condition === "false" ? "true" : `not coalesce(${condition}, false)`;
}

/** The rows `t` of a relation for which a condition holds, as a relation. */
export function filtered(relation: string, condition: string): string {
  return condition === "true" ? relation : `(select * from ${relation} as t where ${condition})`;
}

/** A relation with the columns `from`, as one with the columns `to`: matched by name, cast, and NULL where missing. */
export function projected(dialect: Dialect, relation: string, from: readonly Column[], to: readonly Column[]): string {
  let same = from.length === to.length;
  const items = to.map((column, index) => {
    const source = findColumn(from, column.name);
    same &&= source === from[index] && source.name === column.name && sameType(source, column);
    const value = source ? `t.${dialect.quote(source.name)}` : "null";
    const cast = source && sameType(source, column) ? value : dialect.convert(value, source, column);
    return `${cast} as ${dialect.quote(column.name)}`;
  });
  return same ? relation : `(select ${items.join(", ")} from ${relation} as t)`;
}
