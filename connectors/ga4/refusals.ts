import type { analyticsdata_v1beta as v1 } from "googleapis/build/src/apis/analyticsdata/v1beta.js";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { startOfDay } from "../../engine/table/partitions.ts";
import { addDays, todayIn } from "./days.ts";
import { filteredFields } from "./filters.ts";
import { HOUR_MS } from "./gate.ts";
import type { Settings } from "./options.ts";

/** Why a request failed. With no status, no whole reply came. */
export interface Refusal {
  status?: number;
  message: string;
  /** False for a reply that is not the API's, such as a page of HTML. */
  fromApi: boolean;
}

export function refusalOf(error: unknown): Refusal {
  const { response } = error as { response?: { status: number; data?: { error?: { message?: unknown } } } };
  if (!response || response.status < 300) return { message: messageOf(error), fromApi: false };
  const message = response.data?.error?.message;
  const fromApi = typeof message === "string";
  return { status: response.status, message: fromApi ? message.trim() : `HTTP ${response.status}`, fromApi };
}

/** Only their words tell the kinds of 429 apart. */
export function isCrowded({ status, message }: Refusal): boolean {
  return status === 429 && /concurrent/i.test(message);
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
export function explain(refusal: Refusal, label: string, account: string, now: number): HeadraceError {
  const { status, message, fromApi } = refusal;
  const error = (what: string, fix: string, retryable = false): HeadraceError =>
    new HeadraceError(`${what}: ${message}`, { fix, retryable });
  if (status === undefined) return error("cannot reach GA4", "check the network, and rootUrl if it is set", true);
  if (status >= 500) return outage(label, message);
  if (isCrowded(refusal)) {
    return error(`${label} is busy with other requests`, `try again in a minute; ${KEPT}`);
  }
  if (status === 429 && /per day|daily|a day/i.test(message)) {
    const midnight = startOfDay(addDays(todayIn(PACIFIC, now), 1), PACIFIC);
    const fix = `come back after midnight Pacific time, at ${clockText(midnight)}; ${KEPT}`;
    return error(`the daily quota of ${label} has run out`, fix);
  }
  if (status === 429) {
    const fix = `come back in an hour, at ${clockText(now + HOUR_MS)}; ${KEPT}`;
    return error(`an hourly quota of ${label} has run out`, fix);
  }
  if (!fromApi) return error("the reply is not from the GA4 Data API", "check rootUrl, and any proxy on the way");
  if (status === 401) {
    return error("Google refused the access token", "renew accessToken, or give credentials, which renew their tokens");
  }
  if (status === 403 && /has not been used|is disabled/i.test(message)) {
    return error(
      "the Google Analytics Data API is not enabled",
      "run `gcloud services enable analyticsdata.googleapis.com` in the credentials' project, and wait a few minutes",
    );
  }
  if (status === 403 && /scopes/i.test(message)) {
    return error(
      "the credentials do not cover Google Analytics",
      "sign in again with the scope https://www.googleapis.com/auth/analytics.readonly, or use a service account's key",
    );
  }
  if (status === 403 || status === 404) {
    return error(
      `${account} cannot read ${label}`,
      `check the id, and add ${account} as a Viewer under Admin > Property access management in Google Analytics`,
    );
  }
  if (/compatible/i.test(message)) {
    return error(
      "GA4 cannot combine the report's fields",
      "remove the field that it names, or move that field to a report of its own",
    );
  }
  return error(`GA4 refused the report for ${label}`, "correct the report's fields, filters or dates");
}

/** The error for the first field of a report that the property does not have. */
export function unknownField(
  report: Settings["report"],
  metadata: v1.Schema$Metadata,
  label: string,
): HeadraceError | undefined {
  const namesOf = (fields: v1.Schema$DimensionMetadata[] = []): string[] =>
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
