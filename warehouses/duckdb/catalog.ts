import { tableKey } from "../../engine/warehouse/table_name.ts";
import { SCRATCH_PREFIX, type TableName } from "../../engine/warehouse/warehouse.ts";
import { type Database, STAGING } from "./database.ts";
import { DEFAULT_SCHEMA, relation } from "./quoting.ts";

interface Entry {
  schema: string;
  name: string;
  kind: "table" | "view";
}

/** Which tables and views exist. Nobody else can write the file while it is open, so it is seldom read again. */
export class Catalog {
  #entries = new Map<string, Entry>();
  #changes = 0;

  private constructor(private readonly databaseName: string) {}

  static async read(database: Database): Promise<Catalog> {
    const schema = "if(database_name = current_database(), '', database_name || '.') || schema_name";
    const listed = `where database_name not in ('system', 'temp', '${STAGING}')`;
    const { rows } = await database.use(undefined, (connection) =>
      connection.query(
        `select ${schema} as schema, table_name as name, 'table' as kind from duckdb_tables() ${listed} union all ` +
          `select ${schema}, view_name, 'view' from duckdb_views() ${listed} and not internal ` +
          "union all select '', current_database(), ''",
      ));
    const catalog = new Catalog(String(rows.find((row) => row.kind === "")!.name));
    for (const entry of rows as unknown as Entry[]) if (entry.kind) catalog.record(entry, entry.kind);
    return catalog;
  }

  /** Reads it again, after a statement that may have created or dropped tables. */
  async refresh(database: Database): Promise<void> {
    for (;;) {
      const before = this.#changes;
      const read = await Catalog.read(database);
      // What was read may lack a commit that ended meanwhile.
      if (before !== this.#changes) continue;
      this.#entries = read.#entries;
      this.#changes++;
      return;
    }
  }

  kindOf(table: TableName): Entry["kind"] | undefined {
    return this.#entries.get(this.#keyOf(table))?.kind;
  }

  record(table: TableName, kind: Entry["kind"] | undefined): void {
    this.#changes++;
    if (!kind) this.#entries.delete(this.#keyOf(table));
    else this.#entries.set(this.#keyOf(table), { schema: this.#schemaOf(table.schema), name: table.name, kind });
  }

  list(schemas: readonly (string | undefined)[]): TableName[] {
    const visible = [...this.#entries.values()].filter(({ name }) => !name.startsWith(SCRATCH_PREFIX));
    return schemas.flatMap((schema) => {
      const wanted = this.#schemaOf(schema).toLowerCase();
      return visible.filter((entry) => entry.schema.toLowerCase() === wanted).map(({ name }) => ({ schema, name }));
    });
  }

  /** Drops the staging tables that a killed run left behind. */
  async clearScratch(database: Database): Promise<void> {
    for (const entry of this.#entries.values()) {
      if (!entry.name.startsWith(SCRATCH_PREFIX)) continue;
      await database.use(undefined, (connection) => connection.run(`drop ${entry.kind} ${relation(entry)}`));
      this.record(entry, undefined);
    }
  }

  #schemaOf(schema = DEFAULT_SCHEMA): string {
    return schema.startsWith(`${this.databaseName}.`) ? schema.slice(this.databaseName.length + 1) : schema;
  }

  #keyOf({ schema, name }: TableName): string {
    return tableKey({ schema: this.#schemaOf(schema), name });
  }
}
