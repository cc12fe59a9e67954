import { quote } from "../../clients/spark/quoting.ts";
import type { Adapter, AdapterSql } from "./adapter.ts";
import { databricksConnection, sparkConnection } from "./spark_profile.ts";

const SECONDS_IN: Record<string, number> = { hour: 3600, minute: 60, second: 1 };

const truncated = (part: string, moment: string): string => `date_trunc('${part}', ${moment})`;

function boundariesBetween(from: string, to: string, part: string): string {
  return `timestampdiff(${part}, ${truncated(part, from)}, ${truncated(part, to)})`;
}

/** dbt-spark starts its weeks on Sunday, and counts an hour or a minute that has begun as a whole one. */
function sparkDateDiff(from: string, to: string, part: string): string {
  if (part === "week") return boundariesBetween(`date_add(date(${from}), 1)`, `date_add(date(${to}), 1)`, part);
  if (!Object.hasOwn(SECONDS_IN, part)) return boundariesBetween(from, to, part);
  const seconds = `(unix_seconds(timestamp(${to})) - unix_seconds(timestamp(${from})))`;
  return `cast(sign(${seconds}) * ceil(abs(${seconds}) / ${SECONDS_IN[part]}) as bigint)`;
}

const SQL: AdapterSql = {
  types: {
    string: "string",
    int: "integer",
    bigint: "bigint",
    float: "float",
    numeric: "decimal(28,6)",
    boolean: "boolean",
    timestamp: "timestamp",
  },
  currentTimestamp: "current_timestamp()",
  snapshotTime: "current_timestamp()",
  // dbt-spark drops the fraction of a second.
  dateAdd: (part, count, from) => truncated("second", `timestampadd(${part}, ${count}, timestamp(${from}))`),
  dateDiff: sparkDateDiff,
  dateTrunc: truncated,
  safeCast: (value, type) => `try_cast(${value} as ${type})`,
  md5: (text) => `md5(${text})`,
  splitPart: (text, delimiter, position) =>
    `try_element_at(split(${text}, concat('\\\\Q', ${delimiter}, '\\\\E')), ${position})`,
  boolOr: (value) => `bool_or(${value})`,
  escapedQuote: "\\'",
  except: "except",
  intersect: "intersect",
  currentTimestampInUtc: "current_timestamp()",
  date: (year, month, day) => `make_date(${year}, ${month}, ${day})`,
  listAgg(value, delimiter, order, limit) {
    if (!limit) return `coalesce(listagg(${value}, ${delimiter})${order && ` within group (${order})`}, '')`;
    // A character that no text holds parts the items, so that the first few can be taken in order.
    const all = `listagg(${value}, '\\uFFFF')${order && ` within group (${order})`}`;
    return `coalesce(replace(substring_index(${all}, '\\uFFFF', ${limit}), '\\uFFFF', ${delimiter}), '')`;
  },
  array: (items, type) => items.length > 0 ? `array(${items.join(", ")})` : `cast(array() as array<${type}>)`,
  arrayAppend: (array, item) => `concat(${array}, array(${item}))`,
  arrayConcat: (a, b) => `concat(${a}, ${b})`,
  position: (part, whole) => `instr(${whole}, ${part})`,
  raise: (message) => `raise_error(${message})`,
  rowId: "monotonically_increasing_id()",
  series: (last) => `select id as generated_number from range(1, ${last} + 1)`,
  tablesIn: (database, schema) => `show table extended in ${quote(database)}.${quote(schema)} like '*'`,
  listedTable: (row) => [String(row.tableName), /^Type: VIEW$/m.test(String(row.information)) ? "view" : "table"],
  schemasIn: (database) => `show schemas in ${quote(database)}`,
};

export const sparkAdapter: Adapter = {
  connection: sparkConnection,
  databaseAt: (location) => location.slice(location.lastIndexOf("/") + 1, location.lastIndexOf(".")),
  targetAliases: () => ({}),
  crossesDatabases: true,
  caseSensitiveTables: false,
  appliesTableLayout: false,
  partitionsByValue: true,
  nullKeysMatch: false,
  parents: [],
  defaultIncrementalStrategy: "append",
  hasMergeClauses: false,
  tempTablesHaveSchema: true,
  seedTypes: { timestamp: "timestamptz", timestamp_ntz: "timestamp", binary: "blob" },
  sniffsSeeds: false,
  readsFiles: false,
  billsQueries: false,
  hasTransactions: false,
  enforcedConstraints: ["not_null", "check"],
  grants: "refused",
  columnTypes: {
    string: /^(string|varchar)$/i,
    integer: /^((tiny|small|big)?int|integer|long)$/i,
    float: /^(float|double)$/i,
    numeric: /^(numeric|decimal)$/i,
    labels: {},
    sizedString: () => "string",
  },
  sql: SQL,
};

export const databricksAdapter: Adapter = {
  ...sparkAdapter,
  connection: databricksConnection,
  targetAliases: (catalog) => ({ catalog }),
  nullKeysMatch: true,
  parents: ["spark"],
  defaultIncrementalStrategy: "merge",
  sql: {
    ...SQL,
    dateAdd: (part, count, from) => `timestampadd(${part}, ${count}, ${from})`,
    dateDiff: boundariesBetween,
  },
};
