import { z } from "zod";
import { isPlainObject } from "../../engine/base/digest.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import { syncedTableOptions } from "../kit/sync/options.ts";

function isDocument(value: unknown): boolean {
  try {
    return isPlainObject(typeof value === "string" ? JSON.parse(value) : value);
  } catch {
    return false;
  }
}

const documentSchema = z.custom<Record<string, unknown> | string>(isDocument, "expected an object, or its JSON text");

export const collectionOptions = {
  ...syncedTableOptions,
  /**
   * Starts with `mongodb://` or `mongodb+srv://`. The driver's options, such as `tls`, `tlsCAFile` and
   * `authSource`, go in it.
   */
  url: stringOrEnv,
  /** Defaults to the one in `url`. */
  database: stringOrEnv.optional(),
  /** Names what to sync. */
  collection: z.string().min(1).optional(),
  /** Works as in `find()`. Extended JSON, such as `{ $oid: "..." }`, is understood. */
  filter: documentSchema.optional(),
  /** Works as in `find()`. */
  projection: documentSchema.optional(),
  /** Gives this many top-level fields a column, by default 500. The rest go to the `json` column `_extra`. */
  maxColumns: z.int().min(1).max(5000).optional(),
};

export type MongoOptions = z.output<z.ZodObject<typeof collectionOptions>> & { collection: string };
