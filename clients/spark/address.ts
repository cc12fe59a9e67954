import { keepSecret, UsageError } from "../../engine/base/errors.ts";

/** What a Spark Connect URL says. */
export interface Address {
  /** `host:port`, which holds no secret. */
  authority: string;
  tls: boolean;
  user: string;
  /** Sent with every call: the token, and parameters such as Databricks' cluster id. */
  headers: Record<string, string>;
}

const DEFAULT_PORT = "15002";
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const URL_PARTS = /^sc:\/\/(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?(?:\/(?:;(.*))?)?$/is;

/** Reads `sc://host:port/;name=value;...`. Its errors never quote the URL, which may hold a token. */
export function parseAddress(url: string, givenToken?: string): Address {
  const [, host, port = DEFAULT_PORT, rest = ""] = URL_PARTS.exec(url.trim()) ?? [];
  if (!host || Number(port) > 65535) throw invalid("is not a Spark Connect address");
  const { token: inUrl, use_ssl: ssl, user_id: user = "headrace", user_agent: _, ...headers } = parametersOf(rest);
  if ("session_id" in headers) throw invalid("names a session_id, but Headrace needs sessions of its own");
  if (ssl !== undefined && !/^(true|false)$/i.test(ssl)) throw invalid("has a use_ssl that is not true or false");
  const token = givenToken ?? inUrl;
  if (token) {
    keepSecret(token);
    headers.authorization = `Bearer ${token}`;
  }
  for (const [name, value] of Object.entries(headers)) {
    if (!/^[ -~]*$/.test(value)) throw invalid(`has a character in ${name} that a header cannot hold`);
  }
  // As in Spark's own clients, a token leaves the machine only over TLS.
  const tls = ssl?.toLowerCase() === "true" || (Boolean(token) && !LOOPBACK.test(host));
  return { authority: `${host.toLowerCase()}:${port}`, tls, user, headers };
}

function parametersOf(text: string): Record<string, string> {
  return Object.fromEntries(
    text.split(";").filter(Boolean).map((parameter) => {
      const [, name, value] = /^([\w.-]+)=(.*)$/s.exec(parameter) ?? [];
      if (!name) throw invalid("has a parameter that is not name=value");
      try {
        return [name.toLowerCase(), decodeURIComponent(value)];
      } catch {
        throw invalid(`has a % in ${name} that starts no escape`);
      }
    }),
  );
}

function invalid(fault: string): UsageError {
  return new UsageError(`spark(): the url ${fault}`, {
    fix: 'write it as "sc://host:15002" or "sc://host:443/;use_ssl=true;token=..."',
  });
}
