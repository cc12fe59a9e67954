import type { Json } from "../../engine/base/digest.ts";
import { keepSecret, UsageError } from "../../engine/base/errors.ts";
import { bigquery } from "../../warehouses/bigquery/mod.ts";
import type { ProfileFields } from "../profile_fields.ts";
import { unsupported } from "../unsupported.ts";
import { type Adapter, COMMON_SQL, type Connection } from "./adapter.ts";

function connection(profile: ProfileFields): Connection {
  const [project, dataset] = [profile.text("project", "database")!, profile.text("dataset", "schema")!];
  if ((profile.text("execution_project") ?? project) !== project) {
    throw unsupported("an execution_project other than the project", profile.node("execution_project")!.at);
  }
  const [location, apiEndpoint] = [profile.text("location"), profile.text("api_endpoint")];
  const maxBytesBilled = Number(profile.value("maximum_bytes_billed")) || undefined;
  const definition = bigquery({ project, dataset, location, apiEndpoint, maxBytesBilled, ...credentials(profile) });
  return { definition, targetFields: { project, dataset, location: location ?? null }, warnings: [] };
}

function credentials(profile: ProfileFields): { credentials?: string | Record<string, unknown>; accessToken?: string } {
  const secret = (key: string): Json => {
    const value = profile.value(key);
    if (value === undefined) throw new UsageError(`the profile's method needs "${key}"`);
    if (key !== "keyfile") keepSecret(String(Object(value).private_key ?? value));
    return value;
  };
  const method = profile.text("method") ?? "oauth";
  if (method === "oauth") return {};
  if (method === "service-account") return { credentials: String(secret("keyfile")) };
  if (method === "service-account-json") return { credentials: secret("keyfile_json") as Record<string, Json> };
  if (method !== "oauth-secrets") throw unsupported(`the method "${method}"`, profile.node("method")!.at);
  const refresh = profile.node("refresh_token");
  if (refresh) throw unsupported("refresh_token", refresh.at, 'use the method "oauth", or a service account');
  return { accessToken: String(secret("token")) };
}

function splitPart(text: string, delimiter: string, position: string): string {
  const parts = `split(${text}, ${delimiter})`;
  return `${parts}[safe_ordinal(${position.startsWith("-") ? `array_length(${parts}) + 1 ${position}` : position})]`;
}

export const bigqueryAdapter: Adapter = {
  connection,
  databaseAt: (location) => location.slice("bigquery:".length, location.lastIndexOf(".")),
  targetAliases: (project, dataset) => ({ project, dataset }),
  crossesDatabases: true,
  caseSensitiveTables: true,
  appliesTableLayout: true,
  partitionsByValue: false,
  nullKeysMatch: false,
  parents: [],
  defaultIncrementalStrategy: "merge",
  hasMergeClauses: false,
  tempTablesHaveSchema: true,
  seedTypes: {
    int: "bigint",
    integer: "bigint",
    float: "double",
    float64: "double",
    numeric: "decimal(38,9)",
    decimal: "decimal(38,9)",
    timestamp: "timestamptz",
    bytes: "blob",
  },
  sniffsSeeds: false,
  readsFiles: false,
  billsQueries: true,
  hasTransactions: false,
  enforcedConstraints: ["not_null"],
  grants: {
    current: ({ database, schema, identifier }, location) =>
      `select privilege_type, grantee from \`${database}\`.\`region-${location}\`.INFORMATION_SCHEMA.OBJECT_PRIVILEGES ` +
      `where object_schema = ${JSON.stringify(schema)} and object_name = ${
        JSON.stringify(identifier)
      } and not ends_with(grantee, concat(':', session_user()))`,
    change: (verb, privilege, kind, table, grantees) =>
      `${verb} \`${privilege}\` on ${kind} ${table} ${verb === "grant" ? "to" : "from"} ${
        grantees.map((one) => JSON.stringify(one)).join(", ")
      }`,
  },
  columnTypes: {
    string: /^string$/i,
    integer: /^(int64|integer)$/i,
    float: /^float(64)?$/i,
    numeric: /^(big)?numeric$/i,
    labels: { TEXT: "STRING", FLOAT: "FLOAT64", INTEGER: "INT64" },
    sizedString: () => "string",
  },
  sql: {
    ...COMMON_SQL,
    types: {
      string: "string",
      int: "int64",
      bigint: "int64",
      float: "float64",
      numeric: "numeric",
      boolean: "boolean",
      timestamp: "timestamp",
    },
    currentTimestamp: "current_timestamp()",
    snapshotTime: "current_timestamp()",
    dateAdd: (part, count, from) => `datetime_add(cast(${from} as datetime), interval ${count} ${part})`,
    dateDiff: (from, to, part) => `datetime_diff(cast(${to} as datetime), cast(${from} as datetime), ${part})`,
    dateTrunc: (part, date) => `timestamp_trunc(cast(${date} as timestamp), ${part})`,
    safeCast: (value, type) => `safe_cast(${value} as ${type})`,
    md5: (text) => `to_hex(md5(${text}))`,
    splitPart,
    boolOr: (value) => `logical_or(${value})`,
    escapedQuote: "\\'",
    except: "except distinct",
    intersect: "intersect distinct",
    currentTimestampInUtc: "current_timestamp()",
    date: (year, month, day) => `date(${year}, ${month}, ${day})`,
    listAgg: (value, delimiter, order, limit) =>
      `string_agg(${value}, ${delimiter} ${order}${limit && ` limit ${limit}`})`,
    arrayAppend: (array, item) => `array_concat(${array}, [${item}])`,
    series: (last) => `select generated_number from unnest(generate_array(1, ${last})) as generated_number`,
    tablesIn: (database, schema) =>
      `select table_name, table_type from \`${database}\`.\`${schema}\`.INFORMATION_SCHEMA.TABLES`,
    schemasIn: (database) => `select schema_name from \`${database}\`.INFORMATION_SCHEMA.SCHEMATA`,
  },
};
