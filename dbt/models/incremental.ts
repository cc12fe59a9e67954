import { HeadraceError } from "../../engine/base/errors.ts";
import type { AssetOptions } from "../../engine/graph/options.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { str } from "../../engine/project/template/values.ts";
import { type Column, findColumn, sameType } from "../../engine/table/columns.ts";
import type { DbtContext } from "../context.ts";
import { relationOf } from "../context/graph.ts";
import type { Node } from "../node.ts";
import { unsupported } from "../unsupported.ts";
import { allOf, anyNull, type Batch, describe, DEST, sameKey, selectList, SOURCE, valueIn } from "./batch.ts";
import { columnNamed, columnNames } from "./layout.ts";
import { merged } from "./merge.ts";
import { mergeClauses, SIMPLE_CONFIGS } from "./merge_clauses.ts";
import type { Materialization } from "./sql_draft.ts";

const POLICIES = ["ignore", "append_new_columns", "sync_all_columns", "fail"] as const;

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
    ? overwrittenBy(dbt, node, options)
    : settings.names(keyConfig);
  const names = written.flatMap((text) => text.split(",")).map(columnNamed);
  const expression = names.includes(undefined) && kind === "delete+insert" && written.length === 1
    ? written[0]
    : undefined;
  const hasClauses = kind === "merge" && settings.dict("merge_clauses").size > 0;
  if (hasClauses && !dbt.target.adapter.hasMergeClauses) {
    throw unsupported("merge_clauses on this warehouse, where dbt does not apply it", settings.at("merge_clauses"));
  }
  const clauses = kind === "merge" ? mergeClauses(settings) : undefined;
  const setsKey = clauses?.some(({ set }) => names.some((name) => name && set?.has(name.toLowerCase())));
  // Such a merge may change any stored row, whatever keys arrive.
  const givesAllRows = hasClauses || setsKey || (kind === "merge" && names.includes(undefined));
  const key = expression || givesAllRows
    ? []
    : names.includes(undefined)
    ? columnNames(settings, keyConfig)
    : names as string[];
  if (expression && predicates.length > 0) {
    throw unsupported("incremental_predicates with an expression as unique_key", settings.at("unique_key"));
  }
  const quoted = key.map(dbt.dialect.quote);
  const merging = [...SIMPLE_CONFIGS, "merge_clauses"].flatMap((name) =>
    kind === "merge" && settings.get(name) ? [[name, str(settings.get(name)!)]] : []
  );
  const more = [...merging, ...predicates, ...expression || givesAllRows ? written : []];

  const matchesNull = kind === "insert_overwrite" || dbt.target.adapter.nullKeysMatch;

  function matches(sameKey: string, incoming: string): string {
    if (expression) return `coalesce((${expression}) in (select (${expression}) from ${incoming} as arriving), false)`;
    return matchesNull ? sameKey : `(${[sameKey, ...quoted.map((name) => `t.${name} is not null`)].join(" and ")})`;
  }

  async function increment(sql: string, warehouse: TemplateWarehouse): Promise<string> {
    const [stored, arriving] = [warehouse.tableOf(node.asset)!.columns, await describe(dbt, warehouse, sql)];
    const columns = columnsAfter(node, policy, kind === "merge" && written.length > 0, stored, arriving);
    const batch = { sql, table: relationOf(dbt, node).text, stored, arriving, columns };
    const rows = clauses && (givesAllRows || key.length > 0)
      ? merged(dbt, batch, { key: givesAllRows ? written : quoted, predicates, clauses }, givesAllRows)
      : `${inserted(dbt, batch)} where ${allOf(clauses?.at(-1)?.conditions ?? [])}`;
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
    producer: {
      view: false,
      repeatsKeys: true,
      keepsRows: !settings.flag("full_refresh", true),
      matches,
      givesAllRows,
      onlyAdds: givesAllRows || (matchesNull && written.length > 0)
        ? undefined
        : anyNull(expression ? [expression] : quoted),
    },
    code: [written.length === 0 ? undefined : kind !== "merge", ...more],
    increment,
  };
}

/** The columns whose values `insert_overwrite` replaces. */
function overwrittenBy({ target }: DbtContext, { settings }: Node, { partitionBy }: AssetOptions): string[] {
  if (target.adapter.partitionsByValue) {
    if (settings.get("partition_by")) return columnNames(settings, "partition_by");
    throw unsupported("insert_overwrite without partition_by", settings.at("incremental_strategy"), "make it a table");
  }
  const isDate = str(settings.dict("partition_by").get("data_type") ?? "date").toLowerCase() === "date";
  if (isDate && partitionBy?.granularity === "day" && settings.get("partition_by")) return [partitionBy.field];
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

/** The stored rows whose key arrives, but which `incremental_predicates` keep from being matched. */
function spared(
  dbt: DbtContext,
  { sql, table, stored, columns }: Batch,
  key: string[],
  predicates: string[],
  merges: boolean,
): string {
  const arrives = (more: string[]): string =>
    `exists (select 1 from (${sql}\n) as ${SOURCE} where ${allOf([...sameKey(dbt, key), ...more])})`;
  // The predicates of a DELETE see only the stored rows, under any of these names.
  const onStored = allOf(predicates).replace(/\bDBT_INCREMENTAL_TARGET\b/gi, DEST);
  return `select ${
    selectList(dbt, columns, (column) => valueIn(dbt, DEST, stored, column))
  } from ${table} as ${DEST} ` +
    `where ${arrives([])} and not ${merges ? arrives(predicates) : `coalesce(${onStored}, false)`}`;
}
