import assert from "node:assert/strict";
import { diagnose } from "../../engine/run/diagnose.ts";
import { env } from "../../engine/base/env.ts";
import { ReportApi } from "../../connectors/ga4/api.ts";
import { TokenService } from "../google/token_service.ts";
import { BY_SOURCE, Site, visit } from "./site.ts";

const doctor = async (site) => (await diagnose(await site.load(), ["report"], new AbortController().signal))[1];
const custom = (change) => ({ report: { ...BY_SOURCE, ...change } });
const many = (count) => Array.from({ length: count }, (_, n) => `field${n}`);

Deno.test("wrong options are refused before any request", async () => {
  await using site = new Site();
  for (
    const [options, message] of [
      [{ propertyId: "G-AB12CD34" }, /"G-AB12CD34" is a measurement id.*Admin > Property details/],
      [{ propertyId: ["12", "UA-1-1"] }, /Universal Analytics/],
      [{ propertyId: "1/../2" }, /not a property id/],
      [{ report: "trafic_sources" }, /did you mean "traffic_sources"/],
      [custom({ dimensions: many(10) }), /at most 9 dimensions/],
      [custom({ metrics: many(11) }), /at most 10 metrics/],
      [custom({ metrics: ["conversions", "keyEvents"] }), /keep "keyEvents"/],
      [custom({ dimensions: ["customEvent:a_b", "customEvent:aB"] }), /both be the column custom_event_a_b/],
      [custom({ dimensionFilter: { filter: { fieldName: "city" } } }), /give one of stringFilter/],
      [custom({ dimensionFilter: { filtr: {} } }), /did you mean "filter"/],
      [custom({ dimensionFiltr: {} }), /did you mean "dimensionFilter"/],
      [{ startDate: "2025-02-30" }, /expected a date/],
      [{ startDate: "2015-08-13" }, /no data before 2015-08-14/],
      [{ startDate: "today" }, /after its end/],
      [{ pageSize: 250_001 }, /at most 250000/],
      [{ partitionBy: { field: "date", granularity: "month" } }, /leave out partitionBy/],
      [{ report: "content", alias: "one" }, /cannot share an alias/],
    ]
  ) {
    site.declare(options);
    await assert.rejects(site.load(), message);
  }
});

const REFUSALS = {
  "a mistyped dimension": [
    (site) => site.declare(custom({ dimensions: ["date", "sesionSource"] })),
    /"sesionSource" is not a dimension[^]*did you mean "sessionSource"/,
  ],
  "a mistyped field in a filter": [
    (site) =>
      site.declare(custom({ dimensionFilter: { filter: { fieldName: "contry", inListFilter: { values: ["x"] } } } })),
    /did you mean "country"/,
  ],
  "a dimension among the metrics": [(site) => site.declare(custom({ metrics: ["city"] })), /move it to dimensions/],
  "an unregistered custom field": [
    (site) => site.declare(custom({ dimensions: ["customUser:loyalty_tier"] })),
    /Custom definitions/,
  ],
  "an incompatible set": [
    (site) => site.declare(custom({ dimensions: ["itemName"], metrics: ["eventCount"] })),
    /remove eventCount[^]*a report of its own/,
  ],
  "a measurement id in a variable": [(site) => {
    site.options.env = { GA4_ID: "G-ZZ98YY76" };
    site.declare({ propertyId: env("GA4_ID") });
  }, /GA4_ID is a measurement id[^]*Property details/],
  "a disabled API": [(site) => site.google.enabled = false, /gcloud services enable analyticsdata/],
  "missing access": [
    (site) => site.property.viewer = false,
    /add reader-\w+@example.iam.gserviceaccount.com as a Viewer/,
  ],
  "a token for another scope": [
    (site) => site.declare({ credentials: undefined, accessToken: site.google.tokens.grant("email") }),
    /sign in again with the scope/,
  ],
  "a deleted key": [(site) => site.google.tokens.deleted = true, /invalid_grant[^]*still exist/],
};

for (const [name, [arrange, message]] of Object.entries(REFUSALS)) {
  Deno.test(`${name} gets its fix, from a run and from doctor`, async () => {
    await using site = new Site([visit("2025-03-30"), visit(new Date(Date.now() - 86_400_000).toJSON().slice(0, 10))]);
    arrange(site);
    assert.match((await site.run()).error, message);
    assert.ok(site.google.requests.length <= 1);
    assert.match((await doctor(site)).message, message);
  });
}

Deno.test("a sign-in with no quota project is told to set one", async () => {
  const message = "Your application is authenticating by using local Application Default Credentials. The " +
    "analyticsdata.googleapis.com API requires a quota project, which is not set by default.";
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => Response.json({ error: { code: 403, message, status: "PERMISSION_DENIED" } }, { status: 403 }),
  );
  await using site = new Site([], { rootUrl: `http://127.0.0.1:${server.addr.port}` });
  assert.match((await doctor(site)).message, /gcloud auth application-default set-quota-project/);
});

Deno.test("doctor says what it found", async () => {
  await using site = new Site();
  Object.assign(site.property, { timeZone: "Asia/Tokyo", restricted: ["totalRevenue"] });
  const { status, message } = await doctor(site);
  assert.equal(status, "ok");
  assert.match(message, /Asia\/Tokyo, EUR, 199999 tokens left today, totalRevenue is restricted/);
});

Deno.test("a run that is stopped while it signs in ends cleanly and asks for no report", async () => {
  const [tokens, stop, paths] = [new TokenService(), new AbortController(), []];
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    paths.push(new URL(request.url).pathname);
    stop.abort(new Error("stopped"));
    return tokens.exchange(request);
  });
  const rootUrl = `http://127.0.0.1:${server.addr.port}`;
  const context = { root: ".", resolve: (value) => value, signal: stop.signal, now: Date.now };
  const api = await ReportApi.open({ credentials: tokens.key(rootUrl), rootUrl }, { id: "1", label: "1" }, context);
  await assert.rejects(api.today(), /stopped/);
  // The client goes on in the background once it has its token.
  await new Promise((resolve) => setTimeout(resolve, 500));
  assert.deepEqual(paths, ["/token"]);
});
