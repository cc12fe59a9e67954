import { parse } from "node:path";
import type { Json } from "../engine/base/digest.ts";
import type { SourceLocation } from "../engine/base/errors.ts";
import type { Target } from "../engine/warehouse/target.ts";
import type { TableName } from "../engine/warehouse/warehouse.ts";
import { unsupported } from "./findings.ts";
import type { Relation } from "./node.ts";

/** The warehouse as the dbt project sees it. */
export class Home {
  readonly name: string;
  readonly type: string;
  readonly database: string;
  readonly schema: string;
  /** dbt's `target`. */
  readonly fields: Record<string, Json>;
  readonly #defaultSchema: string;

  /** `shown` comes from the profile, unless the target is Headrace's own. */
  constructor({ dialect, location, schema }: Target, name: string, shown: Record<string, Json> = {}) {
    this.name = name;
    this.type = dialect.name;
    this.#defaultSchema = schema;
    this.schema = String(shown.schema ?? schema);
    const inBigQuery = /^bigquery:(.+)\.\w+$/.exec(location)?.[1];
    this.database = inBigQuery ?? (location === ":memory:" ? "memory" : parse(location).name);
    const { type, database } = this;
    const aliases: Record<string, Json> = inBigQuery ? { project: database, dataset: this.schema } : {};
    this.fields = { threads: 1, ...aliases, ...shown, name, target_name: name, type, database, schema: this.schema };
  }

  tableOf({ database, schema, identifier: name }: Relation, at: SourceLocation): TableName {
    if (database === this.database) return { schema: schema === this.#defaultSchema ? undefined : schema, name };
    if (this.type === "bigquery") return { schema: `${database}.${schema}`, name };
    throw unsupported(`a second DuckDB database, "${database}"`, at, `the target's is "${this.database}"`);
  }

  relationOf({ schema = this.#defaultSchema, name: identifier }: TableName): Relation {
    const dot = schema.lastIndexOf(".");
    return { database: dot < 0 ? this.database : schema.slice(0, dot), schema: schema.slice(dot + 1), identifier };
  }

  /** The same for two spellings of one table. */
  keyOf({ database, schema, identifier }: Relation): string {
    const key = `${database}.${schema}.${identifier}`;
    return this.type === "duckdb" ? key.toLowerCase() : key;
  }
}
