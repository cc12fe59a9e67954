import { z } from "zod";
import { stringOrEnv } from "../base/env.ts";

/** `openLineage` in `headrace.config.ts`. */
export const openLineageSchema = z.strictObject({
  /** Gets the events appended, one a line. */
  file: z.string().min(1).optional(),
  /**
   * Gets each event by POST, as at `http://localhost:5000/api/v1/lineage`. It is passed over while its variable is
   * unset.
   */
  url: stringOrEnv.optional(),
  /** Is sent as a bearer token. */
  apiKey: stringOrEnv.optional(),
  /** Names the jobs' namespace. */
  namespace: z.string().min(1).default("headrace"),
}).refine(({ file, url }) => file !== undefined || url !== undefined, "give file, url or both");

export type OpenLineageOptions = z.output<typeof openLineageSchema>;
