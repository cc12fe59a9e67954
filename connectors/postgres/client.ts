import { readFileSync } from "node:fs";
import tls from "node:tls";
// @ts-types="@types/pg"
import pg from "pg";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import type { PostgresUrl, Server } from "./url.ts";

/** The application_name of Headrace's sessions. They only read, so a sync need not wait for their transactions. */
export const APPLICATION = "headrace";

const CONNECT_TIMEOUT_S = 15;
const KEEPALIVE_S = 30;
const BOUND_LOGIN = "SCRAM-SHA-256-PLUS";

type Parameters = PostgresUrl["parameters"];

/** The SSL modes to try in turn. Other clients default to `prefer`, which this driver does not implement. */
export function sslModes({ sslmode, ssl, sslrootcert, sslnegotiation }: Parameters, { host }: Server): string[] {
  const bySsl = ssl && { true: "verify-full", false: "disable", 0: "disable" }[ssl];
  const mode = sslmode ?? (sslrootcert ? "verify-full" : bySsl || (ssl ? "require" : "prefer"));
  if (sslrootcert === "system" && mode !== "verify-full") {
    throw new HeadraceError(
      `url has sslrootcert=system with sslmode=${mode}, which any public certificate would pass`,
      {
        fix: "use sslmode=verify-full",
      },
    );
  }
  const isOptional = mode === "prefer" || mode === "allow";
  if (sslnegotiation === "direct" && (isOptional || mode === "disable")) {
    throw new HeadraceError("url has sslnegotiation=direct, which needs TLS", { fix: "add sslmode=require" });
  }
  // A Unix socket is never encrypted.
  return host?.startsWith("/") ? ["disable"] : isOptional ? ["prefer", "disable"] : [mode];
}

export function clientFor(parameters: Parameters, server: Server, sslmode: string): pg.Client {
  const { user, password, dbname, options, channel_binding, sslnegotiation } = parameters;
  const config = {
    ...{ user, password, options, sslnegotiation, database: dbname },
    host: server.address ?? server.host,
    port: server.port,
    ssl: sslmode !== "disable" && tlsOptions(parameters, server, sslmode),
    enableChannelBinding: channel_binding === "require" || channel_binding === "prefer",
    application_name: parameters.application_name ?? APPLICATION,
    statement_timeout: parameters.statement_timeout,
    lock_timeout: parameters.lock_timeout,
    connectionTimeoutMillis: 1000 * Number(parameters.connect_timeout ?? CONNECT_TIMEOUT_S),
    keepAlive: parameters.keepalives !== "0",
    keepAliveInitialDelayMillis: 1000 * Number(parameters.keepalives_idle ?? KEEPALIVE_S),
    types: { getTypeParser: () => (text: string) => text },
  };
  const client = new pg.Client(config as pg.ClientConfig);
  if (channel_binding === "require") requireChannelBinding(client, sslmode !== "disable");
  return client;
}

/** The driver only prefers channel binding. This cuts any other login short, before the password is sent. */
function requireChannelBinding({ connection }: pg.Client, encrypted: boolean): void {
  let isBound = false;
  const refuse = (): void =>
    void connection.stream.destroy(
      new HeadraceError("url has channel_binding=require, and the server's login does not offer it", {
        fix: "connect over TLS as a user with a SCRAM password, or remove channel_binding from url",
      }),
    );
  connection.on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
    if (!encrypted || !mechanisms.includes(BOUND_LOGIN)) refuse();
  });
  connection.on("authenticationSASLFinal", () => isBound = true);
  connection.on("authenticationCleartextPassword", refuse);
  connection.on("authenticationMD5Password", refuse);
  connection.on("authenticationOk", () => isBound || refuse());
}

function tlsOptions(parameters: Parameters, { host, address }: Server, sslmode: string): tls.ConnectionOptions {
  const { sslrootcert, ssl_min_protocol_version: minVersion, ssl_max_protocol_version: maxVersion } = parameters;
  const file = (name: "sslrootcert" | "sslcert" | "sslkey"): string | undefined => {
    try {
      return parameters[name] && readFileSync(parameters[name], "utf8");
    } catch (cause) {
      throw new HeadraceError(`the file that ${name} in url names cannot be read: ${messageOf(cause)}`, {
        cause,
        fix: "correct its path",
      });
    }
  };
  if (sslmode === "verify-ca" && !sslrootcert) {
    throw new HeadraceError("url has sslmode=verify-ca, and names no authority", {
      fix: "name its file in sslrootcert, or use sslmode=verify-full",
    });
  }
  const options = {
    ca: sslrootcert === "system" ? tls.getCACertificates("system") : file("sslrootcert"),
    cert: file("sslcert"),
    key: file("sslkey"),
    servername: address && host,
    minVersion,
    maxVersion,
    // As in libpq, naming an authority turns verification on in every mode.
    rejectUnauthorized: sslmode === "verify-full" || sslrootcert !== undefined,
    checkServerIdentity: sslmode === "verify-full" ? undefined : () => undefined,
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
