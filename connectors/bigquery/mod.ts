import { z } from "zod";
import { type AssetDefinition, defineAssets } from "../../engine/project/definition.ts";
import type { ColumnSpec } from "../../engine/table/columns.ts";
import { entriesSchema } from "../kit/sync/table_list.ts";
import { syncedRelations } from "../kit/sync/relations.ts";
import type { SyncSource } from "../kit/sync/source.ts";
import { type BigQuerySourceOptions, tableOptions } from "./options.ts";

export const schema = z.strictObject({
  ...tableOptions,
  /** Declares several assets, as in `postgresTable()`. */
  tables: entriesSchema(tableOptions),
});

export type BigQueryTableOptions<Name, Columns> = Omit<z.input<typeof schema>, "name" | "columns"> & {
  name: Name;
  columns?: Columns;
};

/** A BigQuery table, view or query, kept in sync. Where BigQuery is the target too, the rows never leave it. */
export function bigqueryTable<const Name extends string, const Columns extends Record<string, ColumnSpec>>(
  input: BigQueryTableOptions<Name, Columns>,
): AssetDefinition<Name, Columns> {
  return defineAssets("bigqueryTable", schema, input, syncedRelations("bigqueryTable", bigquerySource));
}

function bigquerySource(options: BigQuerySourceOptions): SyncSource {
  const { project, table, query, select, where } = options;
  const driver = (): Promise<typeof import("./reader.ts")> => import("./reader.ts");
  return {
    identity: { project, table, query, select, where },
    origin: `BigQuery ${table ?? "query"}`,
    datasets: table === undefined ? undefined : ({ resolve }) => {
      const owner = table.split(".").length === 2 ? resolve(project) : undefined;
      return [{ namespace: "bigquery", name: owner ? `${owner}.${table}` : table }];
    },
    open: async (context, settings) => await (await driver()).openReader(options, context, settings),
    changeToken: async (context) => await (await driver()).changeTokenOf(options, context),
    diagnose: async (context, settings) => await (await driver()).diagnose(options, context, settings),
  };
}
