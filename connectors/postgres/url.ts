import { HeadraceError } from "../../engine/base/errors.ts";
import { didYouMean } from "../../engine/base/suggest.ts";

/** One server that a URL names. What is undefined is left to the driver's defaults. */
export interface Server {
  host?: string;
  /** Where to connect, if `host` is only the name on the certificate. */
  address?: string;
  port?: number;
}

/** A libpq connection URL. */
export interface PostgresUrl {
  /** In the order in which to try them. */
  servers: Server[];
  parameters: Partial<Record<keyof typeof PARAMETERS, string>>;
  /** The parameters that are given, and have no effect. */
  unused: string[];
}

type Values = RegExp | string[] | undefined;

const [ANY, NUMBER] = [undefined, /^\d+$/];
const TLS_VERSIONS = ["TLSv1.2", "TLSv1.3"];

/** Every parameter that is honoured, with its values. One that is in neither list may be a safeguard, and is refused. */
const PARAMETERS = {
  host: ANY,
  hostaddr: ANY,
  port: ANY,
  user: ANY,
  password: ANY,
  dbname: ANY,
  options: ANY,
  application_name: ANY,
  fallback_application_name: ANY,
  client_encoding: /^(utf-?8|auto)$/i,
  connect_timeout: NUMBER,
  keepalives: ["0", "1"],
  keepalives_idle: NUMBER,
  target_session_attrs: ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"],
  load_balance_hosts: ["disable", "random"],
  channel_binding: ["disable", "prefer", "require"],
  gssencmode: ["disable", "prefer"],
  sslmode: ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"],
  sslrootcert: ANY,
  sslcert: ANY,
  sslkey: ANY,
  sslnegotiation: ["postgres", "direct"],
  sslsni: ["1"],
  sslcompression: ["0"],
  ssl_min_protocol_version: TLS_VERSIONS,
  ssl_max_protocol_version: TLS_VERSIONS,
  // Those of the Node driver.
  ssl: ["true", "false", "1", "0", "no-verify", "require"],
  uselibpqcompat: ["true"],
  statement_timeout: NUMBER,
  lock_timeout: NUMBER,
  // Hosting services add these for a client's pool. They ask nothing of a single connection.
  pgbouncer: ANY,
  connection_limit: ANY,
  pool_timeout: ANY,
  supa: ANY,
  schema: ["public"],
} satisfies Record<string, Values>;

/**
 * What libpq and other clients take, and this driver cannot do. None of it guards the connection or changes what is
 * read, so a URL that is shared with those clients works, with a warning.
 */
const HARMLESS: Record<string, Values> = {
  keepalives_interval: ANY,
  keepalives_count: ANY,
  tcp_user_timeout: ANY,
  client_encoding: ANY,
  krbsrvname: ANY,
  gsslib: ANY,
  gssdelegation: ANY,
  sslsni: ANY,
  sslcompression: ANY,
  sslcertmode: ["allow"],
  ssl_min_protocol_version: ["TLSv1", "TLSv1.1"],
  min_protocol_version: ["3.0"],
  max_protocol_version: ANY,
  replication: ["false", "off", "no", "0"],
  // The Node driver's, Prisma's, JDBC's, Go's and hosting services'.
  uselibpqcompat: ANY,
  query_timeout: ANY,
  idle_in_transaction_session_timeout: ANY,
  schema: ANY,
  socket_timeout: ANY,
  statement_cache_size: ANY,
  sslaccept: ["accept_invalid_certs"],
  ApplicationName: ANY,
  currentSchema: ANY,
  connectTimeout: ANY,
  socketTimeout: ANY,
  tcpKeepAlive: ANY,
  prepareThreshold: ANY,
  binary_parameters: ANY,
  default_query_exec_mode: ANY,
  search_path: ANY,
  timezone: ANY,
  TimeZone: ANY,
  encoding: ANY,
  pool: ANY,
  pool_max_conns: ANY,
  pool_min_conns: ANY,
  workaround: ANY,
};

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^/?#:]*)(?::([^/?#]*))?@)?([^/?#]*)(?:\/([^?#]*))?(?:\?([^#]*))?$/is;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:]*))(?::(\d*))?$/;

export function parseUrl(text: string): PostgresUrl {
  const [matched, user, password, authority = "", dbname, query] = URL_PARTS.exec(text.trim()) ?? [];
  const listed = authority.split(",").map((one) => HOST_AND_PORT.exec(one));
  if (!matched || listed.includes(null)) {
    throw new HeadraceError("url is not a PostgreSQL URL", {
      fix: "write postgres://user:password@host:5432/database, with any of @ : / ? # % in the password percent-encoded",
    });
  }
  const host = listed.map((parts) => parts![1] ?? parts![2]).join(",");
  const port = listed.map((parts) => parts![3] ?? "").join(",");
  const given = Object.entries({ user, password, dbname, host, port }).filter(([, value]) => value);
  const asked = [...new URLSearchParams(query)].filter(([, value]) => value);
  const unused = asked.filter((pair) => !isIn(PARAMETERS, pair) && isIn(HARMLESS, pair));
  const parameters: PostgresUrl["parameters"] = Object.fromEntries([
    ...given.map(([name, value]) => [name, decoded(value)]),
    ...asked.filter((pair) => !unused.includes(pair)).map(checked),
  ]);
  return { servers: serversOf(parameters), parameters, unused: unused.map(([name]) => name) };
}

function isIn(list: Record<string, Values>, [name, value]: [string, string]): boolean {
  if (!Object.hasOwn(list, name)) return false;
  const allowed = list[name];
  return !allowed || (allowed instanceof RegExp ? allowed.test(value) : allowed.includes(value));
}

function checked([name, value]: [string, string]): [string, string] {
  if (isIn(PARAMETERS, [name, value])) return [name, value];
  if (!Object.hasOwn(PARAMETERS, name)) {
    // A name that is no word is probably the rest of a password.
    const shown = /^\w+$/.test(name) ? `the parameter "${name}"` : "a parameter";
    throw new HeadraceError(`url has ${shown}, which is not supported`, {
      fix: didYouMean(name, Object.keys(PARAMETERS)) ?? "remove it from url",
    });
  }
  const allowed: Values = PARAMETERS[name as keyof typeof PARAMETERS];
  throw new HeadraceError(`url has ${name}=${value}, which is not supported`, {
    fix: Array.isArray(allowed) ? `write ${allowed.join(" or ")}, or remove it` : "correct or remove it",
  });
}

function serversOf({ host, hostaddr, port, load_balance_hosts }: PostgresUrl["parameters"]): Server[] {
  const [hosts, addresses, ports] = [host, hostaddr, port].map((list) => list?.split(",") ?? []);
  const count = Math.max(hosts.length, addresses.length, 1);
  const fits = [hosts, addresses].every(({ length }) => length === 0 || length === count) &&
    (ports.length <= 1 || ports.length === count) && ports.every((one) => /^\d*$/.test(one) && Number(one) < 65_536);
  if (!fits) {
    throw new HeadraceError("the hosts and ports in url do not match", {
      fix: "give one port for all hosts, or one for each, as in host1:5432,host2:5433",
    });
  }
  const servers = Array.from({ length: count }, (_, index) => ({
    host: hosts[index] || undefined,
    address: addresses[index] || undefined,
    port: Number(ports[index] ?? ports[0]) || undefined,
  }));
  if (load_balance_hosts !== "random") return servers;
  return servers.map((server) => ({ server, lot: Math.random() })).sort((a, b) => a.lot - b.lot).map(({ server }) =>
    server
  );
}

/** A `%` that starts no escape stands for itself, as it does for the Node driver. */
function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
