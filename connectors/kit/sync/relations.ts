import { z } from "zod";
import { UsageError } from "../../../engine/base/errors.ts";
import type { AssetDraft } from "../../../engine/graph/asset.ts";
import type { CompileContext } from "../../../engine/project/definition.ts";
import { eachTable, type Entries } from "./table_list.ts";
import { syncedAsset } from "./connector.ts";
import type { SyncedTableOptions } from "./options.ts";
import type { SyncSource } from "./source.ts";

/** The options that all SQL sources share. Each adds its own `table` option. */
export const relationOptions = {
  /** Reads one SELECT in place of `table`. */
  query: z.string().min(1).optional(),
  /** Loads only these columns. */
  select: z.array(z.string().min(1)).min(1).optional(),
  /** Loads only the rows that meet this condition, in the source's SQL. */
  where: z.string().min(1).optional(),
};

/** Compiles a call that names a `table`, a `query` or several `tables`. `kind` is the public function's name. */
export function syncedRelations<Options extends SyncedTableOptions & { table?: string; query?: string }>(
  kind: string,
  sourceOf: (options: Options) => SyncSource,
): (given: Options & { tables?: Entries }, context: CompileContext) => AssetDraft[] {
  return ({ tables, ...shared }, context) =>
    eachTable(shared as Options, tables, "table", context).map((options) => {
      if (!options.table === !options.query) {
        throw new UsageError(`${options.name} needs one of the options "table" and "query"`, { at: context.place });
      }
      return syncedAsset(kind, options, sourceOf(options), context);
    });
}
