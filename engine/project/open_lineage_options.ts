import { z } from "zod";
import { stringOrEnv } from "../base/env.ts";

/** `openLineage` in `headrace.config.ts`. */
export const openLineageSchema = z.strictObject({
  file: z.string().min(1).optional(),
  url: stringOrEnv.optional(),
  apiKey: stringOrEnv.optional(),
  namespace: z.string().min(1).default("headrace"),
}).refine(({ file, url }) => file !== undefined || url !== undefined, "give file, url or both");

export type OpenLineageOptions = z.output<typeof openLineageSchema>;
