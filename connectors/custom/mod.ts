import type { z } from "zod";
import { UsageError } from "../../engine/base/errors.ts";
import { type AssetDefinition, defineAssets, loadedAsset } from "../../engine/project/definition.ts";
import { type ColumnSpec, toColumns } from "../../engine/table/columns.ts";
import { fieldsOf } from "../kit/sync/synced_table.ts";
import { connectorSchema, type Read } from "./options.ts";

export type ConnectorOptions<Name, Columns, Checkpoint, Secret extends string> =
  & Omit<z.input<typeof connectorSchema>, "name" | "columns" | "secrets" | "read">
  & {
    name: Name;
    columns?: Columns;
    secrets?: Record<Secret, NonNullable<z.input<typeof connectorSchema>["secrets"]>[string]>;
    read: Read<Checkpoint, Secret>;
  };

/** A table that a generator of your own fills, a page at a time, from a checkpoint that commits with the rows. */
export function connector<
  Checkpoint = string,
  const Name extends string = string,
  const Columns extends Record<string, ColumnSpec> = Record<string, ColumnSpec>,
  Secret extends string = string,
>(input: ConnectorOptions<Name, Columns, Checkpoint, Secret>): AssetDefinition<Name, Columns> {
  return defineAssets("connector", connectorSchema, input, (options, context) => {
    const { name, mode, key, deletes, invalid, transform, map, read } = options;
    const fault = mode === "merge"
      ? !key && 'the mode "merge" needs a key'
      : deletes && 'deletes needs the mode "merge"';
    if (fault) throw new UsageError(`${name} has wrong options: ${fault}`, { at: context.place });
    const declared = toColumns(options.columns ?? {});
    const identity = [{ mode, key, deletes, invalid }, declared, transform, map, read];
    const origin = `connector ${name}`;
    return [loadedAsset(options, {
      kind: "connector",
      identity,
      origin,
      fieldsOf: (column) => fieldsOf(options, column),
      async load(context): Promise<void> {
        const { load } = await import("./load.ts");
        const rules = { ...options, deletes: mode === "merge" ? deletes ?? "remove" : undefined };
        await load(
          { options: rules, origin, declared, fieldsOf: (column) => fieldsOf(options, column) },
          identity,
          context,
        );
      },
    }, context)];
  });
}
