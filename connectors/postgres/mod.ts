import { z } from "zod";
import { type AssetDefinition, defineAssets } from "../../engine/project/definition.ts";
import type { ColumnSpec } from "../../engine/table/columns.ts";
import { entriesSchema } from "../kit/sync/table_list.ts";
import { syncedRelations } from "../kit/sync/relations.ts";
import type { SyncSource } from "../kit/sync/source.ts";
import { serverOf } from "../kit/datasets.ts";
import { withoutPassword } from "../kit/passwords.ts";
import { type PostgresOptions, tableOptions } from "./options.ts";

export const schema = z.strictObject({
  ...tableOptions,
  /**
   * Declares an asset for each entry, which is a table's name or options that override the call's. It is named
   * `<name>_<table>` unless the entry has a `name`.
   */
  tables: entriesSchema(tableOptions),
});

export type PostgresTableOptions<Name, Columns> = Omit<z.input<typeof schema>, "name" | "columns"> & {
  name: Name;
  columns?: Columns;
};

/** A PostgreSQL table, view or query, kept in sync. With `tables`, one asset for each, named `<name>_<table>`. */
export function postgresTable<const Name extends string, const Columns extends Record<string, ColumnSpec>>(
  input: PostgresTableOptions<Name, Columns>,
): AssetDefinition<Name, Columns> {
  return defineAssets("postgresTable", schema, input, syncedRelations("postgresTable", postgresSource));
}

function postgresSource(options: PostgresOptions): SyncSource {
  const { url, table, query, select, where, timeZone, visibleRowsOnly } = options;
  const driver = (): Promise<typeof import("./reader.ts")> => import("./reader.ts");
  return {
    identity: { url: withoutPassword(url), table, query, select, where, timeZone, visibleRowsOnly },
    origin: `PostgreSQL ${table ?? "query"}`,
    datasets: table === undefined ? undefined : ({ resolve }) => {
      const { namespace, database } = serverOf(resolve(url), "postgres", 5432);
      return [{ namespace, name: `${database}.${table.includes(".") ? "" : "public."}${table.replaceAll('"', "")}` }];
    },
    open: async (context, settings) => await (await driver()).openReader(options, context, settings),
    diagnose: async (context, settings) => await (await driver()).diagnose(options, context, settings),
  };
}
