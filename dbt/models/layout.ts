import { UsageError } from "../../engine/base/errors.ts";
import { parseOptions } from "../../engine/base/validate.ts";
import { type AssetOptions, commonOptions } from "../../engine/graph/options.ts";
import { str, toJson } from "../../engine/project/template/values.ts";
import type { DbtContext } from "../context.ts";
import { describedOptions, type Node } from "../node.ts";
import type { Settings } from "../settings.ts";
import { ignored, unsupported } from "../unsupported.ts";

type Partitioning = AssetOptions["partitionBy"];

const GRANULARITIES = ["hour", "day", "month"] as const;
const META_KEYS = { time_column: "field", granularity: "granularity", time_zone: "timeZone" };

/** The options that every table of the project has. */
export function tableOptions(dbt: DbtContext, node: Node): AssetOptions {
  const { settings } = node;
  const { schema, name } = dbt.target.tableOf(node.relation, settings.at("database"));
  const options = { ...describedOptions(node), schema, alias: name === node.asset ? undefined : name };
  const partitionBy = timePartitioning(dbt, node);
  const byValue = dbt.target.adapter.partitionsByValue ? settings.names("partition_by") : [];
  if (byValue.some((name) => name !== partitionBy?.field)) {
    const fix = "to partition the table by a date, name that column as meta.headrace.time_column";
    dbt.diagnostics.addWarning(ignored("partition_by as a layout", settings.at("partition_by"), fix));
  }
  if (!dbt.target.adapter.appliesTableLayout) return { ...options, partitionBy };
  const clusterBy = settings.get("cluster_by") ? settings.names("cluster_by") : undefined;
  return { ...options, clusterBy, partitionBy: partitionBy ?? storedPartitioning(dbt, settings) };
}

export function isMicrobatch({ settings }: Node): boolean {
  return settings.text("materialized") === "incremental" && settings.text("incremental_strategy") === "microbatch";
}

/** The partitions that a node asks for under `meta.headrace`, or that microbatch models need it to have. */
export function timePartitioning(dbt: DbtContext, node: Node): Partitioning {
  const { settings } = node;
  const given = settings.dict("meta").get("headrace");
  if (given !== undefined) {
    const at = settings.at("meta");
    const keys = given instanceof Map ? [...given.keys()].map(str) : [];
    if (!keys.includes("time_column") || keys.some((key) => !Object.hasOwn(META_KEYS, key))) {
      throw new UsageError("meta.headrace is not valid", {
        at,
        fix: "give it time_column, and if need be granularity and time_zone",
      });
    }
    const fields = Object.entries(META_KEYS).map(([key, option]) => [option, Object(toJson(given))[key]]);
    return parseOptions(commonOptions.partitionBy, Object.fromEntries(fields), "meta.headrace", { at });
  }
  if (!settings.get("event_time")) return undefined;
  const reads = (reader: Node): boolean =>
    reader.references.some((one) => dbt.nodes.find(one, reader.package.name)?.asset === node.asset);
  const sizes = dbt.nodes.all.filter((one) => isMicrobatch(one) && (isMicrobatch(node) ? one === node : reads(one)))
    .map((one) => one.settings.text("batch_size"));
  const granularity = GRANULARITIES.find((one) => sizes.includes(one));
  return granularity && { field: columnNames(settings, "event_time")[0], granularity, timeZone: "UTC" };
}

function storedPartitioning({ diagnostics }: DbtContext, settings: Settings): Partitioning {
  const given = settings.dict("partition_by");
  if (given.size === 0) return undefined;
  const [field, type, written] = Object.entries({ field: "", data_type: "date", granularity: "day" })
    .map(([key, otherwise]) => str(given.get(key) ?? otherwise).toLowerCase());
  const granularity = GRANULARITIES.find((one) => one === written);
  if (granularity && type !== "int64" && /^\w+$/.test(field) && !given.get("time_ingestion_partitioning")) {
    return { field, granularity, timeZone: "UTC" };
  }
  diagnostics.addWarning(
    ignored("partitions other than a column's hours, days or months", settings.at("partition_by")),
  );
  return undefined;
}

/** The name of a column, if the SQL is nothing more. */
export function columnNamed(sql: string): string | undefined {
  return /^\s*(?:([\p{L}_][\p{L}\p{N}_]*)|"([^"]+)"|`([^`]+)`)\s*$/u.exec(sql)?.slice(1).find(Boolean);
}

/** The columns that a config names. */
export function columnNames(settings: Settings, key: string): string[] {
  return settings.names(key).map((written) => {
    const name = columnNamed(written);
    if (name) return name;
    throw unsupported(`an expression as ${key}`, settings.at(key), "name a column, or give a list of columns");
  });
}
