import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { parseRetryAfter } from "../../engine/base/retry.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { startOfDay } from "../../engine/table/partitions.ts";
import { QUOTA_PROJECT, QUOTA_PROJECT_FIX } from "../../clients/google/quota_project.ts";
import { addDays, todayIn } from "./days.ts";
import { filteredFields } from "./filters.ts";
import { HOUR_MS } from "./rate_limiter.ts";
import type { Settings } from "./options.ts";

export type FailureKind =
  | "unreachable"
  | "server"
  | "concurrentRequests"
  | "dailyQuota"
  | "hourlyQuota"
  /** The reply is not the API's: a proxy's page of HTML, for example. */
  | "notApi"
  | "token"
  | "apiDisabled"
  | "quotaProject"
  | "scope"
  | "access"
  | "incompatible"
  | "invalid";

/** A failed request, with Google's own message. `explain` turns it into the error that the user sees. */
export class RequestError extends HeadraceError {
  constructor(readonly kind: FailureKind, message: string, readonly status?: number, retryAfter?: number) {
    super(message, { retryAfter });
  }
}

interface ErrorResponse {
  status: number;
  headers?: Headers;
  data?: { error?: { message?: unknown } };
}

/** Turns what the client threw into a typed error. */
export function requestErrorOf(thrown: unknown): RequestError {
  const { response } = thrown as { response?: ErrorResponse };
  if (!response || response.status < 300) return new RequestError("unreachable", messageOf(thrown));
  const { status, headers, data } = response;
  const message = typeof data?.error?.message === "string" ? data.error.message.trim() : undefined;
  const retryAfter = parseRetryAfter(headers?.get("retry-after"));
  return new RequestError(kindOf(status, message), message ?? `HTTP ${status}`, status, retryAfter);
}

/** Several failures share a status and differ only in their text. This is the only place that reads it. */
function kindOf(status: number, message: string | undefined): FailureKind {
  if (status >= 500) return "server";
  if (status === 429) {
    if (/concurrent/i.test(message ?? "")) return "concurrentRequests";
    return /per day|daily|a day/i.test(message ?? "") ? "dailyQuota" : "hourlyQuota";
  }
  if (message === undefined) return "notApi";
  if (status === 401) return "token";
  if (status === 403 && QUOTA_PROJECT.test(message)) return "quotaProject";
  if (status === 403 && /has not been used|is disabled/i.test(message)) return "apiDisabled";
  if (status === 403 && /scopes/i.test(message)) return "scope";
  if (status === 403 || status === 404) return "access";
  return /compatible/i.test(message) ? "incompatible" : "invalid";
}

const PACIFIC = "America/Los_Angeles";
const KEPT = "finished days are kept, and the next run goes on from there";

function clockText(instant: number): string {
  return `${new Date(instant).toISOString().slice(0, 16).replace("T", " ")} UTC`;
}

export function outage(label: string, detail: string): HeadraceError {
  return new HeadraceError(`GA4 keeps failing for ${label}: ${detail}`, {
    fix: `try again in an hour, since ten server errors within one lock the project out; ${KEPT}`,
  });
}

/** `account` is who signed in, as far as that is known. */
export function explain({ kind, message }: RequestError, label: string, account: string, now: number): HeadraceError {
  const error = (what: string, fix: string, retryable = false): HeadraceError =>
    new HeadraceError(`${what}: ${message}`, { fix, retryable });
  switch (kind) {
    case "unreachable":
      return error("cannot reach GA4", "check the network, and rootUrl if it is set", true);
    case "server":
      return outage(label, message);
    case "concurrentRequests":
      return error(`${label} is busy with other requests`, `try again in a minute; ${KEPT}`);
    case "dailyQuota": {
      const midnight = startOfDay(addDays(todayIn(PACIFIC, now), 1), PACIFIC);
      const fix = `come back after midnight Pacific time, at ${clockText(midnight)}; ${KEPT}`;
      return error(`the daily quota of ${label} has run out`, fix);
    }
    case "hourlyQuota": {
      const fix = `come back in an hour, at ${clockText(now + HOUR_MS)}; ${KEPT}`;
      return error(`an hourly quota of ${label} has run out`, fix);
    }
    case "notApi":
      return error("the reply is not from the GA4 Data API", "check rootUrl, and any proxy on the way");
    case "token":
      return error(
        "Google refused the access token",
        "renew accessToken, or give credentials, which renew their tokens",
      );
    case "apiDisabled":
      return error(
        "the Google Analytics Data API is not enabled",
        "run `gcloud services enable analyticsdata.googleapis.com` in the credentials' project, and wait a few minutes",
      );
    case "quotaProject":
      return error("your sign-in has no usable quota project", QUOTA_PROJECT_FIX);
    case "scope":
      return error(
        "the credentials do not cover Google Analytics",
        "sign in again with the scope https://www.googleapis.com/auth/analytics.readonly and " +
          "--client-id-file or --impersonate-service-account, or use a service account's key",
      );
    case "access":
      return error(
        `${account} cannot read ${label}`,
        `check the id, and add ${account} as a Viewer under Admin > Property access management in Google Analytics`,
      );
    case "incompatible":
      return error(
        "GA4 cannot combine the report's fields",
        "remove the field that it names, or move that field to a report of its own",
      );
    case "invalid":
      return error(`GA4 refused the report for ${label}`, "correct the report's fields, filters or dates");
  }
}

interface FieldMetadata {
  apiName?: string | null;
  deprecatedApiNames?: string[] | null;
}

/** The error for the first field of a report that the property does not have. */
export function unknownField(
  report: Settings["report"],
  metadata: { dimensions?: FieldMetadata[]; metrics?: FieldMetadata[] },
  label: string,
): HeadraceError | undefined {
  const namesOf = (fields: FieldMetadata[] = []): string[] =>
    fields.flatMap((field) => [field.apiName ?? "", ...field.deprecatedApiNames ?? []]);
  const known = { dimension: namesOf(metadata.dimensions), metric: namesOf(metadata.metrics) };
  const asked = {
    dimension: [...report.dimensions, ...filteredFields(report.dimensionFilter)],
    metric: [...report.metrics, ...filteredFields(report.metricFilter)],
  };
  for (const [kind, other] of [["dimension", "metric"], ["metric", "dimension"]] as const) {
    const field = asked[kind].find((name) => !known[kind].includes(name));
    if (field === undefined) continue;
    const lookUp = field.includes(":")
      ? "register it under Admin > Custom definitions in Google Analytics"
      : "see https://developers.google.com/analytics/devguides/reporting/data/v1/api-schema for the API names";
    return new HeadraceError(`"${field}" is not a ${kind} of ${label}`, {
      fix: known[other].includes(field)
        ? `it is a ${other}: move it to ${other}s or ${other}Filter`
        : didYouMean(field, known[kind]) ?? lookUp,
    });
  }
}
