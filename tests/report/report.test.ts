import assert from "node:assert/strict";
import * as fc from "fast-check";
import { asset, connector, files } from "headrace";
import { addAmounts } from "../../engine/report/amounts.ts";
import { reportCsv } from "../../engine/report/csv.ts";
import { choosePeriod, previousPeriod } from "../../engine/report/periods.ts";
import { readReport } from "../../engine/report/report.ts";
import { comparer, valueOf } from "../../engine/report/rollup.ts";
import { bundledProject, CHECKOUT, TestProject } from "../support/project.ts";

/** A report, with each figure's comparison under `of[name]`. */
async function read(p, name, request = {}) {
  await using session = await p.session("read");
  const report = await readReport(session, session.project.assets.get(name), request);
  const { totals, timeline } = report;
  const period = choosePeriod(timeline, request);
  const compare = comparer(totals, period, timeline.grain);
  const of = Object.fromEntries(totals.figures.map(({ name }, figure) => [name, compare(figure, totals.cells)]));
  return { ...report, period, of };
}

Deno.test("the bundled reports agree with plain SQL on the events", async () => {
  using p = bundledProject();
  await p.build({ select: ["tag:tiles", "tag:visits", "tag:adobe"] });
  const distinct = (type, from, to) =>
    `(select count(distinct (user_id, tile_id, event_ts::date)) from tile_events
      where user_id is not null and event_type = '${type}' and event_ts::date between '${from}' and '${to}')`;
  const ctr = (...days) => `${distinct("TILE_CLICK", ...days)} / ${distinct("TILE_VIEW", ...days)}`;
  const [[now, before, tiles, visitors]] = await p.values(
    `select ${ctr("2025-12-08", "2025-12-14")} as a, ${ctr("2025-12-01", "2025-12-07")} as b,
      (select total_active_tiles from tile_global_kpis where date = '2025-12-14') as c,
      (select count(distinct visitor_id) from adobe_clean_hits where date = '2025-12-07') as d`,
  );
  const { of } = await read(p, "tile_global_kpis");
  assert.deepEqual(of.overall_ctr, { value: now, previous: before, change: now - before, on: undefined });
  assert.equal((await read(p, "tile_category_summary")).of.category_ctr.value, now);
  assert.equal(of.total_active_tiles.value, tiles);
  assert.deepEqual(of.total_active_tiles.on, { date: "2025-12-14", previous: "2025-12-07" });
  assert.equal((await read(p, "adobe_daily")).of.visitors.value, visitors);
  const [[pageViews]] = await p.values("select sum(page_views) from adobe_visits where date >= '2025-12-05'");
  const adobe = await read(p, "adobe_visits", { split: "entry_page" });
  const parts = adobe.breakdown.table.cells.filter(({ date }) => date >= "2025-12-05");
  assert.deepEqual([adobe.of.page_views.value, valueOf(adobe.totals, 1, parts)], [pageViews, pageViews]);

  for (const name of ["tile_global_kpis", "visit_daily_funnel", "adobe_visits"]) {
    for (const { key } of (await read(p, name)).splits) {
      assert.ok((await read(p, name, { split: key })).breakdown.table.cells.length > 0, key);
    }
  }
  const warnings = Object.values(await p.status()).flatMap(({ warnings }) => warnings);
  assert.deepEqual(warnings.filter((text) => /report|ratio|metadata of/.test(text)), []);
});

const ROWS = `select * from (values
  (date '2025-01-30', 'a', 1), (date '2025-01-31', 'a', 2), (date '2025-02-01', 'a', 4),
  (date '2025-02-02', '=b', 8), (date '2025-02-02', 'a', 16), (date '2099-01-01', 'a', 32)) as v(day, kind, n)`;
const model = (config) => `{{ config(${config}) }}\nselect *, n as by_time, n as by_kind, n as users from (${ROWS})`;
const FIGURES = ["n", "by_time", "by_kind", "users", "per_user"];
const META =
  `column_meta={'n': {'additive': true}, 'by_time': {'additive': 'time'}, 'by_kind': {'additive': 'categories'},
  'users': {}, 'per_user': {'ratio': ['n', 'users']}}`;

Deno.test("each kind of additivity, months, and periods that the data does not cover", async () => {
  using p = new TestProject({
    "sql/daily.sql": model(
      `partition_by={'field': 'day'}, ${META}, report_view={'figures': ${
        JSON.stringify(FIGURES)
      }, 'last': 2, 'split_by': 'kind'}`,
    ),
    "sql/monthly.sql": model(`${META}, report_view={'date': 'day', 'grain': 'month', 'last': 1}`),
  });
  await p.build();
  const values = ({ of }) => FIGURES.map((name) => [of[name].value, of[name].previous]);
  const daily = await read(p, "daily", { split: "kind" });
  assert.deepEqual(daily.period, { from: "2025-02-01", to: "2025-02-02" }, "the row in 2099 moves nothing");
  assert.deepEqual(values(daily), [[28, 3], [false, 3], [24, 2], [false, 2], [false, 1]]);
  const { table } = daily.breakdown;
  const ofA = table.cells.filter(({ category }) => category === "a");
  assert.deepEqual([0, 1, 2, 3].map((figure) => valueOf(table, figure, ofA)), [23, 23, false, false]);
  assert.equal(
    reportCsv(daily.totals, daily.period),
    "Date,N,By time,By kind,Users,Per user\n2025-02-01,4,4,4,4,1\n2025-02-02,24,,24,,\n",
  );
  assert.match(reportCsv(table, daily.period, { column: "kind", label: "Kind" }), /\n2025-02-02,'=b,8,8,8,8,1\n/);
  const monthly = values(await read(p, "monthly"));
  assert.deepEqual(monthly, [[28, null], [false, null], ...Array(3).fill([false, false])], "neither month is whole");

  const { n } = (await read(p, "daily", { from: "2025-01-31" })).of;
  assert.deepEqual([n.value, n.previous, n.change], [30, null, null]);
  p.now = () => Date.parse("2025-02-02T12:00Z");
  assert.equal((await read(p, "daily")).period.to, "2025-02-01", "today is not over");

  await assert.rejects(read(p, "daily", { from: "2025-02-30" }), /"2025-02-30" is not a date/);
  await assert.rejects(read(p, "daily", { from: "2026-01-01", to: "2025-01-01" }), /starts on 2026-01-01, after it/);
  await assert.rejects(read(p, "daily", { from: "1900-01-01" }), /longer than 3660 days/);
  await assert.rejects(read(p, "daily", { split: "n" }), /cannot be split by "n"/);
});

Deno.test("the visit report never adds currencies", async () => {
  using p = bundledProject({ vars: { visits_dir: "in" } });
  const visit = ([day, amount, currency], index) => {
    const timestamp = `2025-01-0${day}T10:00:00`;
    const page_visits = [{ event_type: "purchase", timestamp, amount, currency }];
    return JSON.stringify({ session_id: `s${index}`, user_id: "u", start_timestamp: timestamp, page_visits });
  };
  p.write("in/a.jsonl", [[1, 10, "EUR"], [2, 0, null], [3, 5, "EUR"], [4, 900, "JPY"]].map(visit).join("\n"));
  await p.build({ select: ["tag:visits"] });
  const funnel = await read(p, "visit_daily_funnel", { from: "2025-01-01", split: "visit_daily_sales.currency" });
  assert.equal(funnel.of.revenue, undefined);
  const { table } = funnel.breakdown;
  const byCurrency = Map.groupBy(table.cells, ({ category }) => category);
  assert.deepEqual(["EUR", "JPY"].map((code) => valueOf(table, 0, byCurrency.get(code))), [15, 900]);

  const all = await read(p, "visit_daily_sales", { from: "2025-01-01" });
  assert.deepEqual([all.of.orders.value, all.of.revenue.value], [4, false]);
  assert.match(reportCsv(all.totals, all.period), /^Date,currency,Revenue[^]*\n2025-01-04,JPY,900,1,900\n$/);
  const early = await read(p, "visit_daily_sales", { from: "2025-01-01", to: "2025-01-03" });
  assert.equal(early.of.revenue.value, 15, "an amount of 0 has no currency");
  const { revenue } = (await read(p, "visit_daily_sales", { from: "2025-01-04" })).of;
  assert.deepEqual([revenue.value, revenue.unit, revenue.change], [900, "JPY", null]);
});

Deno.test("months are compared only if the data covers all of their days", async () => {
  const days = (from, step) =>
    `{{ config(column_meta={'n': {'additive': true}}, report_view={'date': 'day', 'grain': 'month', 'last': 1}) }}
    select d::date as day, 1 as n from generate_series(date '${from}', date '2025-04-10', interval 1 ${step}) as t(d)`;
  using p = new TestProject({
    "sql/daily.sql": days("2025-01-20", "day"),
    "sql/monthly.sql": days("2025-01-01", "month"),
  });
  await p.build();
  const previous = async (name, to) => (await read(p, name, { to })).of.n.previous;
  const found = [];
  for (const month of ["02", "03", "04"]) found.push(await previous("daily", `2025-${month}-01`));
  assert.deepEqual([...found, await previous("monthly", "2025-04-01")], [null, 28, null, 1]);
});

Deno.test("declarations make nothing stale, and a wrong one is named", async () => {
  const definitions = (more) => [
    files({ name: "loaded", path: "in.csv", ...more }),
    asset({ name: "made", columns: { day: "date", n: "int64" }, deps: ["loaded"], run: () => [], ...more }),
    connector({
      name: "read",
      columns: { day: "date", n: "int64" },
      refresh: { every: "1d" },
      read: () => [],
      ...more,
    }),
  ];
  using p = new TestProject({ "in.csv": "day,n\n2025-01-01,1\n", "sql/m.sql": model("tags=['x']") }, {
    definitions: definitions({}),
  });
  await p.build();
  p.options.definitions = definitions({
    columnMeta: { n: { label: "N", format: "percent" } },
    reportView: { date: "day" },
  });
  p.write("sql/m.sql", model(`${META}, report_view={'date': 'day'}`));
  assert.deepEqual(Object.values(await p.plan()).map(({ action }) => action), Array(4).fill("none"));

  const mistakes = {
    "column_meta={'usres': {}}": /names "usres", which is not a column\n {2}at sql\/m.sql:1\n {2}did you mean "users"/,
    "column_meta={'r': {'ratio': ['n', 'kind']}}": /reads "kind", whose type is string/,
    "report_view={'figures': 'n'}": /the report of m has no date/,
    "report_view={'date': 'day'}": /the report of m has no figures/,
    "report_view={'date': 'day', 'figures': 'n', 'split_by': 'laoded.n'}":
      /laoded is not an asset[^]*did you mean "loaded"/,
  };
  for (const [config, message] of Object.entries(mistakes)) {
    p.write("sql/m.sql", model(config));
    assert.match((await p.status()).m.warnings.join(), message);
  }
  p.write("sql/m.sql", model("column_meta={'r': {'ratio': ['n', 'users'], 'additive': true}}"));
  await assert.rejects(p.load(), /a ratio is never additive/);
});

Deno.test("a dbt model declares a report in its meta", async () => {
  using p = new TestProject({
    "dbt_project.yml": "name: shop\nprofile: shop\n",
    "profiles.yml": "shop:\n  target: dev\n  outputs:\n    dev: { type: duckdb, path: shop.duckdb }\n",
    "models/daily.sql": ROWS,
  });
  await p.build();
  p.write(
    "models/schema.yml",
    `models:\n  - name: daily\n    config:\n      meta:\n        headrace_columns: { n: { additive: true } }
        headrace_report: { date: day, last: 2, split_by: kind }\n`,
  );
  assert.equal((await p.plan()).daily.action, "none");
  assert.equal((await read(p, "daily", { split: "kind" })).of.n.value, 28);
});

Deno.test("amounts add exactly, and the previous period is as long", () => {
  assert.equal(addAmounts(["9007199254740993", 2]), "9007199254740995");
  assert.equal(addAmounts(["-0.10", 0.05, "0"]), -0.05);
  assert.ok(Number.isNaN(addAmounts(["NaN", 1])));
  fc.assert(
    fc.property(fc.array(fc.integer({ min: -1e9, max: 1e9 })), (cents) => {
      assert.equal(addAmounts(cents.map((one) => (one / 100).toFixed(2))), cents.reduce((a, b) => a + b, 0) / 100);
    }),
    { seed: 1 },
  );
  assert.deepEqual(previousPeriod({ from: "2024-03-01", to: "2024-03-02" }, "day"), {
    from: "2024-02-28",
    to: "2024-02-29",
  });
  assert.deepEqual(previousPeriod({ from: "2024-01-01", to: "2024-03-01" }, "month"), {
    from: "2023-10-01",
    to: "2023-12-01",
  });
});

Deno.test("the GA4 reports add no users, and no sessions that may span midnight", async () => {
  const copied = ["macros/ga4.sql", "sql/ga4/ga4_daily_channels.sql", "sql/ga4_export/ga4_export_daily_channels.sql"];
  const visits =
    `from (values (date '2025-01-01', 'organic'), (date '2025-01-02', 'organic'), (date '2025-01-02', 'cpc'))
    as v(date, medium)`;
  using p = new TestProject({
    ...Object.fromEntries(copied.map((path) => [path, Deno.readTextFileSync(`${CHECKOUT}/${path}`)])),
    "sql/ga4_traffic_sources.sql": `select '1' as property_id, date, 'x' as session_source, medium as session_medium,
      10 as sessions, 1 as key_events, 2.5 as total_revenue ${visits}`,
    "sql/ga4_export_sessions.sql": `select date, null::text as channel, 'x' as source, medium, false as is_continued,
      medium = 'cpc' as is_engaged, 'u' as user_pseudo_id, 1 as page_views, 0 as purchases, 0 as revenue ${visits}`,
  });
  await p.build();
  const api = (await read(p, "ga4_daily_channels", { split: "channel" })).of;
  assert.deepEqual([api.total_revenue.value, api.sessions.value, api.sessions.on.date], [7.5, 20, "2025-01-02"]);
  const raw = (await read(p, "ga4_export_daily_channels", { split: "channel" })).of;
  assert.deepEqual([raw.sessions.value, raw.engagement_rate.value, raw.users.value], [3, 1 / 3, false]);
});
