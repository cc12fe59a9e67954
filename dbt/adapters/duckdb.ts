import { parse } from "node:path";
import { HeadraceError } from "../../engine/base/errors.ts";
import { duckdb } from "../../warehouses/duckdb/mod.ts";
import type { ProfileFields } from "../profile_fields.ts";
import { ignored, unsupported } from "../unsupported.ts";
import { type Adapter, COMMON_SQL, type Connection } from "./adapter.ts";

const BUILT_IN_EXTENSIONS = ["json", "parquet", "icu"];

function connection(profile: ProfileFields): Connection {
  const path = profile.text("path") ?? ":memory:";
  if (/^(md:|motherduck:|ducklake:|\w+:\/\/)/.test(path)) {
    throw unsupported("a DuckDB database that is not a local file", profile.node("path")!.at);
  }
  // dbt requires it to be the file's name, so it adds nothing to the path.
  profile.value("database");
  const warnings: HeadraceError[] = [];
  const { memory_limit: memoryLimit, threads } = Object(profile.value("settings"));
  for (const [key, { at, value }] of profile.node("settings")?.fields ?? []) {
    const isZone = key.toLowerCase() === "timezone";
    if (isZone && value !== "UTC") throw unsupported("a session time zone other than UTC", at, "name the zone in SQL");
    if (!isZone && key !== "memory_limit" && key !== "threads") warnings.push(ignored(`the setting ${key}`, at));
  }
  for (const { value, at } of profile.list("extensions")) {
    if (!BUILT_IN_EXTENSIONS.includes(String(value))) warnings.push(ignored("this DuckDB extension", at));
  }
  if (path === ":memory:") {
    const hint = { at: profile.yaml.at, fix: "give it a path" };
    warnings.push(new HeadraceError("the profile's database is in memory, so nothing is kept", hint));
  }
  const definition = duckdb({ path, memoryLimit, threads: threads && Number(threads) });
  return { definition, targetFields: { path, external_root: profile.text("external_root") ?? "." }, warnings };
}

function dateDiff(from: string, to: string, part: string): string {
  const [start, end] = [from, to].map((moment) => `cast(${moment} as timestamp)`);
  if (part !== "week") return `date_diff('${part}', ${start}, ${end})`;
  // dbt counts the Sundays in between, and one more when it goes back to the same day of the week.
  const weekOf = (moment: string): string => `date_trunc('week', cast(${moment} as date) + 1)`;
  return `(date_diff('week', ${weekOf(start)}, ${weekOf(end)}) - ` +
    `cast(${start} > ${end} and dayofweek(${start}) = dayofweek(${end}) as integer))`;
}

const same = (column: string, name: string): string =>
  `lower(${column}) = '${name.toLowerCase().replaceAll("'", "''")}'`;

export const duckdbAdapter: Adapter = {
  connection,
  databaseAt: (location) => location === ":memory:" ? "memory" : parse(location).name,
  targetAliases: () => ({}),
  crossesDatabases: false,
  caseSensitiveTables: false,
  appliesTableLayout: false,
  partitionsByValue: false,
  nullKeysMatch: false,
  parents: [],
  defaultIncrementalStrategy: "delete+insert",
  hasMergeClauses: true,
  tempTablesHaveSchema: false,
  seedTypes: {},
  sniffsSeeds: true,
  readsFiles: true,
  billsQueries: false,
  hasTransactions: true,
  enforcedConstraints: ["not_null", "unique", "primary_key", "foreign_key", "check"],
  grants: undefined,
  columnTypes: {
    string: /^(text|varchar|character( varying)?)$/i,
    integer: /^(u?(tiny|small|big)int|u?integer|hugeint|int[1248]?|short|signed|long)$/i,
    float: /^(real|float[48]?|double)$/i,
    numeric: /^(numeric|decimal)$/i,
    labels: { STRING: "TEXT" },
    sizedString: (size) => `character varying(${size})`,
  },
  sql: {
    ...COMMON_SQL,
    types: {
      string: "TEXT",
      int: "integer",
      bigint: "bigint",
      float: "float",
      numeric: "numeric(28,6)",
      boolean: "boolean",
      timestamp: "timestamp",
    },
    currentTimestamp: "now()",
    snapshotTime: "cast(now() as timestamp)",
    dateAdd: (part, count, from) => `(${from} + cast(${count} as bigint) * interval 1 ${part})`,
    dateDiff,
    dateTrunc: (part, date) => `date_trunc('${part}', ${date})`,
    safeCast: (value, type) => `try_cast(${value} as ${type})`,
    md5: (text) => `md5(${text})`,
    splitPart: (text, delimiter, position) => `split(${text}, ${delimiter})[${position}]`,
    boolOr: (value) => `bool_or(${value})`,
    escapedQuote: "''",
    except: "except",
    intersect: "intersect",
    currentTimestampInUtc: "cast(now() at time zone 'utc' as timestamp)",
    date: (year, month, day) => `make_date(${year}, ${month}, ${day})`,
    listAgg: (value, delimiter, order, limit) =>
      limit
        ? `list_aggr(array_agg(${value} ${order})[1:${limit}], 'string_agg', ${delimiter})`
        : `string_agg(${value}, ${delimiter} ${order})`,
    arrayAppend: (array, item) => `list_append(${array}, ${item})`,
    series: (last) => `select generated_number from generate_series(1, ${last}) as numbers(generated_number)`,
    tablesIn: (database, schema) =>
      `select table_name, table_type from information_schema.tables where ${same("table_catalog", database)} and ${
        same("table_schema", schema)
      }`,
    schemasIn: (database) =>
      `select schema_name from information_schema.schemata where ${same("catalog_name", database)}`,
  },
};
