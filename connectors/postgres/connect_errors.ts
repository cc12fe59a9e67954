import { HeadraceError, messageOf } from "../../engine/base/errors.ts";

export type ConnectProblem = "password" | "no database" | "not allowed" | "tls" | "no server" | "other";

/** Why a connection could not be opened. */
export interface ConnectFailure {
  problem: ConnectProblem;
  /** The server has no TLS, or allows this client only without it, so a plain connection may work. */
  refusesTls: boolean;
  reason: string;
  cause: unknown;
}

const PROBLEMS_BY_CODE = new Map<string | undefined, ConnectProblem>([
  ["28P01", "password"],
  ["3D000", "no database"],
  ["28000", "not allowed"],
  ["ECONNREFUSED", "no server"],
  ["ENOTFOUND", "no server"],
]);

/** The driver raises these as plain errors without a code, and TLS errors have no common code. */
const PROBLEMS_BY_TEXT: [RegExp, ConnectProblem][] = [
  [/password must be/, "password"],
  [/certificate|SSL|TLS/i, "tls"],
  [/timeout expired/, "no server"],
];

/** The only place that reads the text of the driver's errors. */
export function classifyConnectError(cause: unknown): ConnectFailure {
  type Coded = { code?: string; errors?: Coded[] };
  // A host with several addresses fails with one error for each.
  const { code, errors: [first = cause as Coded] = [] } = cause as Coded;
  const reason = messageOf(first);
  const problem = PROBLEMS_BY_CODE.get(code) ?? PROBLEMS_BY_CODE.get(first.code) ??
    PROBLEMS_BY_TEXT.find(([pattern]) => pattern.test(reason))?.[1] ?? "other";
  return { problem, refusesTls: /does not support SSL|SSL encryption/.test(reason), reason, cause };
}

/** `wasReached` says that this URL has connected before, so that a missing server is probably only restarting. */
export function connectError(
  { problem, reason, cause }: ConnectFailure,
  { host, port, user, database }: { host: string; port: number; user?: string; database?: string },
  wasReached: boolean,
): HeadraceError {
  const error = (message: string, fix: string, retryable = false): HeadraceError =>
    new HeadraceError(`PostgreSQL at ${host}:${port} ${message}`, { cause, fix, retryable });
  switch (problem) {
    case "password":
      return error(`refused the password of the user "${user}"`, "correct the user and password in url");
    case "no database":
      return error(`has no database "${database}"`, "correct the database in url");
    case "not allowed":
      return error(`refused the connection: ${reason}`, "check sslmode in url, and pg_hba.conf");
    case "tls":
      return error(`could not be reached over TLS: ${reason}`, "check sslmode and sslrootcert in url");
    default: {
      const retryable = wasReached || problem !== "no server";
      return error(`could not be reached: ${reason}`, "check the host and port in url, and that it runs", retryable);
    }
  }
}
