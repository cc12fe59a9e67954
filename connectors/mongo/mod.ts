import { z } from "zod";
import { isPlainObject } from "../../engine/base/digest.ts";
import { UsageError } from "../../engine/base/errors.ts";
import { type AssetDefinition, defineAssets } from "../../engine/project/definition.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import type { ColumnSpec } from "../../engine/table/columns.ts";
import { eachTable, entriesSchema } from "../sync/many.ts";
import { syncedAsset } from "../sync/mod.ts";
import { syncedTableOptions } from "../sync/options.ts";
import type { Source } from "../sync/source.ts";
import { withoutPassword } from "../sync/url.ts";

function isDocument(value: unknown): boolean {
  try {
    return isPlainObject(typeof value === "string" ? JSON.parse(value) : value);
  } catch {
    return false;
  }
}

const documentSchema = z.custom<Record<string, unknown> | string>(isDocument, "expected an object, or its JSON text");

const collectionOptions = {
  ...syncedTableOptions,
  url: stringOrEnv,
  database: stringOrEnv.optional(),
  collection: z.string().min(1).optional(),
  filter: documentSchema.optional(),
  projection: documentSchema.optional(),
  maxColumns: z.int().min(1).max(5000).optional(),
};

const schema = z.strictObject({ ...collectionOptions, collections: entriesSchema(collectionOptions) });

export type MongoOptions = z.output<z.ZodObject<typeof collectionOptions>> & { collection: string };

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
        if (!collection) throw new UsageError(`${options.name} lacks the option "collection"`, { at: context.place });
        return syncedAsset("mongoCollection", options, mongoSource({ ...options, collection }), context);
      }),
  );
}

function mongoSource(options: MongoOptions): Source {
  const { url, database, collection, filter, projection, maxColumns } = options;
  const driver = (): Promise<typeof import("./reader.ts")> => import("./reader.ts");
  return {
    identity: { url: withoutPassword(url), database, collection, filter, projection, maxColumns },
    origin: `MongoDB ${typeof database === "string" ? `${database}.` : ""}${collection}`,
    open: async (context, settings) => await (await driver()).openReader(options, context, settings),
    diagnose: async (context, settings) => await (await driver()).diagnose(options, context, settings),
  };
}
