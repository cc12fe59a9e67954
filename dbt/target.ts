import type { Json } from "../engine/base/digest.ts";
import type { SourceLocation } from "../engine/base/errors.ts";
import type { Target } from "../engine/warehouse/target.ts";
import type { TableName } from "../engine/warehouse/warehouse.ts";
import type { Adapter } from "./adapters/adapter.ts";
import { adapterFor } from "./adapters/mod.ts";
import type { TablePath } from "./node.ts";
import { unsupported } from "./unsupported.ts";

/** The warehouse as the dbt project sees it. */
export class DbtTarget {
  readonly name: string;
  readonly type: string;
  readonly adapter: Adapter;
  readonly database: string;
  readonly schema: string;
  /** dbt's `target`. */
  readonly fields: Record<string, Json>;
  readonly #defaultSchema: string;

  /** `fromProfile` is empty when the target is not from `profiles.yml`. */
  constructor({ dialect, location, schema }: Target, name: string, fromProfile: Record<string, Json> = {}) {
    this.name = name;
    this.type = String(fromProfile.type ?? dialect.name);
    this.#defaultSchema = schema;
    this.schema = String(fromProfile.schema ?? schema);
    this.adapter = adapterFor(this.type);
    this.database = this.adapter.databaseAt(location);
    const { type, database } = this;
    const aliases = this.adapter.targetAliases(database, this.schema);
    this.fields = {
      threads: 1,
      ...aliases,
      ...fromProfile,
      name,
      target_name: name,
      type,
      database,
      schema: this.schema,
    };
  }

  tableOf({ database, schema, identifier: name }: TablePath, at?: SourceLocation): TableName {
    if (this.isOwn(database)) return { schema: schema === this.#defaultSchema ? undefined : schema, name };
    if (this.adapter.crossesDatabases) return { schema: `${database}.${schema}`, name };
    throw unsupported(`a second database, "${database}"`, at, `the target's is "${this.database}"`);
  }

  isOwn(database: string): boolean {
    return this.adapter.caseSensitiveTables
      ? database === this.database
      : database.toLowerCase() === this.database.toLowerCase();
  }

  relationOf({ schema = this.#defaultSchema, name: identifier }: TableName): TablePath {
    const dot = schema.lastIndexOf(".");
    return { database: dot < 0 ? this.database : schema.slice(0, dot), schema: schema.slice(dot + 1), identifier };
  }

  /** A key that is equal for two spellings of the same table. */
  keyOf({ database, schema, identifier }: TablePath): string {
    const key = `${database}.${schema}.${identifier}`;
    return this.adapter.caseSensitiveTables ? key : key.toLowerCase();
  }
}
