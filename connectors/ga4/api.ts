import type { AuthClient } from "google-auth-library";
import { analyticsdata_v1beta as v1 } from "googleapis/build/src/apis/analyticsdata/v1beta.js";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import { abortable, sleep } from "../../engine/base/waiting.ts";
import { googleAuth } from "../../clients/google/credentials.ts";
import { OWN_CONNECTION } from "../../clients/google/connection.ts";
import { addDays, type Day, todayIn } from "./days.ts";
import { Gate } from "./gate.ts";
import type { Settings } from "./options.ts";
import type { Property } from "./properties.ts";
import { explain, isCrowded, outage, type Refusal, refusalOf, unknownField } from "./refusals.ts";

export type Reply = v1.Schema$RunReportResponse;
type Context = SourceContext & { shared?: object; log?(message: string): void };
type QueryContext<T> = (
  options: { retry: false; signal: AbortSignal; timeout: number; headers: Record<string, string> },
) => Promise<{ data: T }>;

const SCOPE = "https://www.googleapis.com/auth/analytics.readonly";
const REQUEST_TIMEOUT_MS = 300_000;
const FIRST_DELAY_MS = 1000;
const RETRIES = { server: 3, crowded: 6, token: 1 };

/** One report of one property, with the policy for retries that the client library leaves to its caller. */
export class ReportApi {
  readonly #properties: v1.Resource$Properties;
  readonly #gate: Gate;
  #metadata?: Promise<v1.Schema$Metadata>;
  /** As the last reply gave it. */
  timeZone?: string;

  private constructor(
    readonly settings: Settings,
    readonly property: Property,
    private readonly auth: AuthClient,
    private readonly context: Context,
  ) {
    const rootUrl = context.resolve(settings.rootUrl);
    this.#properties = new v1.Analyticsdata({ auth: auth as v1.Options["auth"], rootUrl }).properties;
    this.#gate = Gate.of(rootUrl, property.id);
  }

  static async open(settings: Settings, property: Property, context: Context): Promise<ReportApi> {
    return new ReportApi(settings, property, await googleAuth(settings, [SCOPE], context), context);
  }

  /** Rows from `offset` on. Only an order by every dimension holds from one page to the next. */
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

  /** Today on the property's calendar. Only a report tells the zone, so the cheapest one is run if none is known. */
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
    // Anything else would pass for an empty report, and clear days.
    if (!(reply?.kind || reply?.metadata || reply?.metricHeaders)) {
      throw this.#explain({ status: 200, message: "it holds no report", fromApi: false });
    }
    this.timeZone = reply.metadata?.timeZone ?? this.timeZone;
    const left = reply.propertyQuota?.serverErrorsPerProjectPerHour?.remaining;
    if (typeof left === "number") this.#gate.learnServerErrorsLeft(left, this.context.now());
    return reply;
  }

  async #send<T>(call: QueryContext<T>, closerLook?: (refusal: Refusal) => Promise<Error | undefined>): Promise<T> {
    const { signal, now, log } = this.context;
    const tried = { server: 0, crowded: 0, token: 0 };
    while (true) {
      const outcome = await abortable(this.#gate.pass(now(), () => this.#attempt(call)), signal);
      if ("data" in outcome) return outcome.data;
      const kind = this.#retryKind(outcome);
      if (!kind || tried[kind] >= RETRIES[kind]) throw await closerLook?.(outcome) ?? this.#explain(outcome);
      const delay = (this.settings.retryDelay ?? FIRST_DELAY_MS) * 2 ** tried[kind]++;
      if (kind === "token") {
        this.auth.credentials.expiry_date = 1;
      } else {
        log?.(`GA4 answered ${outcome.status}; trying again (${tried[kind]} of ${RETRIES[kind]})`);
        await sleep(delay * (1 + Math.random() / 2), signal);
      }
    }
  }

  async #attempt<T>(call: QueryContext<T>): Promise<{ data: T } | Refusal> {
    const { signal, now, shared: run = this } = this.context;
    signal.throwIfAborted();
    if (this.#gate.isClosedTo(run, now())) throw outage(this.property.label, "too many server errors this hour");
    try {
      return {
        data: (await call({ retry: false, signal, timeout: REQUEST_TIMEOUT_MS, headers: OWN_CONNECTION })).data,
      };
    } catch (error) {
      if (error instanceof HeadraceError) throw error;
      const refusal = refusalOf(error);
      if ((refusal.status ?? 0) >= 500) this.#gate.countServerError(run, now());
      return refusal;
    }
  }

  #retryKind(refusal: Refusal): keyof typeof RETRIES | undefined {
    if ((refusal.status ?? 0) >= 500) return "server";
    if (refusal.status === 401 && this.settings.accessToken === undefined) return "token";
    return isCrowded(refusal) ? "crowded" : undefined;
  }

  #explain(refusal: Refusal): HeadraceError {
    const account = (this.auth as { email?: string }).email ?? "the signed-in account";
    return explain(refusal, this.property.label, account, this.context.now());
  }
}
