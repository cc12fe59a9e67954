import { allOf } from "../../../engine/sql/predicates.ts";
import { isTimed, type PartitionKey } from "../../../engine/table/partitions.ts";
import type { TableUse } from "../../../engine/warehouse/target.ts";
import type { TableName } from "../../../engine/warehouse/warehouse.ts";
import { type DefaultDataset, quote, relationOf, stringLiteral, tableId } from "../../../clients/bigquery/quoting.ts";

/** What reading a source takes besides its name. It is stored in the ledger, so its keys must not change. */
export type SourceRead = {
  /** A condition on its rows `t`. */
  filter?: string;
  /** Columns to add, as expressions by name. */
  added?: Record<string, string>;
  /** The pseudo-columns that it has. A subquery hides them, so they are added for a model that names them. */
  pseudo?: string[];
  /** Only shards whose suffix is a date are read. One with `provisional` before its date stands in for a missing one. */
  shards?: { provisional?: string };
};

export const SUFFIX = "_TABLE_SUFFIX";

/** A table for a FROM clause. For shards, it stays right as they come and go, so a view may hold it. */
export function tableRelation(defaults: DefaultDataset, table: TableName, { keys, sql = "" }: TableUse = {}): string {
  const name = relationOf(tableId(defaults, table));
  if (!table.read) return name;
  const { filter, added = {}, pseudo = [], shards } = table.read as SourceRead;
  const isAdded = (column: string): boolean => Object.keys(added).some((one) => one.toUpperCase() === column);
  const named = pseudo.filter((column) => sql.toUpperCase().includes(column) && !isAdded(column));
  const items = [...Object.entries(added), ...named.map((column) => [column, column])]
    .map(([column, value]) => `${value} as ${quote(column)}`);
  const select = (...conditions: string[]): string =>
    `select ${["*", ...items].join(", ")} from ${name} as t where ${allOf(filter, ...conditions)}`;
  if (!shards) return `(${select()})`;
  const final = suffixIn("", keys);
  const { provisional } = shards;
  if (!provisional) return `(${select(final)})`;
  const arrived = `select ${SUFFIX} from ${name} as t where ${allOf(filter, final)} group by 1`;
  const isAwaited = `right(${SUFFIX}, 8) not in (${arrived})`;
  return `(${select(final)} union all ${select(suffixIn(provisional, keys), isAwaited)})`;
}

/** A condition on the suffix alone, with constant bounds, so that no other shard is read or billed. */
function suffixIn(prefix: string, keys: readonly PartitionKey[] | undefined): string {
  const suffix = (date: string): string => stringLiteral(prefix + date);
  const periods = keys?.filter(isTimed).map((key) => key.replaceAll("-", "")).sort();
  // With no partition, the bounds are the wrong way round, and select nothing.
  const [first = "9", last = "0"] = periods ? [periods[0], periods.at(-1)] : ["0", "9"];
  const conditions = [
    `${SUFFIX} between ${suffix(first.padEnd(8, "0"))} and ${suffix(last.padEnd(8, "9"))}`,
    `regexp_contains(${SUFFIX}, ${stringLiteral(`^${prefix}[0-9]{8}$`)})`,
  ];
  if (periods && periods.length > 1) {
    conditions.push(
      `substr(${SUFFIX}, ${prefix.length + 1}, ${first.length}) in (${periods.map(stringLiteral).join(", ")})`,
    );
  }
  return conditions.join(" and ");
}
