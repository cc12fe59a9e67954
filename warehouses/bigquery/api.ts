import { createReadStream } from "node:fs";
import { BigQuery } from "@google-cloud/bigquery";
import { UsageError } from "../../engine/base/errors.ts";
import { abortable, sleep } from "../../engine/base/waiting.ts";
import { type CredentialContext, googleAuth } from "../../clients/google/credentials.ts";
import { OWN_CONNECTION } from "../../clients/google/connection.ts";
import { isPassing, requestFailure } from "./errors.ts";
import type { ServiceOptions } from "./options.ts";

export interface Request {
  method?: "GET" | "POST" | "PATCH" | "DELETE";
  /** The segments after `/projects/`. */
  path: string[];
  query?: Record<string, string | number | boolean | undefined>;
  body?: object;
  /** The path of a file to send with the body. */
  upload?: string;
  /** The request is refused if the resource has changed since it had this tag. */
  etag?: string;
}

const SCOPE = "https://www.googleapis.com/auth/bigquery";
const REQUEST_TIMEOUT_MS = 120_000;
const UPLOAD_TIMEOUT_MS = 3_600_000;
const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 32_000;

/** Enough to outlast the service's rate limits, which count over ten seconds, several times. */
export const MOST_TRIES = 8;

/** Waits before try number `failures + 1`, for a time that varies so that rivals fall out of step. */
export function backOff(failures: number, signal?: AbortSignal): Promise<void> {
  return sleep(Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), LONGEST_DELAY_MS) * (0.5 + Math.random() / 2), signal);
}

/**
 * BigQuery's REST interface, through Google's client. The client's higher layers are passed over: they round integers,
 * hold whole results in memory, and neither retry nor label an upload.
 */
export class Api {
  private constructor(private readonly client: BigQuery, private readonly endpoint: string) {}

  static async connect(project: string, options: ServiceOptions, context: CredentialContext): Promise<Api> {
    const endpoint = (context.resolve(options.apiEndpoint) ?? "https://bigquery.googleapis.com").replace(/\/+$/, "");
    if (!/^https?:\/\//.test(endpoint) || !URL.canParse(endpoint)) {
      throw new UsageError("apiEndpoint is not a URL", { fix: 'write it as "https://host" or "http://host:port"' });
    }
    const authClient = await googleAuth(options, [SCOPE], context);
    return new Api(new BigQuery({ projectId: project, apiEndpoint: endpoint, authClient, autoRetry: false }), endpoint);
  }

  /** Sends a request, and the very same again while the failure is a passing one. */
  async send<T>(request: Request, signal?: AbortSignal, tries = MOST_TRIES): Promise<T> {
    for (let failures = 0;; await backOff(failures, signal)) {
      signal?.throwIfAborted();
      try {
        return await abortable(this.#sendOnce<T>(request), signal);
      } catch (error) {
        if (!isPassing(error) || ++failures >= tries) throw error;
      }
    }
  }

  /** The items of a listing, from all of its pages. */
  async list<T>(path: string[], key: string): Promise<T[]> {
    const items: T[] = [];
    let pageToken: string | undefined;
    do {
      const page = await this.send<Record<string, unknown>>({ path, query: { maxResults: 1000, pageToken } });
      items.push(...page[key] as T[] ?? []);
      pageToken = page.nextPageToken as string | undefined;
    } while (pageToken);
    return items;
  }

  #sendOnce<T>({ method = "GET", path, query = {}, body, upload, etag }: Request): Promise<T> {
    // In full, since the client would let BIGQUERY_EMULATOR_HOST override the endpoint.
    const uri = `${this.endpoint}${upload ? "/upload" : ""}/bigquery/v2/projects/${
      path.map(encodeURIComponent).join("/")
    }`;
    const given = Object.entries({ ...query, uploadType: upload && "multipart" }).filter(([, it]) => it !== undefined);
    // As text, and escaped, since the client would replace "{{projectId}}" in users' SQL and values.
    const json = body && JSON.stringify(body).replaceAll("{{projectId}}", "{\\u007bprojectId}}");
    const file = upload ? createReadStream(upload) : undefined;
    const headers = { ...json && !file && { "Content-Type": "application/json" }, ...etag && { "If-Match": etag } };
    const parts = file &&
      [{ "Content-Type": "application/json", body: json }, { "Content-Type": "application/octet-stream", body: file }];
    const options = {
      method,
      uri,
      forever: !json,
      headers: { ...headers, ...json && OWN_CONNECTION },
      qs: Object.fromEntries(given),
      ...parts ? { multipart: parts } : { body: json },
    } as Parameters<BigQuery["request"]>[0];
    let timer: ReturnType<typeof setTimeout>;
    return new Promise<T>((resolve, reject) => {
      // The client's own timeout option has no effect.
      timer = setTimeout(() => reject(requestFailure("timed out")), file ? UPLOAD_TIMEOUT_MS : REQUEST_TIMEOUT_MS);
      file?.on("error", reject);
      this.client.request(options, (error, reply) => error ? reject(requestFailure(error)) : resolve(reply));
    }).finally(() => {
      clearTimeout(timer);
      file?.destroy();
    });
  }
}
