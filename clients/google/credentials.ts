import type { AuthClient } from "google-auth-library";
import type { CredentialContext, CredentialOptions } from "./options.ts";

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

/** Makes the client fetch a new token for its next request, as is needed when a service refuses one early. */
export function expireToken(client: AuthClient): void {
  client.setCredentials({ ...client.credentials, expiry_date: 1 });
}
