import { z } from "zod";
import { UsageError } from "../../engine/base/errors.ts";
import { type AssetDefinition, defineAssets } from "../../engine/project/definition.ts";
import type { ColumnSpec } from "../../engine/table/columns.ts";
import { eachTable, entriesSchema } from "../kit/sync/table_list.ts";
import { syncedAsset } from "../kit/sync/connector.ts";
import type { SyncSource } from "../kit/sync/source.ts";
import { serverOf } from "../kit/datasets.ts";
import { withoutPassword } from "../kit/passwords.ts";
import { collectionOptions, type MongoOptions } from "./options.ts";

export const schema = z.strictObject({
  ...collectionOptions,
  /** Declares several assets, as `tables` does in `postgresTable()`. */
  collections: entriesSchema(collectionOptions),
});

export type MongoCollectionOptions<Name, Columns> = Omit<z.input<typeof schema>, "name" | "columns"> & {
  name: Name;
  columns?: Columns;
};

/** A MongoDB collection, kept in sync. With `collections`, one asset for each, named `<name>_<collection>`. */
export function mongoCollection<const Name extends string, const Columns extends Record<string, ColumnSpec>>(
  input: MongoCollectionOptions<Name, Columns>,
): AssetDefinition<Name, Columns> {
  return defineAssets(
    "mongoCollection",
    schema,
    input,
    ({ collections, ...shared }, context) =>
      eachTable(shared, collections, "collection", context).map(({ collection, ...options }) => {
        if (!collection) {
          throw new UsageError(`${options.name} lacks the option "collection"`, { at: context.place });
        }
        return syncedAsset("mongoCollection", options, mongoSource({ ...options, collection }), context);
      }),
  );
}

function mongoSource(options: MongoOptions): SyncSource {
  const { url, database, collection, filter, projection, maxColumns } = options;
  const driver = (): Promise<typeof import("./reader.ts")> => import("./reader.ts");
  return {
    identity: { url: withoutPassword(url), database, collection, filter, projection, maxColumns },
    origin: `MongoDB ${typeof database === "string" ? `${database}.` : ""}${collection}`,
    datasets({ resolve }) {
      const server = serverOf(resolve(url), "mongodb", 27017);
      return [{ namespace: server.namespace, name: `${resolve(database) ?? server.database}.${collection}` }];
    },
    open: async (context, settings) => await (await driver()).openReader(options, context, settings),
    diagnose: async (context, settings) => await (await driver()).diagnose(options, context, settings),
  };
}
