import { z } from "zod";
import { stringOrEnv } from "../../engine/base/env.ts";

/** How to reach Amazon S3 or a store that speaks its protocol. What is left out comes from the AWS SDK's defaults. */
export const s3Schema = z.strictObject({
  endpoint: stringOrEnv.optional(),
  region: stringOrEnv.optional(),
  accessKeyId: stringOrEnv.optional(),
  secretAccessKey: stringOrEnv.optional(),
  sessionToken: stringOrEnv.optional(),
  /** Sends requests unsigned, for a public bucket. */
  anonymous: z.boolean().optional(),
  /** Names the bucket in the path and not in the host. It is the default when there is an `endpoint`. */
  forcePathStyle: z.boolean().optional(),
}).refine(
  ({ accessKeyId, secretAccessKey }) => !accessKeyId === !secretAccessKey,
  "give accessKeyId and secretAccessKey together",
).refine(
  ({ accessKeyId, sessionToken }) => accessKeyId || !sessionToken,
  "a sessionToken needs accessKeyId and secretAccessKey",
).refine(({ accessKeyId, anonymous }) => !(accessKeyId && anonymous), "give either keys or anonymous");

export type S3Options = z.output<typeof s3Schema>;
