import { z } from "zod";
import { type AssetDefinition, defineAssets } from "../../engine/project/definition.ts";
import { timeZoneSchema } from "../../engine/base/duration.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import type { ColumnSpec } from "../../engine/table/columns.ts";
import { entriesSchema } from "../sync/many.ts";
import { syncedTableOptions } from "../sync/options.ts";
import { relationOptions, syncedRelations } from "../sync/relations.ts";
import type { Source } from "../sync/source.ts";
import { withoutPassword } from "../sync/url.ts";

const tableOptions = {
  ...syncedTableOptions,
  url: stringOrEnv,
  table: z.string().min(1).optional(),
  ...relationOptions,
  timeZone: timeZoneSchema.optional(),
};

const schema = z.strictObject({ ...tableOptions, tables: entriesSchema(tableOptions) });

export type PostgresOptions = z.output<z.ZodObject<typeof tableOptions>>;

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

function postgresSource(options: PostgresOptions): Source {
  const { url, table, query, select, where, timeZone } = options;
  const driver = (): Promise<typeof import("./reader.ts")> => import("./reader.ts");
  return {
    identity: { url: withoutPassword(url), table, query, select, where, timeZone },
    origin: `PostgreSQL ${table ?? "query"}`,
    open: async (context, settings) => await (await driver()).openReader(options, context, settings),
    diagnose: async (context, settings) => await (await driver()).diagnose(options, context, settings),
  };
}
