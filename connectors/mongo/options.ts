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
  url: stringOrEnv,
  database: stringOrEnv.optional(),
  collection: z.string().min(1).optional(),
  filter: documentSchema.optional(),
  projection: documentSchema.optional(),
  maxColumns: z.int().min(1).max(5000).optional(),
};

export type MongoOptions = z.output<z.ZodObject<typeof collectionOptions>> & { collection: string };
