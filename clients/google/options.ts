import { z } from "zod";
import { isPlainObject } from "../../engine/base/digest.ts";
import { type EnvRef, type EnvResolver, stringOrEnv } from "../../engine/base/env.ts";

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

export interface CredentialOptions {
  credentials?: GoogleKey;
  accessToken?: string | EnvRef;
}

export interface CredentialContext {
  /** The project's folder, against which a key's path resolves. */
  root: string;
  resolve: EnvResolver;
}
