import { type AuthClient, type Credentials, type gaxios, GoogleAuth, JWT, OAuth2Client } from "google-auth-library";
import { HeadraceError, keepSecret, messageOf, UsageError } from "../../engine/base/errors.ts";
import { env } from "../../engine/base/env.ts";
import type { CredentialContext, CredentialOptions } from "./credentials.ts";
import { readKeyFields, type ServiceAccountKey, toServiceAccountKey } from "./key.ts";

const GOOGLE_TOKEN_URL = "https://oauth2.googleapis.com/token";
const EXCHANGE_TIMEOUT_MS = 30_000;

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
    const client = key ? Promise.resolve(new ServiceAccount(key, scopes)) : defaultClient(scopes);
    clients.set(id, client);
    client.catch(() => clients.delete(id));
  }
  return clients.get(id)!;
}

function tokenClient(token: string): AuthClient {
  keepSecret(token);
  return new OAuth2Client({ credentials: { access_token: token } });
}

/** The library reads the variable too, but not from the project's `.env`. */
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

class ServiceAccount extends JWT {
  constructor(key: ServiceAccountKey, scopes: string[]) {
    super({ scopes });
    this.fromJSON(key);
    this.on("tokens", hideTokens);
    // The library ignores the key's token_uri, and would wait for the exchange without end.
    this.transporter.interceptors.request.add({
      resolved: (request) => {
        if (String(request.url) !== GOOGLE_TOKEN_URL) return Promise.resolve(request);
        const url = new URL(key.token_uri ?? GOOGLE_TOKEN_URL);
        return Promise.resolve({ ...request, url, signal: AbortSignal.timeout(EXCHANGE_TIMEOUT_MS) });
      },
    });
  }

  protected override async refreshTokenNoCache(): ReturnType<JWT["refreshTokenNoCache"]> {
    // Else a token that was refused before its time is handed out again.
    this.gtoken = undefined;
    try {
      return await super.refreshTokenNoCache();
    } catch (error) {
      const status = (error as gaxios.GaxiosError).response?.status;
      const retryable = status === undefined || status === 429 || status >= 500;
      throw new HeadraceError(`cannot sign in to Google as ${this.email}: ${messageOf(error).slice(0, 300)}`, {
        retryable,
        fix: retryable
          ? "check the network, and the key's token_uri"
          : "check that the service account and this key still exist, and that this machine's clock is right",
      });
    }
  }
}
