import { HeadraceError } from "../../engine/base/errors.ts";
import type { AssetOptions } from "../../engine/graph/options.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { str } from "../../engine/project/template/values.ts";
import { type Column, findColumn, sameType } from "../../engine/table/columns.ts";
import type { DbtContext } from "../context.ts";
import { relationOf } from "../context/graph.ts";
import { runStatements } from "../context/statements.ts";
import type { Node } from "../node.ts";
import { unsupported } from "../unsupported.ts";
import { columnNamed, columnNames } from "./layout.ts";
import type { Materialization } from "./sql_draft.ts";

const POLICIES = ["ignore", "append_new_columns", "sync_all_columns", "fail"] as const;
const MERGE_CONFIGS =
  "merge_update_columns merge_exclude_columns merge_update_set_expressions merge_update_condition merge_insert_condition"
    .split(" ");
/** The names by which a project's conditions refer to the incoming rows and to the stored ones. */
const [SOURCE, DEST] = ["DBT_INTERNAL_SOURCE", "DBT_INTERNAL_DEST"];

/** One batch for a table that exists. */
interface Batch {
  sql: string;
  table: string;
  stored: Column[];
  arriving: Column[];
  /** The table's columns after it. */
  columns: Column[];
}

export async function describe(dbt: DbtContext, warehouse: TemplateWarehouse, sql: string): Promise<Column[]> {
  return (await runStatements(dbt, warehouse, `select * from (${sql}\n) as described limit 0`)).columns;
}

/** A select list of `columns`, with the types that they have in the table. `value` gives the SQL for each. */
export function selectList(
  { dialect }: DbtContext,
  columns: readonly Column[],
  value: (column: Column) => string,
): string {
  return columns.map((column) => `${value(column)} as ${dialect.quote(column.name)}`).join(", ");
}

/** A column of the rows `alias` in the type that the table has for it, or NULL if `from` lacks it. */
export function valueIn({ dialect }: DbtContext, alias: string, from: readonly Column[], column: Column): string {
  const found = findColumn(from, column.name);
  const value = found ? `${alias}.${dialect.quote(found.name)}` : "null";
  return found && sameType(found, column) ? value : `cast(${value} as ${dialect.typeName(column)})`;
}

/**
 * An incremental model. The engine replaces the stored rows of each key that arrives, so the query that it runs works
 * out all the rows that dbt's statements would leave for those keys.
 */
export function incremental(dbt: DbtContext, node: Node, options: AssetOptions): Materialization {
  const { settings } = node;
  const strategy = settings.choice("incremental_strategy", [
    "append",
    "merge",
    "delete+insert",
    "insert_overwrite",
    "default",
  ]);
  const kind = !strategy || strategy === "default" ? dbt.target.adapter.defaultIncrementalStrategy : strategy;
  const policy = settings.choice("on_schema_change", POLICIES) ?? "ignore";
  const predicates = settings.names(settings.get("predicates") ? "predicates" : "incremental_predicates");
  const keyConfig = kind === "merge" && settings.names("merge_on_using_columns").length > 0
    ? "merge_on_using_columns"
    : "unique_key";
  const written = kind === "append"
    ? []
    : kind === "insert_overwrite"
    ? [overwrittenBy(node, options)]
    : settings.names(keyConfig);
  const names = written.flatMap((text) => text.split(",")).map(columnNamed);
  const expression = names.includes(undefined) && kind === "delete+insert" && written.length === 1
    ? written[0]
    : undefined;
  const key = expression ? [] : names.includes(undefined) ? columnNames(settings, keyConfig) : names as string[];
  if (expression && predicates.length > 0) {
    throw unsupported("incremental_predicates with an expression as unique_key", settings.at("unique_key"));
  }
  const quoted = key.map(dbt.dialect.quote);
  const merging = MERGE_CONFIGS.flatMap((name) =>
    kind === "merge" && settings.get(name) ? [[name, str(settings.get(name)!)]] : []
  );
  const more = [...merging, ...predicates, ...expression ? [expression] : []];

  function matches(sameKey: string, incoming: string): string {
    if (expression) return `coalesce((${expression}) in (select (${expression}) from ${incoming} as arriving), false)`;
    // To dbt a NULL key equals no other.
    return kind === "insert_overwrite"
      ? sameKey
      : `(${[sameKey, ...quoted.map((name) => `t.${name} is not null`)].join(" and ")})`;
  }

  async function increment(sql: string, warehouse: TemplateWarehouse): Promise<string> {
    const [stored, arriving] = [warehouse.tableOf(node.asset)!.columns, await describe(dbt, warehouse, sql)];
    const columns = columnsAfter(node, policy, kind === "merge" && key.length > 0, stored, arriving);
    const batch = { sql, table: relationOf(dbt, node).text, stored, arriving, columns };
    const rows = kind === "merge" ? merged(dbt, node, batch, quoted, predicates) : inserted(dbt, batch);
    return key.length > 0 && predicates.length > 0
      ? `${rows} union all ${spared(dbt, batch, quoted, predicates, kind === "merge")}`
      : rows;
  }

  return {
    options: {
      ...options,
      write: written.length === 0 ? { mode: "append" } : { mode: "merge", key },
      onSchemaChange: policy === "sync_all_columns" ? "follow" : undefined,
    },
    producer: { view: false, repeatsKeys: true, keepsRows: !settings.flag("full_refresh", true), matches },
    code: [written.length === 0 ? undefined : kind !== "merge", ...more],
    increment,
  };
}

function overwrittenBy({ settings }: Node, { partitionBy }: AssetOptions): string {
  const isDate = str(settings.dict("partition_by").get("data_type") ?? "date").toLowerCase() === "date";
  if (isDate && partitionBy?.granularity === "day" && settings.get("partition_by")) return partitionBy.field;
  throw unsupported("insert_overwrite, except by the days of a date on BigQuery", settings.at("incremental_strategy"));
}

function columnsAfter(
  node: Node,
  policy: typeof POLICIES[number],
  merges: boolean,
  stored: Column[],
  arriving: Column[],
): Column[] {
  const added = arriving.filter(({ name }) => !findColumn(stored, name));
  const gone = stored.filter(({ name }) => !findColumn(arriving, name));
  const retyped = stored.filter((column) => !sameType(column, findColumn(arriving, column.name) ?? column));
  const refused = policy === "fail" ? { new: added, gone, retyped } : policy === "ignore" && !merges ? { gone } : {};
  const changes = Object.entries(refused).flatMap(([how, columns]) =>
    columns.map(({ name }: Column) => `"${name}" is ${how}`)
  );
  if (changes.length > 0) {
    throw new HeadraceError(`the columns of ${node.name} changed: ${changes.join(", ")}`, {
      at: node.settings.at("on_schema_change"),
      fix:
        `on_schema_change is "${policy}"; set "append_new_columns" or "sync_all_columns", or run with --full-refresh`,
    });
  }
  if (policy === "sync_all_columns") {
    return [...stored.flatMap(({ name }) => findColumn(arriving, name) ?? []), ...added];
  }
  return policy === "append_new_columns" ? [...stored, ...added] : stored;
}

function inserted(dbt: DbtContext, { sql, arriving, columns }: Batch): string {
  return `select ${
    selectList(dbt, columns, (column) => valueIn(dbt, SOURCE, arriving, column))
  } from (${sql}\n) as ${SOURCE}`;
}

const allOf = (conditions: readonly string[]): string => conditions.map((one) => `(${one})`).join(" and ") || "true";
const sameKey = (key: readonly string[]): string[] => key.map((name) => `${SOURCE}.${name} = ${DEST}.${name}`);

/** What MERGE leaves of the rows that it matches, and the rows that it inserts. */
function merged(dbt: DbtContext, { settings }: Node, batch: Batch, key: string[], predicates: string[]): string {
  const { sql, table, stored, arriving, columns } = batch;
  const inserts = allOf(settings.names("merge_insert_condition"));
  if (key.length === 0) return `${inserted(dbt, batch)} where ${inserts}`;
  const listed = (config: string): string[] => columnNames(settings, config).map((name) => name.toLowerCase());
  const [only, except] = [listed("merge_update_columns"), listed("merge_exclude_columns")];
  const expressions = new Map(
    [...settings.dict("merge_update_set_expressions")].map(([name, value]) => [str(name).toLowerCase(), str(value)]),
  );
  const isMatched = `${DEST}._headrace_matched is not null`;
  const value = (column: Column): string => {
    const name = column.name.toLowerCase();
    const [fresh, old] = [valueIn(dbt, SOURCE, arriving, column), valueIn(dbt, DEST, stored, column)];
    const isUpdated = findColumn(arriving, name) && (only.length > 0 ? only.includes(name) : !except.includes(name));
    const updated = expressions.has(name)
      ? `cast(${expressions.get(name)} as ${dbt.dialect.typeName(column)})`
      : isUpdated
      ? fresh
      : old;
    const conditions = settings.names("merge_update_condition");
    if (updated === fresh && conditions.length === 0) return fresh;
    return `case when not (${isMatched}) then ${fresh} when ${allOf(conditions)} then ${updated} else ${old} end`;
  };
  const repeated = dbt.dialect.literal(`several rows of one batch match the same stored row by ${key.join(", ")}`);
  return `select ${selectList(dbt, columns, value)} ` +
    `from (select *, count(*) over (partition by ${
      key.join(", ")
    }) as _headrace_copies from (${sql}\n) as arriving) as ${SOURCE} ` +
    `left join (select *, true as _headrace_matched from ${table}) as ${DEST} on ${
      allOf([...sameKey(key), ...predicates])
    } ` +
    `where case when not (${isMatched}) then ${inserts} when ${SOURCE}._headrace_copies > 1 then error(${repeated}) else true end`;
}

/** The stored rows whose key arrives, but which `incremental_predicates` keep from being matched. */
function spared(
  dbt: DbtContext,
  { sql, table, stored, columns }: Batch,
  key: string[],
  predicates: string[],
  merges: boolean,
): string {
  const arrives = (more: string[]): string =>
    `exists (select 1 from (${sql}\n) as ${SOURCE} where ${allOf([...sameKey(key), ...more])})`;
  // The predicates of a DELETE see only the stored rows, under any of these names.
  const onStored = allOf(predicates).replace(/\bDBT_INCREMENTAL_TARGET\b/gi, DEST);
  return `select ${
    selectList(dbt, columns, (column) => valueIn(dbt, DEST, stored, column))
  } from ${table} as ${DEST} ` +
    `where ${arrives([])} and not ${merges ? arrives(predicates) : `coalesce(${onStored}, false)`}`;
}
