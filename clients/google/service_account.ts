import { type gaxios, JWT, OAuth2Client } from "google-auth-library";
import { HeadraceError, keepSecret, messageOf } from "../../engine/base/errors.ts";
import { isTransientStatus } from "../../engine/base/retry.ts";
import type { ServiceAccountKey } from "./key.ts";

type Token = { access_token: string; expiry_date: number };

const EXCHANGE_TIMEOUT_MS = 30_000;

/**
 * A client that signs in with a key. The library's `JWT` client would do that too, but it ignores the key's
 * `token_uri`, waits for a token without a time limit, and throws errors that give no fix.
 */
export function serviceAccountClient(
  key: ServiceAccountKey,
  scopes: string[],
  timeout = EXCHANGE_TIMEOUT_MS,
): OAuth2Client {
  const client = new OAuth2Client({
    projectId: key.project_id,
    quotaProjectId: key.quota_project_id,
    universeDomain: key.universe_domain,
  });
  // Requests that need a token at the same time share one exchange.
  let exchange: Promise<Token> | undefined;
  client.refreshHandler = () => exchange ??= fetchToken(key, scopes, timeout).finally(() => exchange = undefined);
  return Object.assign(client, { email: key.client_email });
}

async function fetchToken(key: ServiceAccountKey, scopes: string[], timeout: number): Promise<Token> {
  // A new client each time has no cached token to hand out again, and sends no request but the exchange.
  const signer = new JWT({
    scopes,
    transporterOptions: {
      // A signal would not do: the library retries with it after it has fired, which ends in an uncaught error.
      timeout,
      adapter: (request, send) => send({ ...request, url: new URL(key.token_uri ?? request.url) }),
    },
  });
  signer.fromJSON(key);
  try {
    const { access_token, expiry_date } = await signer.authorize();
    if (!access_token || !expiry_date) throw new Error("the reply holds no token");
    keepSecret(access_token);
    return { access_token, expiry_date };
  } catch (error) {
    const retryable = isTransientStatus((error as gaxios.GaxiosError).response?.status);
    throw new HeadraceError(`cannot sign in to Google as ${key.client_email}: ${messageOf(error).slice(0, 300)}`, {
      retryable,
      fix: retryable
        ? "check the network, and the key's token_uri"
        : "check that the service account and this key still exist, and that this machine's clock is right",
    });
  }
}
