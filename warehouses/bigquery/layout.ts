import { HeadraceError } from "../../engine/base/errors.ts";
import { partitionColumn, requireColumn } from "../../engine/sql/predicates.ts";
import { type Column, findColumn, sameColumns } from "../../engine/table/columns.ts";
import { isTimed, type PartitionKey, spanOf } from "../../engine/table/partitions.ts";
import type { TableComments, TableLayout } from "../../engine/warehouse/warehouse.ts";
import { descriptionText, type Table } from "./catalog.ts";
import { bigqueryDialect as dialect } from "./dialect.ts";
import { quote, stringLiteral } from "../../clients/bigquery/quoting.ts";
import { columnOf, requireValidNames } from "../../clients/bigquery/schema.ts";

const MOST_CLUSTERED = 4;
const UNCLUSTERABLE = /^(FLOAT64|BYTES|TIME|JSON|ARRAY|STRUCT|INTERVAL)\b/;
/** A job may touch 4,000 partitions, and two of them may be those for NULL and for far-off dates. */
const PARTITIONS_A_STATEMENT = 3990;
export const PARTITIONS_A_TABLE = 10_000;
const DAY_MS = 86_400_000;

/**
 * How a table is stored. Its partitions are days or months in UTC, whatever the asset's zone. Hours are stored by the
 * day, because a table's 10,000 partitions would hold only about a year of hours.
 */
export class PhysicalLayout {
  readonly field?: Column;
  readonly #unit: "day" | "month";
  readonly #clustered: string[];

  constructor(private readonly layout: TableLayout) {
    const { columns, partitioning, clusterBy = [] } = layout;
    requireValidNames(columns);
    this.field = partitioning && partitionColumn(columns, partitioning);
    this.#unit = partitioning?.granularity === "month" ? "month" : "day";
    const byHour = clusterBy.length === 0 && partitioning?.granularity === "hour";
    this.#clustered = byHour ? [this.field!.name] : clusteredNames(columns, clusterBy);
  }

  /** What follows the table's name in CREATE TABLE, up to its options. */
  definition(comments: TableComments | undefined): string {
    const columns = this.layout.columns.map((column) =>
      `${quote(column.name)} ${dialect.typeName(column)}${columnOptions(comments, column.name)}`
    );
    const { field } = this;
    const name = field && quote(field.name);
    const expression = field?.type === "date" && this.#unit === "day"
      ? name
      : `${field?.type}_trunc(${name}, ${this.#unit})`;
    return `(${columns.join(", ")})` + (field ? ` partition by ${expression}` : "") +
      (this.#clustered.length > 0 ? ` cluster by ${this.#clustered.map(quote).join(", ")}` : "");
  }

  matchesPartitioningOf({ type, timePartitioning, rangePartitioning, clustering }: Table): boolean {
    const found = [timePartitioning?.field, timePartitioning?.type, clustering?.fields ?? []];
    const wanted = [this.field?.name, this.field && this.#unit.toUpperCase(), this.#clustered];
    return type === "TABLE" && !rangePartitioning && JSON.stringify(found) === JSON.stringify(wanted);
  }

  /**
   * The ALTER TABLE actions that give a table these columns. Undefined if there are none: a column can be dropped, or
   * added at the end, but not moved or retyped.
   */
  alterationsOf(table: Table, comments?: TableComments): string[] | undefined {
    const wanted = this.layout.columns.map((column) => ({ ...column, native: dialect.typeName(column) }));
    const present = (table.schema?.fields ?? []).map(columnOf);
    const kept = present.filter(({ name }) => findColumn(wanted, name));
    if (kept.length === 0 || !sameColumns(kept, wanted.slice(0, kept.length))) return undefined;
    const dropped = present.filter((column) => !kept.includes(column));
    // One statement for each kind of action, because a table allows only five updates in ten seconds.
    return [
      wanted.slice(kept.length).map(({ name, native }) =>
        `add column if not exists ${quote(name)} ${native}${columnOptions(comments, name)}`
      ),
      dropped.map(({ name }) => `drop column if exists ${quote(name)}`),
    ].filter((actions) => actions.length > 0).map((actions) => actions.join(", "));
  }

  /** A query for the first `day` of each stored partition in which the rows `t` of a FROM clause lie. */
  startsQuery(from: string): string {
    const partitioning = { field: this.field!.name, granularity: this.#unit, timeZone: "UTC" };
    const start = dialect.partitionBucket(`t.${quote(this.field!.name)}`, this.field!.type, partitioning);
    return `select distinct ${start} as day from ${from}`;
  }

  /** The first day of each stored partition that these partitions of the asset overlap. */
  startsOf(keys: readonly PartitionKey[]): string[] {
    const { field, layout: { partitioning } } = this;
    if (!field || !partitioning) return [];
    const grid = field.type === "timestamp" ? partitioning : { ...partitioning, timeZone: "UTC" };
    const startAt = (instant: number): string => {
      const day = new Date(instant).toISOString().slice(0, 10);
      return this.#unit === "day" ? day : `${day.slice(0, 7)}-01`;
    };
    return keys.filter(isTimed).flatMap((key) => {
      const { start, end } = spanOf(grid, key);
      return [start, Math.min(start + DAY_MS, end - 1), end - 1].map(startAt);
    });
  }

  /** Conditions on `t` that split all rows into date ranges, each with few enough partitions for one statement. */
  slices(starts: readonly string[]): string[] {
    const cuts = [...new Set(starts)].sort().filter((_, index) => index > 0 && index % PARTITIONS_A_STATEMENT === 0);
    if (cuts.length === 0) return ["true"];
    const field = `t.${quote(this.field!.name)}`;
    const bounds = cuts.map((day) => `cast('${day}' as ${dialect.typeName({ type: this.field!.type })})`);
    return [
      `${field} < ${bounds[0]} or ${field} is null`,
      ...bounds.map((bound, i) => `${field} >= ${bound}${bounds[i + 1] ? ` and ${field} < ${bounds[i + 1]}` : ""}`),
    ];
  }
}

export function columnOptions(comments: TableComments | undefined, name: string): string {
  const text = comments && Object.hasOwn(comments.columns, name) && descriptionText(comments.columns[name], "column");
  return text ? ` options (description = ${stringLiteral(text)})` : "";
}

export function tableOptions(comments: TableComments | undefined, ...others: string[]): string {
  const text = descriptionText(comments?.description, "table");
  const options = [...text ? [`description = ${stringLiteral(text)}`] : [], ...others];
  return options.length > 0 ? ` options (${options.join(", ")})` : "";
}

function clusteredNames(columns: readonly Column[], clusterBy: readonly string[]): string[] {
  if (clusterBy.length > MOST_CLUSTERED) {
    throw new HeadraceError(`clusterBy names ${clusterBy.length} columns, and BigQuery takes ${MOST_CLUSTERED}`, {
      fix: "keep those that queries filter by most",
    });
  }
  return clusterBy.map((name) => {
    const column = requireColumn(columns, name, "clusterBy");
    if (!UNCLUSTERABLE.test(dialect.typeName(column))) return column.name;
    throw new HeadraceError(`clusterBy names "${name}", and BigQuery cannot cluster by ${dialect.typeName(column)}`, {
      fix: "cluster by strings, integers, decimals, booleans, dates or timestamps",
    });
  });
}
