import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { StatementError } from "../../engine/warehouse/target.ts";

/** What the service says of a request or a job that went wrong. */
export interface Complaint {
  reason?: string;
  message?: string;
}

const PASSING = new Set([
  "backendError",
  "internalError",
  "rateLimitExceeded",
  "jobBackendError",
  "jobInternalError",
  "jobRateLimitExceeded",
]);
const PASSING_STATUSES = new Set([408, 429, 500, 502, 503, 504]);
// These come as invalidQuery, although nothing is wrong with the statement.
const COLLISION = /due to concurrent update|Could not serialize access|Failed to commit/i;
const OF_STATEMENT = new Set(["invalidQuery", "invalid", "notFound"]);

const FIXES: Record<string, string> = {
  accessDenied: "give the account the roles BigQuery Job User on the project and BigQuery Data Editor on the dataset",
  authError: "check the credentials; an accessToken lasts about an hour",
  bytesBilledLimitExceeded: "raise maxBytesBilled, or build fewer partitions at once with batchSize or --from and --to",
  notFound: "check the name, and the option location: BigQuery does not find what is in another location",
  quotaExceeded: "wait until the quota is replenished, or have it raised; published tables are as they were",
  unreachable: "check the network, and the option apiEndpoint",
};

const reasons = new WeakMap<object, string>();

/** The service's name for what went wrong, such as `notFound`. */
export function reasonOf(error: unknown): string | undefined {
  return error instanceof Error ? reasons.get(error) : undefined;
}

export function isPassing(error: unknown): boolean {
  return error instanceof HeadraceError && error.retryable;
}

export function isCollision(error: unknown): boolean {
  return reasonOf(error) !== undefined && COLLISION.test(messageOf(error));
}

export function refusal({ reason = "unknown", message = reason }: Complaint, passing = false): HeadraceError {
  const retryable = passing || PASSING.has(reason) || COLLISION.test(message);
  const details = { retryable, fix: FIXES[reason] };
  const place = / at \[(\d+):\d+\]/.exec(message);
  const error = OF_STATEMENT.has(reason) && !retryable
    ? Object.assign(new StatementError(message.replace(place?.[0] ?? "", ""), details), {
      line: place ? Number(place[1]) : undefined,
    })
    : new HeadraceError(`BigQuery: ${message} (${reason})`, details);
  reasons.set(error, reason);
  return error;
}

const STATUS_REASONS: Record<number, string> = { 401: "authError", 404: "notFound", 409: "duplicate", 412: "changed" };

/** Explains what the client threw. Its error is not kept as the cause, since it holds the request's token. */
export function requestFailure(thrown: unknown): HeadraceError {
  if (thrown instanceof HeadraceError) return thrown;
  const { code, errors } = thrown as { code?: unknown; errors?: Complaint[] };
  if (typeof code !== "number" || code < 300) {
    const cause = (thrown as Error).cause ? `: ${messageOf((thrown as Error).cause)}` : "";
    return refusal({ reason: "unreachable", message: `no answer: ${messageOf(thrown)}${cause}` }, true);
  }
  const reason = STATUS_REASONS[code] ?? errors?.[0]?.reason ?? `HTTP ${code}`;
  const message = errors?.[0]?.message ?? messageOf(thrown).replace(/\s+/g, " ").slice(0, 500);
  return refusal({ reason, message }, PASSING_STATUSES.has(code));
}

/** Undefined in place of what does not exist, or exists already. */
export function unless<T>(reason: "notFound" | "duplicate", work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => reasonOf(error) === reason ? undefined : Promise.reject(error));
}
