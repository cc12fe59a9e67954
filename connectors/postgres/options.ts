import { z } from "zod";
import { timeZoneSchema } from "../../engine/base/duration.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import { syncedTableOptions } from "../kit/sync/options.ts";
import { relationOptions } from "../kit/sync/relations.ts";

export const tableOptions = {
  ...syncedTableOptions,
  /** Is `postgres://user:password@host:5432/database`. Percent-encode `@ : / ? # %` in the password. */
  url: stringOrEnv,
  /** Is `orders`, `sales.orders` or `"My Shop"."Orders"`. It is tried as written, and then as SQL would read it. */
  table: z.string().min(1).optional(),
  ...relationOptions,
  /** Accepts that row-level security hides rows from the user. */
  visibleRowsOnly: z.boolean().optional(),
  /** Loads `timestamp` columns as instants in this zone. `CET` and `EET` have summer time. */
  timeZone: timeZoneSchema.optional(),
};

export type PostgresOptions = z.output<z.ZodObject<typeof tableOptions>>;
