import { createReadStream } from "node:fs";
import { BigQuery } from "@google-cloud/bigquery";
import { UsageError } from "../../engine/base/errors.ts";
import { retry, type RetryRule } from "../../engine/base/retry.ts";
import { abortable } from "../../engine/base/waiting.ts";
import { googleAuth } from "../google/credentials.ts";
import type { CredentialContext } from "../google/options.ts";
import { OWN_CONNECTION } from "../google/connection.ts";
import { requestFailure } from "./errors.ts";
import type { ServiceOptions } from "./options.ts";

export interface Request {
  method?: "GET" | "POST" | "PATCH" | "DELETE";
  /** The segments after `/projects/`. */
  path: string[];
  /** A custom method of the resource, such as `getIamPolicy`. */
  verb?: string;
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

/** These attempts take long enough to outlast the service's rate limits, which count requests over ten seconds. */
export const RETRY_TRANSIENT: RetryRule = { attempts: 8, firstDelay: 150, longestDelay: 20_000, jitter: true };

/**
 * BigQuery's REST interface, through the `request` method of Google's client. Its other methods are not used, because
 * they round integers, hold whole results in memory, and neither retry nor label an upload.
 */
export class Api {
  private constructor(private readonly client: BigQuery, private readonly endpoint: string) {}

  static async connect(project: string, options: ServiceOptions, context: CredentialContext): Promise<Api> {
    const endpoint = (context.resolve(options.apiEndpoint) ?? "https://bigquery.googleapis.com").replace(/\/+$/, "");
    if (!/^https?:\/\//.test(endpoint) || !URL.canParse(endpoint)) {
      throw new UsageError("apiEndpoint is not a URL", { fix: 'write it as "https://host" or "http://host:port"' });
    }
    const authClient = await googleAuth(options, [SCOPE, ...options.scopes ?? []], context);
    return new Api(new BigQuery({ projectId: project, apiEndpoint: endpoint, authClient, autoRetry: false }), endpoint);
  }

  /** Sends a request, and repeats it unchanged after a transient failure. */
  send<T>(request: Request, signal?: AbortSignal, attempts = RETRY_TRANSIENT.attempts): Promise<T> {
    return retry(() => abortable(this.#sendOnce<T>(request), signal), { ...RETRY_TRANSIENT, attempts }, signal);
  }

  /** The items of a listing, from all of its pages. */
  async list<T>(path: string[], key: string, signal?: AbortSignal): Promise<T[]> {
    const items: T[] = [];
    let pageToken: string | undefined;
    do {
      const page = await this.send<Record<string, unknown>>({ path, query: { maxResults: 1000, pageToken } }, signal);
      items.push(...page[key] as T[] ?? []);
      pageToken = page.nextPageToken as string | undefined;
    } while (pageToken);
    return items;
  }

  #sendOnce<T>({ method = "GET", path, verb, query = {}, body, upload, etag }: Request): Promise<T> {
    // The URL is absolute, or the client would let BIGQUERY_EMULATOR_HOST override the endpoint.
    const uri = `${this.endpoint}${upload ? "/upload" : ""}/bigquery/v2/projects/${
      path.map(encodeURIComponent).join("/")
    }${verb ? `:${verb}` : ""}`;
    const given = Object.entries({ ...query, uploadType: upload && "multipart" }).filter(([, it]) => it !== undefined);
    // The body is sent as escaped text, or the client would replace "{{projectId}}" in users' SQL and values.
    const json = body && JSON.stringify(body).replaceAll("{{projectId}}", "{\\u007bprojectId}}");
    const file = upload ? createReadStream(upload) : undefined;
    const headers = { ...json && !file && { "Content-Type": "application/json" }, ...etag && { "If-Match": etag } };
    const parts = file &&
      [{ "Content-Type": "application/json", body: json }, { "Content-Type": "application/octet-stream", body: file }];
    const options = {
      method,
      uri,
      // Keeps the connection open for the next request.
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
