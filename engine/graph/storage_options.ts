import { z } from "zod";
import { isPlainObject } from "../base/digest.ts";
import { type EnvRef, stringOrEnv } from "../base/env.ts";

/** A service account's key: its fields, its JSON text, or the path of its file. */
export type GoogleKey = string | EnvRef | Record<string, unknown>;

/** The options of whatever talks to Google. With neither, application default credentials are used. */
export const credentialOptions = {
  credentials: z.custom<GoogleKey>(
    (value) => isPlainObject(value) || stringOrEnv.safeParse(value).success,
    "expected a service account's key: an object, its JSON text, the path of its file, or env()",
  ).optional(),
  accessToken: stringOrEnv.optional(),
};

/** How to reach Amazon S3 or a store that speaks its protocol. What is left out comes from the AWS SDK's defaults. */
const s3Schema = z.strictObject({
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

/** The options of whatever reads or writes gs:// and s3:// addresses: connectors, and any asset's export. */
export const storageOptions = {
  ...credentialOptions,
  apiEndpoint: stringOrEnv.optional(),
  userProject: stringOrEnv.optional(),
  s3: s3Schema.optional(),
};
