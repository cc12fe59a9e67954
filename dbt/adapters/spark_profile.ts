import { env } from "../../engine/base/env.ts";
import { keepSecret, UsageError } from "../../engine/base/errors.ts";
import { spark } from "../../warehouses/spark/mod.ts";
import type { ProfileFields } from "../profile_fields.ts";
import { ignored, unsupported } from "../unsupported.ts";
import type { Connection } from "./adapter.ts";

const USE_A_CLUSTER = "name a cluster, since Spark Connect does not reach a SQL warehouse";

/** dbt-spark: a session that Spark Connect serves, or a Databricks cluster. */
export function sparkConnection(profile: ProfileFields): Connection {
  const [method, schema] = [profile.text("method"), required(profile, "schema")];
  const at = profile.node("method")?.at;
  if (method === "thrift") {
    const fix = 'use the method "session", and give a Spark Connect address as spark.remote in server_side_parameters';
    throw unsupported('the method "thrift"', at, fix);
  }
  const endpoint = profile.node("endpoint");
  if (endpoint) throw unsupported("a SQL endpoint", endpoint.at, USE_A_CLUSTER);
  const warnings = settingWarnings(profile, "server_side_parameters");
  if (method === "http" || method === "odbc") {
    profile.node("driver", "organization");
    return {
      definition: spark({ ...onDatabricks(profile, required(profile, "cluster")), schema }),
      targetFields: {},
      warnings,
    };
  }
  if (method !== "session") throw unsupported(`the method "${method}"`, at);
  // dbt asks for a host, and does not use it.
  profile.node("host");
  const url = Object(profile.value("server_side_parameters"))["spark.remote"] ?? env("SPARK_REMOTE");
  return { definition: spark({ url, schema }), targetFields: {}, warnings };
}

/** dbt-databricks: a cluster, with a personal access token. */
export function databricksConnection(profile: ProfileFields): Connection {
  const oauth = profile.node("auth_type", "client_id", "azure_client_id");
  if (oauth && !profile.node("token")) {
    throw unsupported("OAuth on Databricks", oauth.at, "give a personal access token");
  }
  const cluster = /^\/?sql\/protocolv1\/o\/\d+\/([\w-]+)$/.exec(required(profile, "http_path"))?.[1];
  if (!cluster) throw unsupported("an http_path that is not a cluster's", profile.node("http_path")!.at, USE_A_CLUSTER);
  const catalog = profile.text("catalog", "database") ?? "hive_metastore";
  return {
    definition: spark({ ...onDatabricks(profile, cluster), schema: required(profile, "schema"), catalog }),
    targetFields: { type: "databricks", catalog },
    warnings: settingWarnings(profile, "session_properties"),
  };
}

function onDatabricks(profile: ProfileFields, cluster: string): { url: string; token: string } {
  const host = required(profile, "host").replace(/^https:\/\/|\/+$/g, "");
  const token = required(profile, "token");
  keepSecret(token);
  const authority = /:\d+$/.test(host) ? host : `${host}:${profile.text("port") ?? 443}`;
  return { url: `sc://${authority}/;use_ssl=true;x-databricks-cluster-id=${encodeURIComponent(cluster)}`, token };
}

/** Headrace pins its sessions' settings. One that would have changed a result is an error. */
function settingWarnings(profile: ProfileFields, key: string): Connection["warnings"] {
  return [...profile.node(key)?.fields ?? []].flatMap(([name, { at, value }]) => {
    if (name === "spark.remote") return [];
    if (!/timezone$/i.test(name)) return [ignored(`the setting ${name}`, at)];
    if (value === "UTC") return [];
    throw unsupported("a session time zone other than UTC", at, "name the zone in SQL");
  });
}

function required(profile: ProfileFields, key: string): string {
  const value = profile.text(key);
  if (value) return value;
  throw new UsageError(`the profile needs "${key}"`);
}
