import type { z } from "zod";
import { type AssetDefinition, defineAssets, loadedAsset } from "../../engine/project/definition.ts";
import type { ColumnSpec, ColumnType } from "../../engine/table/columns.ts";
import { filesConnector } from "./connector.ts";
import { filesSchema } from "./options.ts";

type DerivedSpecs = Record<string, { type: ColumnType; sql: string; description?: string }>;

export type FilesOptions<Name, Columns, Derived> = Omit<z.input<typeof filesSchema>, "name" | "columns" | "derived"> & {
  name: Name;
  /** Gives names and types, and leaves the file's other fields out. Without it, they are inferred from every row. */
  columns?: Columns;
  /** Adds columns, by name, that are computed while loading. */
  derived?: Derived;
};

/** Loads CSV, JSON, Parquet, Excel or a Delta table from disk, a bucket or the web. Only what changed is read. */
export function files<
  const Name extends string,
  const Columns extends Record<string, ColumnSpec>,
  const Derived extends DerivedSpecs = Record<never, never>,
>(input: FilesOptions<Name, Columns, Derived>): AssetDefinition<Name, Columns & Derived & { _file: "string" }> {
  return defineAssets("files", filesSchema, input as object, (options, context) => {
    const described = { ...options, columns: { ...options.columns, ...options.derived } };
    return [loadedAsset(described, filesConnector(options), context)];
  });
}
