import { type AuthClient, type Credentials, GoogleAuth, OAuth2Client } from "google-auth-library";
import { HeadraceError, keepSecret, messageOf, UsageError } from "../../engine/base/errors.ts";
import { env } from "../../engine/base/env.ts";
import type { CredentialContext, CredentialOptions } from "./options.ts";
import { readKeyFields, toServiceAccountKey } from "./key.ts";
import { serviceAccountClient } from "./service_account.ts";

const clients = new Map<string, Promise<AuthClient>>();

export function clientFor(
  options: CredentialOptions,
  scopes: string[],
  context: CredentialContext,
): Promise<AuthClient> {
  if (options.credentials !== undefined && options.accessToken !== undefined) {
    throw new UsageError("both credentials and accessToken are given", { fix: "keep one of them" });
  }
  const token = context.resolve(options.accessToken)?.trim();
  if (token !== undefined) return Promise.resolve(tokenClient(token));
  const given = context.resolve(options.credentials);
  const fields = given === undefined ? defaultKeyFields(context) : readKeyFields(given, context.root);
  const key = fields && toServiceAccountKey(fields);
  const id = JSON.stringify([key, scopes]);
  if (!clients.has(id)) {
    const client = key ? Promise.resolve(serviceAccountClient(key, scopes)) : defaultClient(scopes);
    clients.set(id, client);
    client.catch(() => clients.delete(id));
  }
  return clients.get(id)!;
}

function tokenClient(token: string): AuthClient {
  keepSecret(token);
  return new OAuth2Client({ credentials: { access_token: token } });
}

/** The key that GOOGLE_APPLICATION_CREDENTIALS names. The library reads that variable too, but not from `.env`. */
function defaultKeyFields(context: CredentialContext): Record<string, unknown> | undefined {
  let path: string;
  try {
    path = context.resolve(env("GOOGLE_APPLICATION_CREDENTIALS"));
  } catch {
    return undefined;
  }
  const fields = readKeyFields(path, context.root);
  const leftToLibrary = fields.type !== "service_account" && Deno.env.get("GOOGLE_APPLICATION_CREDENTIALS") === path;
  return leftToLibrary ? undefined : fields;
}

async function defaultClient(scopes: string[]): Promise<AuthClient> {
  try {
    const client: AuthClient = await new GoogleAuth({ scopes }).getClient();
    client.on("tokens", hideTokens);
    return client;
  } catch (error) {
    // The library's errors have no codes. This one is left out because it only repeats ours.
    const reason = /Could not load the default/.test(messageOf(error)) ? "" : `: ${messageOf(error)}`;
    throw new HeadraceError(`found no Google credentials${reason}`, {
      fix: "pass a service account's key as credentials, set GOOGLE_APPLICATION_CREDENTIALS to its path, " +
        "or run `gcloud auth application-default login`",
    });
  }
}

function hideTokens(tokens: Credentials): void {
  for (const token of [tokens.access_token, tokens.refresh_token, tokens.id_token]) if (token) keepSecret(token);
}
