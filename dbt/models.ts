import type { AssetDraft, SqlProducer } from "../engine/graph/asset.ts";
import type { AssetOptions } from "../engine/graph/options.ts";
import { type Compiled, type Compiler, dependency } from "./compiler.ts";
import type { DbtContext } from "./context.ts";
import { str } from "../engine/project/template/values.ts";
import { describedOptions, type Node } from "./node.ts";
import type { Settings } from "./settings.ts";
import { ignored, unsupported } from "./unsupported.ts";

const SCHEMA_CHANGES = {
  ignore: "keep",
  append_new_columns: "keep",
  sync_all_columns: "follow",
  fail: "fail",
} as const;

/** The options that every table of the project has. */
export function tableOptions(dbt: DbtContext, node: Node): AssetOptions {
  const { settings } = node;
  const { schema, name } = dbt.target.tableOf(node.relation, settings.at("database"));
  const options = { ...describedOptions(node, dbt.globals), schema, alias: name === node.asset ? undefined : name };
  if (!dbt.target.adapter.appliesTableLayout) return options;
  const clusterBy = settings.get("cluster_by") ? settings.names("cluster_by") : undefined;
  return { ...options, clusterBy, partitionBy: partitioning(dbt, settings) };
}

function partitioning({ diagnostics }: DbtContext, settings: Settings): AssetOptions["partitionBy"] {
  const given = settings.dict("partition_by");
  if (given.size === 0) return undefined;
  const [field, type, granularity] = Object.entries({ field: "", data_type: "date", granularity: "day" })
    .map(([key, otherwise]) => str(given.get(key) ?? otherwise).toLowerCase());
  const byTime = type !== "int64" && /^\w+$/.test(field) && !given.get("time_ingestion_partitioning");
  if (byTime && (granularity === "hour" || granularity === "day" || granularity === "month")) {
    return { field, granularity, timeZone: "UTC" };
  }
  diagnostics.addWarning(
    ignored("partitions other than a column's hours, days or months", settings.at("partition_by")),
  );
  return undefined;
}

/** The columns that a config names. */
export function columnNames(settings: Settings, key: string): string[] {
  return settings.names(key).map((written) => {
    const name = /^\s*(?:([\p{L}\p{N}_]+)|"([^"]+)"|`([^`]+)`)\s*$/u.exec(written)?.slice(1).find(Boolean);
    if (name) return name;
    throw unsupported(`an expression as ${key}`, settings.at(key), "name a column, or give a list of columns");
  });
}

export function sqlDraft(
  node: Node,
  options: AssetOptions,
  producer: Omit<SqlProducer, "kind">,
  parents: Compiled["parents"],
): AssetDraft {
  return {
    options,
    place: node.at,
    producer: { kind: "sql", source: node.source, ...producer },
    // In dbt, partitions only decide how a table is stored, so a model always reads all of its parents' rows.
    deps: [...parents].map(([parent, line]) => dependency(parent.asset, line, Boolean(options.partitionBy))),
    code: [producer.sql.normalized, producer.view, producer.incrementalSql?.normalized, producer.repeatsKeys],
  };
}

/** An ephemeral model has no asset: it is only compiled, to report its errors. */
export function modelDraft(dbt: DbtContext, compiler: Compiler, node: Node): AssetDraft | undefined {
  const { settings } = node;
  const materialized = settings.choice("materialized", ["view", "table", "incremental", "ephemeral"]) ?? "view";
  if (materialized === "ephemeral") return void compiler.ephemeral(node, node.at);
  const options = tableOptions(dbt, node);
  const whole = compiler.compile(node);
  if (!whole) return undefined;
  const { sql } = whole;
  if (materialized === "table") return sqlDraft(node, options, { sql, view: false }, whole.parents);
  if (materialized === "view") {
    return sqlDraft(
      node,
      { ...options, partitionBy: undefined, clusterBy: undefined },
      { sql, view: true },
      whole.parents,
    );
  }

  const { write, repeatsKeys } = incrementalWrite(dbt, settings, options);
  const onChange = settings.choice("on_schema_change", Object.keys(SCHEMA_CHANGES) as (keyof typeof SCHEMA_CHANGES)[]);
  if (onChange === "ignore") {
    dbt.diagnostics.addWarning(
      ignored('on_schema_change "ignore": a new column is added', settings.at("on_schema_change")),
    );
  }
  const later = compiler.compile(node, true);
  const keepsRows = !settings.flag("full_refresh", true);
  return later && sqlDraft(
    node,
    { ...options, write, onSchemaChange: onChange && SCHEMA_CHANGES[onChange] },
    { sql, view: false, incrementalSql: later.sql, repeatsKeys, keepsRows },
    new Map([...later.parents, ...whole.parents]),
  );
}

function incrementalWrite(
  { target }: DbtContext,
  settings: Settings,
  { partitionBy }: AssetOptions,
): Pick<AssetOptions, "write"> & { repeatsKeys?: boolean } {
  const strategy = settings.choice("incremental_strategy", ["append", "merge", "delete+insert", "insert_overwrite"]) ??
    target.adapter.defaultIncrementalStrategy;
  if (strategy === "insert_overwrite") {
    const isDate = str(settings.dict("partition_by").get("data_type") ?? "date").toLowerCase() === "date";
    if (isDate && partitionBy?.granularity === "day") {
      return { write: { mode: "merge", key: [partitionBy.field] }, repeatsKeys: true };
    }
    throw unsupported(
      "insert_overwrite, except by the days of a date on BigQuery",
      settings.at("incremental_strategy"),
    );
  }
  const key = strategy === "append" ? [] : columnNames(settings, "unique_key");
  return key.length === 0
    ? { write: { mode: "append" } }
    : { write: { mode: "merge", key }, repeatsKeys: strategy !== "merge" };
}
