import {
  MongoClientClosedError,
  MongoError,
  MongoNetworkError,
  MongoOperationTimeoutError,
  MongoServerClosedError,
  MongoServerError,
  MongoServerSelectionError,
  MongoTopologyClosedError,
} from "mongodb";
import { messageOf } from "../../engine/base/errors.ts";

export type Problem =
  | "password"
  | "unauthorized"
  | "too slow"
  | "refused"
  | "refused for now"
  | "disconnected"
  | "other";

/** The server's codes for a shutdown, a change of primary, a network fault and an expired cursor. */
const TRANSIENT_CODES = new Set([6, 7, 43, 89, 91, 175, 189, 237, 262, 9001, 10107, 11600, 11602, 13435, 13436]);
const TIME_EXPIRED = 50;
const UNAUTHORIZED = 13;
const AUTHENTICATION_FAILED = 18;

const DISCONNECTIONS = [
  MongoNetworkError,
  MongoServerSelectionError,
  MongoServerClosedError,
  MongoTopologyClosedError,
  MongoClientClosedError,
];

export function classifyError(error: unknown): Problem {
  if (error instanceof MongoOperationTimeoutError) return "too slow";
  if (error instanceof MongoServerError) {
    const code = Number(error.code);
    if (code === TIME_EXPIRED) return "too slow";
    // Atlas gives one code to all errors of its proxy, so only the text identifies a wrong password there.
    if (code === AUTHENTICATION_FAILED || /authentication failed|bad auth/i.test(error.message)) return "password";
    return code === UNAUTHORIZED ? "unauthorized" : TRANSIENT_CODES.has(code) ? "refused for now" : "refused";
  }
  // The driver does not export the class of this error.
  const poolClosed = error instanceof MongoError && error.name === "MongoPoolClosedError";
  return poolClosed || DISCONNECTIONS.some((type) => error instanceof type) ? "disconnected" : "other";
}

/** The driver reports a TLS failure as an ordinary failure to find a server, so only the text identifies it. */
export function isTlsError(error: unknown): boolean {
  return /certificate|SSL|TLS/i.test(messageOf(error).split("\n")[0]);
}
