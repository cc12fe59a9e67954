import type { Json } from "../../engine/base/digest.ts";
import type { HeadraceError } from "../../engine/base/errors.ts";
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
  defaultIncrementalStrategy: "merge" | "delete+insert";
  /** Seeds are parsed in local staging. These are the `column_types` that have another name there. */
  seedTypes: Record<string, string>;
  /** Whether dbt loads the word "null" in a seed's text column as text rather than as NULL. */
  seedsKeepNullAsText: boolean;
  sql: AdapterSql;
}
