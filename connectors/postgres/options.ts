import { z } from "zod";
import { timeZoneSchema } from "../../engine/base/duration.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import { syncedTableOptions } from "../kit/sync/options.ts";
import { relationOptions } from "../kit/sync/relations.ts";

export const tableOptions = {
  ...syncedTableOptions,
  url: stringOrEnv,
  table: z.string().min(1).optional(),
  ...relationOptions,
  visibleRowsOnly: z.boolean().optional(),
  timeZone: timeZoneSchema.optional(),
};

export type PostgresOptions = z.output<z.ZodObject<typeof tableOptions>>;
