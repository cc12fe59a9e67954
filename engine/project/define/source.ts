import { z } from "zod";
import { type AssetDefinition, defineAssets, withColumnDescriptions } from "../definition.ts";
import { commonOptions } from "../../graph/options.ts";
import { type ColumnSpec, columnsSchema, toColumns } from "../../table/columns.ts";

const schema = z.strictObject({
  ...commonOptions,
  table: z.string().regex(/^[^.]+(\.[^.]+){0,2}$/, 'expected "table" or "schema.table"'),
  columns: columnsSchema.optional(),
}).omit({ alias: true, clusterBy: true, onSchemaChange: true });

export type SourceOptions<Name, Columns> = Omit<z.input<typeof schema>, "name" | "columns"> & {
  name: Name;
  /** Used only for TypeScript types and descriptions. The real columns are read from the table. */
  columns?: Columns;
};

/** A table that someone else writes. Headrace observes it, and rebuilds what reads the partitions that changed. */
export function source<const Name extends string, const Columns extends Record<string, ColumnSpec>>(
  input: SourceOptions<Name, Columns>,
): AssetDefinition<Name, Columns> {
  return defineAssets("source", schema, input, (options, { place }) => {
    const parts = options.table.split(".");
    const table = { name: parts.pop()!, schema: parts.join(".") || options.schema };
    const producer = { kind: "source", table, columns: options.columns && toColumns(options.columns) } as const;
    return [{ options: withColumnDescriptions(options), place, producer, deps: [], code: table }];
  });
}
