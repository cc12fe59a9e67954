import { type ErrorDetails, HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { isTransientStatus, parseRetryAfter } from "../../engine/base/retry.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import { QUOTA_PROJECT, QUOTA_PROJECT_FIX } from "../google/quota_project.ts";

/** How the service describes a failed request or job. */
export interface ErrorProto {
  reason?: string;
  message?: string;
}

const TRANSIENT_REASONS = new Set([
  "backendError",
  "concurrentUpdate",
  "internalError",
  "rateLimitExceeded",
  "jobBackendError",
  "jobInternalError",
  "jobRateLimitExceeded",
  "tableUnavailable",
  "unreachable",
]);
const STATEMENT_REASONS = new Set(["invalidQuery", "invalid", "notFound"]);
/** BigQuery reports a collision of two transactions as `invalidQuery`. Only the text tells it from a wrong statement. */
const COLLISION = /due to concurrent update|Could not serialize access|Failed to commit/i;

export const BILLING_FIX =
  "enable billing for the project: the BigQuery sandbox runs no DML, and deletes tables after 60 days";

const onDataset = (role: string): string => `give the account the role BigQuery ${role} on that dataset`;

/** Many causes share the reason `accessDenied`, and differ only in their text. The first that matches counts. */
const FIXES_BY_TEXT: [RegExp, string][] = [
  [/billing has not been enabled|billing is disabled|free tier/i, BILLING_FIX],
  [QUOTA_PROJECT, QUOTA_PROJECT_FIX],
  [
    /bigquery\.jobs\.create/,
    'give the account the role BigQuery Job User on that project, or set the option "project" to one of your own',
  ],
  [
    /Drive credentials|Google Drive|Drive scope/i,
    'add scopes: ["https://www.googleapis.com/auth/drive.readonly"], and share the file with the account',
  ],
  [
    /storage\.(objects|buckets)\.|gs:\/\/.*(denied|permission)|Access Denied: File/i,
    "give the target's account the roles Storage Object Viewer and Storage Bucket Viewer on the bucket, " +
    "or give the asset credentials of its own",
  ],
  [/bigquery\.datasets\.create/, "create the dataset, or give the account the role BigQuery User on the project"],
  [/bigquery\.tables\.(create|update|updateData|delete)\b/, onDataset("Data Editor")],
  [/bigquery\.(tables\.(get|getData|list)|datasets\.get)\b|permission to query table/, onDataset("Data Viewer")],
  [/policy tag|fine-grained/i, "give the account the role Fine-Grained Reader on that policy tag"],
  [/row access polic|row-level/i, "add the account to a row access policy of that table whose filter is TRUE"],
];

const NEEDS_FILTER: [RegExp, string] = [
  /^Cannot query over table '[^']+' without a filter over column/,
  "the table has require_partition_filter. If Headrace publishes it, turn that off: alter table <its name> set " +
  "options (require_partition_filter = false). If not, declare it as a source(), or filter by that column",
];

const FIXES: Record<string, string> = {
  accessDenied: "give the account the roles BigQuery Job User on the project and BigQuery Data Editor on the dataset",
  authError: "check the credentials; an accessToken lasts about an hour",
  billingNotEnabled: BILLING_FIX,
  bytesBilledLimitExceeded: "raise maxBytesBilled, or build fewer partitions at once with batchSize or --from and --to",
  notFound: "check the name, and the option location: BigQuery does not find what is in another location",
  quotaExceeded: "wait until the quota is replenished, or have it raised; published tables are as they were",
  responseTooLarge: "set the option stagingDataset to a dataset in which the account may create tables",
  unreachable: "check the network, and the option apiEndpoint",
};

class BigQueryError extends HeadraceError {
  constructor(message: string, readonly reason: string, details: ErrorDetails) {
    super(message, details);
  }
}

class BigQueryStatementError extends StatementError {
  constructor(message: string, readonly reason: string, details: ErrorDetails) {
    const position = / at \[(\d+):(\d+)\]/.exec(message);
    super(message.replace(position?.[0] ?? "", ""), details);
    this.line = position ? Number(position[1]) : undefined;
    this.column = position ? Number(position[2]) : undefined;
  }
}

/** The service's name for what went wrong, such as `notFound`, or ours: `concurrentUpdate`, `changed`, `unreachable`. */
export function reasonOf(error: unknown): string | undefined {
  return error instanceof BigQueryError || error instanceof BigQueryStatementError ? error.reason : undefined;
}

/** Turns what the service said into a typed error. This is the only place that reads its text. */
export function serviceError(
  { reason: given = "unknown", message = given }: ErrorProto,
  http?: { status: number; retryAfter?: number },
): HeadraceError {
  const reason = COLLISION.test(message) ? "concurrentUpdate" : given;
  const retryable = TRANSIENT_REASONS.has(reason) || (http !== undefined && isTransientStatus(http.status));
  // A statement's error may quote the user's own SQL or data.
  const byText = (STATEMENT_REASONS.has(reason) ? [NEEDS_FILTER] : FIXES_BY_TEXT).find(([text]) => text.test(message));
  const details = { retryable, retryAfter: http?.retryAfter, fix: byText?.[1] ?? FIXES[reason] };
  return STATEMENT_REASONS.has(reason) && !retryable
    ? new BigQueryStatementError(message, reason, details)
    : new BigQueryError(`BigQuery: ${message} (${given})`, reason, details);
}

const STATUS_REASONS: Record<number, string> = { 401: "authError", 404: "notFound", 409: "duplicate", 412: "changed" };

/** The fields of the client's `ApiError` that are read here. */
interface ClientError {
  code?: unknown;
  errors?: ErrorProto[];
  response?: { headers?: Record<string, string> };
  cause?: unknown;
}

/** Explains what the client threw. Its error is not kept as the cause, because it holds the request's token. */
export function requestFailure(thrown: unknown): HeadraceError {
  if (thrown instanceof HeadraceError) return thrown;
  const { code: status, errors, response, cause } = thrown as ClientError;
  if (typeof status !== "number" || status < 300) {
    const message = `no answer: ${messageOf(thrown)}${cause ? `: ${messageOf(cause)}` : ""}`;
    return serviceError({ reason: "unreachable", message });
  }
  const reason = STATUS_REASONS[status] ?? errors?.[0]?.reason ?? `HTTP ${status}`;
  const message = errors?.[0]?.message ?? messageOf(thrown).replace(/\s+/g, " ").slice(0, 500);
  return serviceError({ reason, message }, { status, retryAfter: parseRetryAfter(response?.headers?.["retry-after"]) });
}

/** The result of `work`, or undefined if it fails for this reason. */
export function ignoring<T>(
  reason: "notFound" | "duplicate" | "accessDenied",
  work: Promise<T>,
): Promise<T | undefined> {
  return work.catch((error) => reasonOf(error) === reason ? undefined : Promise.reject(error));
}
