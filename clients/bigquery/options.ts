import { z } from "zod";
import { stringOrEnv } from "../../engine/base/env.ts";
import { credentialOptions } from "../google/options.ts";

export const projectName = z.string().regex(/^([a-z\d.-]+:)?[a-z\d][a-z\d-]*$/, 'expected an id such as "my-project"');
export const datasetName = z.string().regex(/^\w{1,1024}$/, "expected letters, digits and _");

/** How to reach BigQuery, for the target and for the connector. */
export const serviceOptions = {
  location: stringOrEnv.optional(),
  maxBytesBilled: z.int().min(1).optional(),
  apiEndpoint: stringOrEnv.optional(),
  scopes: z.array(z.url()).optional(),
  stagingDataset: stringOrEnv.optional(),
  ...credentialOptions,
};

export type ServiceOptions = z.output<z.ZodObject<typeof serviceOptions>>;
