import type { AuthClient } from "google-auth-library";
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

/**
 * A client for `auth` in googleapis, and for `authClient` in BigQuery and Storage. The same credentials and scopes give
 * the same client, so its token is fetched once and renewed shortly before it expires.
 */
export async function googleAuth(
  options: CredentialOptions,
  scopes: string[],
  context: CredentialContext,
): Promise<AuthClient> {
  const { clientFor } = await import("./clients.ts");
  return clientFor(options, scopes, context);
}
