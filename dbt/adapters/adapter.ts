import type { Json } from "../../engine/base/digest.ts";
import type { HeadraceError } from "../../engine/base/errors.ts";
import type { Row } from "../../engine/warehouse/rows.ts";
import type { TargetDefinition } from "../../engine/warehouse/target.ts";
import type { ProfileFields } from "../profile_fields.ts";

/** What an output of `profiles.yml` describes. */
export interface Connection {
  definition: TargetDefinition;
  /** What templates see in `target`. It holds no secret. */
  targetFields: Record<string, Json>;
  warnings: HeadraceError[];
}

/** The SQL that dbt's cross-database macros and snapshots write on one warehouse. Arguments are SQL text. */
export interface AdapterSql {
  types: Record<"string" | "int" | "bigint" | "float" | "numeric" | "boolean" | "timestamp", string>;
  currentTimestamp: string;
  /** The time of a snapshot that has no `updated_at`. */
  snapshotTime: string;
  dateAdd(part: string, count: string, from: string): string;
  dateDiff(from: string, to: string, part: string): string;
  dateTrunc(part: string, date: string): string;
  safeCast(value: string, type: string): string;
  /** The MD5 of a string, in hex. */
  md5(text: string): string;
  splitPart(text: string, delimiter: string, position: string): string;
  boolOr(value: string): string;
  /** A single quote inside a string literal. */
  escapedQuote: string;
  except: string;
  intersect: string;
  currentTimestampInUtc: string;
  date(year: string, month: string, day: string): string;
  /** `order` is an ORDER BY clause or empty, and `limit` a number or empty. */
  listAgg(value: string, delimiter: string, order: string, limit: string): string;
  arrayAppend(array: string, item: string): string;
  /** A query for the whole numbers from 1 to `last`, as `generated_number`. */
  series(last: string): string;
  /** A query for the tables and views in a schema, whose rows `listedTable` reads. The arguments are plain names. */
  tablesIn(database: string, schema: string): string;
  listedTable(row: Row): [name: string, kind: "table" | "view"];
  /** A query whose first column is each schema of a database. */
  schemasIn(database: string): string;
  position(part: string, whole: string): string;
  array(items: string[], type: string): string;
  arrayConcat(a: string, b: string): string;
  /** Fails the query with a message. */
  raise(message: string): string;
  /** A number that differs for each row. */
  rowId: string;
}

/** What most warehouses write alike. */
export const COMMON_SQL: Pick<AdapterSql, "listedTable" | "position" | "array" | "arrayConcat" | "raise" | "rowId"> = {
  listedTable: (row) => [String(row.table_name), row.table_type === "VIEW" ? "view" : "table"],
  position: (part, whole) => `strpos(${whole}, ${part})`,
  array: (items, type) => items.length > 0 ? `[${items.join(", ")}]` : `array(select cast(null as ${type}) limit 0)`,
  arrayConcat: (a, b) => `array_concat(${a}, ${b})`,
  raise: (message) => `error(${message})`,
  rowId: "row_number() over ()",
};

/** How dbt's `Column` tells types apart. */
export interface ColumnTypes extends Record<"string" | "integer" | "float" | "numeric", RegExp> {
  /** What `translate_type` changes, by the type in capitals. */
  labels: Record<string, string>;
  sizedString(size: string): string;
}

/** The SQL for a table's grants. */
export interface Grants {
  /** A query for the `privilege_type` and the `grantee` of those that a table has. */
  current(table: { database: string; schema: string; identifier: string }, location: string): string;
  change(verb: "grant" | "revoke", privilege: string, kind: string, table: string, grantees: string[]): string;
}

/** How dbt behaves on one kind of warehouse. No field is optional, so that a new adapter has to answer each. */
export interface Adapter {
  connection(profile: ProfileFields): Connection;
  /** dbt's `target.database`, from `Target.location`. */
  databaseAt(location: string): string;
  /** The adapter's own words for the database and the schema, which `target` also has. */
  targetAliases(database: string, schema: string): Record<string, string>;
  /** Whether a table may be in another database than the target's. */
  crossesDatabases: boolean;
  caseSensitiveTables: boolean;
  /** Whether dbt applies `partition_by` and `cluster_by`. */
  appliesTableLayout: boolean;
  /** Whether `partition_by` is a list of columns, each of whose values is a partition. */
  partitionsByValue: boolean;
  defaultIncrementalStrategy: "append" | "merge" | "delete+insert";
  /** Whether an incremental model's `unique_key` matches NULL with NULL. */
  nullKeysMatch: boolean;
  /** The adapters whose macros `dispatch` falls back on, before the default ones. */
  parents: readonly string[];
  /** Whether dbt applies `merge_clauses`. */
  hasMergeClauses: boolean;
  /** Whether the name that `make_temp_relation` gives has a database and a schema. */
  tempTablesHaveSchema: boolean;
  /** Seeds are parsed in local staging. These are the `column_types` that have another name there. */
  seedTypes: Record<string, string>;
  /** Whether dbt has DuckDB read a seed's file, which then guesses its quotes and its format of dates. */
  sniffsSeeds: boolean;
  /** Whether SQL can read files, as a source's `external_location` needs. */
  readsFiles: boolean;
  /** Whether a query costs money, so that none is run only to learn if a model is stale. */
  billsQueries: boolean;
  /** Whether a node's hooks run in one transaction. */
  hasTransactions: boolean;
  /** The constraints of a contract that the warehouse enforces. */
  enforcedConstraints: readonly string[];
  /** Undefined where the warehouse has no grants, and `refused` where Headrace cannot apply them. */
  grants: Grants | "refused" | undefined;
  columnTypes: ColumnTypes;
  sql: AdapterSql;
}
