import { z } from "zod";
import { HeadraceError } from "../../../engine/base/errors.ts";
import { durationSchema } from "../../../engine/base/duration.ts";
import { stringOrEnv } from "../../../engine/base/env.ts";
import { commonOptions, namesSchema } from "../../../engine/graph/options.ts";
import { refreshSchema } from "../../../engine/graph/schedule_options.ts";
import { columnsSchema, columnTypeSchema } from "../../../engine/table/columns.ts";
import type { Row } from "../../../engine/warehouse/warehouse.ts";

const patternSchema = z.union([z.string().min(1), z.instanceof(RegExp)]);

/** The steps that can be applied to one column. They run in the order listed here. */
const columnTransformSchema = z.strictObject({
  compute: z.string().min(1).optional(),
  trim: z.boolean().optional(),
  case: z.enum(["lower", "upper"]).optional(),
  extract: patternSchema.optional(),
  replace: z.tuple([patternSchema, z.string()]).optional(),
  cast: columnTypeSchema.optional(),
  default: z.union([z.string(), z.number(), z.boolean()]).optional(),
  hash: z.union([z.boolean(), z.strictObject({ salt: stringOrEnv })]).optional(),
  rename: z.string().min(1).optional(),
  drop: z.boolean().optional(),
});

export type ColumnTransform = z.output<typeof columnTransformSchema>;

/** Gives the row to load, or null to leave it out. */
export type RowMap = (row: Row) => object | null | Promise<object | null>;

/** The options that every synced table takes, besides those of every asset. */
export const syncOptions = {
  cursor: z.string().min(1).optional(),
  key: namesSchema.refine((names) => names.length > 0, "name at least one column").optional(),
  versions: z.boolean().optional(),
  mode: z.enum(["merge", "replace", "append", "if-empty"]).optional(),
  deletes: z.enum(["keep", "remove", "mark"]).optional(),
  maxDeletes: z.number().min(0).max(1, "expected a share of the table, from 0 to 1").optional(),
  reconcile: refreshSchema.optional(),
  initialDays: z.number().positive().max(100_000).optional(),
  lookback: durationSchema.optional(),
  commitEvery: z.int().min(1).optional(),
  invalid: z.enum(["error", "null"]).optional(),
  columns: columnsSchema.optional(),
  transform: z.record(z.string().min(1), columnTransformSchema).optional(),
  map: z.custom<RowMap>((map) => typeof map === "function", "expected a function").optional(),
};

/** Spread these into the schema of a synced table. */
export const syncedTableOptions = { ...commonOptions, ...syncOptions };

export type SyncedTableOptions = z.output<z.ZodObject<typeof syncedTableOptions>>;
export type SyncOptions = z.output<z.ZodObject<typeof syncOptions>>;
export type Mode = NonNullable<SyncOptions["mode"]>;

export function modeOf({ mode, cursor, deletes }: SyncOptions): Mode {
  return mode ?? (cursor || deletes === "mark" || deletes === "keep" ? "merge" : "replace");
}

/** Describes a conflict between the options, or returns undefined if there is none. */
export function contradictionIn(options: SyncOptions): string | undefined {
  const { cursor, deletes, initialDays, lookback } = options;
  const mode = modeOf(options);
  if (cursor && mode !== "merge" && mode !== "append") return `the mode "${mode}" reads every row, and takes no cursor`;
  if (!cursor && initialDays) return "initialDays needs a cursor";
  if (!cursor && lookback) return "lookback needs a cursor";
  if (options.versions && !(cursor && mode === "merge")) return 'versions needs a cursor and the mode "merge"';
  if (options.reconcile && incomparable(options)) return `reconcile cannot work, since ${incomparable(options)}`;
  const implied = mode === "replace" ? "remove" : "keep";
  if (deletes && deletes !== implied && mode !== "merge") return `deletes: "${deletes}" needs the mode "merge"`;
}

/** Why a table with these options is not meant to equal its source, if it is not. */
export function incomparable(options: SyncOptions): string | undefined {
  const mode = modeOf(options);
  if (mode === "if-empty") return 'the mode "if-empty" loads only once';
  if (mode === "append" && !options.cursor) return 'the mode "append" with no cursor adds every row in each sync';
}

export function noKey(origin: string): HeadraceError {
  return new HeadraceError(`${origin} has no primary key, so its rows cannot be merged`, {
    fix: 'name the columns that identify a row in key, or set mode: "append" if rows are only ever added',
  });
}
