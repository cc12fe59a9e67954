import type { AuthClient, gaxios } from "google-auth-library";
// Checking the types of every Google API takes eight times as long as checking this one's.
// @ts-types="googleapis/build/src/apis/analyticsdata/v1beta.d.ts"
import { analyticsdata_v1beta as v1 } from "googleapis";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import { retry, type RetryRule } from "../../engine/base/retry.ts";
import { abortable } from "../../engine/base/waiting.ts";
import { expireToken, googleAuth } from "../../clients/google/credentials.ts";
import { OWN_CONNECTION } from "../../clients/google/connection.ts";
import { addDays, type Day, todayIn } from "./days.ts";
import { RateLimiter } from "./rate_limiter.ts";
import type { Settings } from "./options.ts";
import type { Property } from "./properties.ts";
import { explain, type FailureKind, outage, RequestError, requestErrorOf, unknownField } from "./errors.ts";

export type Reply = v1.Schema$RunReportResponse;
type Context = SourceContext & { shared?: object; log?(message: string): void };
type CallOptions = Pick<gaxios.GaxiosOptions, "retry" | "signal" | "timeout" | "adapter"> & {
  headers: Record<string, string>;
};
type ApiCall<T> = (options: CallOptions) => Promise<{ data: T }>;

const SCOPE = "https://www.googleapis.com/auth/analytics.readonly";
const REQUEST_TIMEOUT_MS = 300_000;
const FIRST_DELAY_MS = 1000;

/** One report of one property, with the policy for retries that the client library leaves to its caller. */
export class ReportApi {
  readonly #properties: v1.Resource$Properties;
  readonly #limiter: RateLimiter;
  #metadata?: Promise<v1.Schema$Metadata>;
  /** The property's time zone, from the last reply. */
  timeZone?: string;

  private constructor(
    readonly settings: Settings,
    readonly property: Property,
    private readonly auth: AuthClient,
    private readonly context: Context,
  ) {
    const rootUrl = context.resolve(settings.rootUrl);
    this.#properties = new v1.Analyticsdata({ auth: auth as v1.Options["auth"], rootUrl }).properties;
    this.#limiter = RateLimiter.of(rootUrl, property.id);
  }

  static async open(settings: Settings, property: Property, context: Context): Promise<ReportApi> {
    return new ReportApi(settings, property, await googleAuth(settings, [SCOPE], context), context);
  }

  /** Rows from `offset` on. They are ordered by every dimension, since no other order is stable across pages. */
  async page(days: readonly Day[], offset: number, limit: number): Promise<Reply> {
    const { dimensions, metrics, dimensionFilter, metricFilter } = this.settings.report;
    const dateFirst = dimensions.toSorted((a, b) => Number(b === "date") - Number(a === "date"));
    return await this.#run({
      dateRanges: [{ startDate: days[0], endDate: days.at(-1) }],
      dimensions: dimensions.map((name) => ({ name })),
      metrics: metrics.map((name) => ({ name })),
      dimensionFilter,
      metricFilter,
      orderBys: dateFirst.map((dimensionName) => ({ dimension: { dimensionName, orderType: "ALPHANUMERIC" } })),
      offset: String(offset),
      limit: String(limit),
    });
  }

  /** A day that has begun in every zone. */
  recentDay(): Day {
    return addDays(todayIn("UTC", this.context.now()), -1);
  }

  /** Today on the property's calendar. Only a report gives the zone, so the cheapest one is run if none is known. */
  async today(knownZone?: string): Promise<Day> {
    this.timeZone ??= knownZone;
    if (!this.timeZone) {
      const day = this.recentDay();
      await this.#run({ dateRanges: [{ startDate: day, endDate: day }], metrics: [{ name: "sessions" }], limit: "1" });
    }
    return todayIn(this.timeZone ?? "UTC", this.context.now());
  }

  metadata(): Promise<v1.Schema$Metadata> {
    const name = `properties/${this.property.id}/metadata`;
    return this.#metadata ??= this.#send((options) => this.#properties.getMetadata({ name }, options));
  }

  async #run(request: v1.Schema$RunReportRequest): Promise<Reply> {
    const { id, label } = this.property;
    const params = { property: `properties/${id}`, requestBody: { ...request, returnPropertyQuota: true } };
    const reply = await this.#send((options) => this.#properties.runReport(params, options), async ({ status }) => {
      const metadata = status === 400 && await this.metadata().catch(() => undefined);
      return metadata ? unknownField(this.settings.report, metadata, label) : undefined;
    });
    // Any other reply would look like an empty report, and would delete the stored days.
    if (!(reply?.kind || reply?.metadata || reply?.metricHeaders)) {
      throw this.#explain(new RequestError("notApi", "it holds no report"));
    }
    this.timeZone = reply.metadata?.timeZone ?? this.timeZone;
    const left = reply.propertyQuota?.serverErrorsPerProjectPerHour?.remaining;
    if (typeof left === "number") this.#limiter.learnServerErrorsLeft(left, this.context.now());
    return reply;
  }

  /** `diagnose` may find a more exact error than the API gave. */
  async #send<T>(call: ApiCall<T>, diagnose?: (error: RequestError) => Promise<Error | undefined>): Promise<T> {
    const { signal, now } = this.context;
    const attempt = (): Promise<T> => abortable(this.#limiter.run(now(), () => this.#attempt(call)), signal);
    try {
      return await retry(attempt, this.#retryRules(), signal);
    } catch (error) {
      signal.throwIfAborted();
      throw error instanceof RequestError ? await diagnose?.(error) ?? this.#explain(error) : error;
    }
  }

  async #attempt<T>(call: ApiCall<T>): Promise<T> {
    const { signal, now, shared: run = this } = this.context;
    signal.throwIfAborted();
    if (this.#limiter.isClosedTo(run, now())) throw outage(this.property.label, "too many server errors this hour");
    // The signal may fire while the client signs in. Sending the request after that would raise an uncaught error.
    const adapter: CallOptions["adapter"] = (request, send) => {
      signal.throwIfAborted();
      return send(request);
    };
    try {
      return (await call({ retry: false, signal, adapter, timeout: REQUEST_TIMEOUT_MS, headers: OWN_CONNECTION })).data;
    } catch (thrown) {
      if (thrown instanceof HeadraceError) throw thrown;
      const error = requestErrorOf(thrown);
      if (error.kind === "server") this.#limiter.countServerError(run, now());
      throw error;
    }
  }

  #retryRules(): RetryRule[] {
    const { retryDelay = FIRST_DELAY_MS, accessToken } = this.settings;
    const is = (kind: FailureKind) => (error: unknown): boolean => error instanceof RequestError && error.kind === kind;
    const waitOut = (kind: FailureKind, retries: number): RetryRule => ({
      when: is(kind),
      attempts: retries + 1,
      firstDelay: retryDelay,
      jitter: true,
      onRetry: ({ error, failures }) =>
        this.context.log?.(`GA4 answered ${(error as RequestError).status}; trying again (${failures} of ${retries})`),
    });
    const renewToken = { when: is("token"), attempts: 2, firstDelay: 0, onRetry: () => expireToken(this.auth) };
    return [waitOut("server", 3), waitOut("concurrentRequests", 6), ...accessToken === undefined ? [renewToken] : []];
  }

  #explain(error: RequestError): HeadraceError {
    const account = (this.auth as { email?: string }).email ?? "the signed-in account";
    return explain(error, this.property.label, account, this.context.now());
  }
}
