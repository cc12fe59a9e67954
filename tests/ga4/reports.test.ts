import assert from "node:assert/strict";
import { env } from "../../engine/base/env.ts";
import { Site, visit } from "./site.ts";

const DAY = "2025-03-30";

async function typesOf(site, table) {
  const columns = await site.execute(`describe ${table}`);
  return columns.map((column) => `${column.column_name} ${column.column_type}`).join(", ");
}

Deno.test("the five built-in reports have their fields, typed as the API types them", async () => {
  const expected = {
    basic_report: "session_source VARCHAR, session_medium VARCHAR, active_users BIGINT, sessions BIGINT, " +
      "screen_page_views BIGINT, bounce_rate DOUBLE, average_session_duration DOUBLE",
    user_demographics: "country VARCHAR, city VARCHAR, user_gender VARCHAR, user_age_bracket VARCHAR, " +
      "active_users BIGINT, new_users BIGINT, sessions BIGINT",
    traffic_sources: "session_source VARCHAR, session_medium VARCHAR, session_campaign_name VARCHAR, " +
      "active_users BIGINT, sessions BIGINT, key_events DOUBLE, total_revenue DOUBLE",
    page_performance: "page_path VARCHAR, page_title VARCHAR, screen_page_views BIGINT, " +
      "average_session_duration DOUBLE, bounce_rate DOUBLE",
    event_data: "event_name VARCHAR, session_source VARCHAR, event_count BIGINT, event_value DOUBLE, key_events DOUBLE",
  };
  await using site = new Site([visit(DAY, "google", { credit: 0.25, value: 1e-7 }), visit(DAY)]);
  site.declare(...Object.keys(expected).map((report) => ({ name: report, report })));
  await site.build();
  for (const [table, columns] of Object.entries(expected)) {
    assert.equal(await typesOf(site, table), `property_id VARCHAR, date DATE, ${columns}, _composite_key VARCHAR`);
  }
  assert.deepEqual(await site.values("select * from event_data"), [
    [site.property.id, DAY, "page_view", "google", 2, 1e-7, 0.25, "20250330|page_view|google"],
  ]);
  assert.equal(site.google.tokens.issued.length, 1);
});

Deno.test("a bundle makes an asset of each of its reports", async () => {
  await using site = new Site([visit(DAY)]);
  site.declare({ name: "shop", report: "ecommerce" }, { name: "blog", report: "content" });
  const { assets } = await site.build();
  assert.deepEqual(assets.map(({ name, rows }) => `${name} ${rows}`).sort(), [
    "blog_event_data 1",
    "blog_page_performance 1",
    "shop_event_data 1",
    "shop_traffic_sources 1",
  ]);
});

Deno.test("a custom report has custom fields, both filters and its own dates", async () => {
  const on = (date, source, plan, seats) => visit(date, source, { "customEvent:plan": plan, seats, credit: 1 });
  const is = (value) => ({ filter: { fieldName: "sessionSource", stringFilter: { matchType: "EXACT", value } } });
  await using site = new Site([
    ...[on("2024-01-02", "google", "pro", 2), on("2024-01-02", "bing", "pro", 3), on("2024-01-02", "spam", "pro", 9)],
    ...[on("2024-01-02", "google", "free", 1), on(DAY, "google", "pro", 7)],
  ], {
    report: {
      dimensions: ["customEvent:plan", "date"],
      metrics: ["customEvent:seats", "conversions"],
      dimensionFilter: { notExpression: { orGroup: { expressions: [is("spam"), is("bot")] } } },
      metricFilter: {
        filter: {
          fieldName: "customEvent:seats",
          numericFilter: { operation: "GREATER_THAN", value: { int64Value: 1 } },
        },
      },
      startDate: "2024-01-01",
      endDate: "2024-01-03",
    },
  });
  await site.build();
  assert.deepEqual(await site.query("select * exclude (property_id) from report"), [
    {
      custom_event_plan: "pro",
      date: "2024-01-02",
      custom_event_seats: 5,
      conversions: 2,
      _composite_key: "pro|20240102",
    },
  ]);
});

Deno.test("values stay as they are, and different rows never share a key", async () => {
  const pairs = [["a|b", "c"], ["a", "b|c"], ["a\\", "b|c"], ["a|b\\", "c"], ["", "(not set)"], ["'\"\n☃", "(other)"]];
  await using site = new Site(pairs.map(([source, sessionMedium]) => visit(DAY, source, { sessionMedium })), {
    report: "basic_report",
  });
  await site.build();
  const rows = await site.values("select session_source, session_medium, _composite_key from report");
  assert.deepEqual(rows.map((row) => row.slice(0, 2)).sort(), pairs.toSorted());
  assert.equal(new Set(rows.map((row) => row[2])).size, pairs.length);
  assert.ok(rows.some((row) => row[2] === String.raw`20250330|a\|b\\|c`));
});

Deno.test("values are matched to fields by the reply's headers", async () => {
  await using site = new Site([visit(DAY, "google", { revenue: 9.5 })]);
  site.google.after = ({ dimensionHeaders, metricHeaders, rows: [row] }) => {
    for (const list of [dimensionHeaders, metricHeaders, row.dimensionValues, row.metricValues]) list.reverse();
  };
  await site.build();
  assert.deepEqual(await site.rows(), [[DAY, "google", 1, 9.5]]);
});

Deno.test("a fraction in a metric that claims to be whole widens its column", async () => {
  await using site = new Site([visit("2025-03-01", "google", { seats: 3 })], {
    report: { dimensions: ["date"], metrics: ["customEvent:seats"] },
  });
  await site.build();
  site.property.events.push(visit(DAY, "google", { seats: 2.125 }));
  await site.build();
  assert.deepEqual(await site.values("select custom_event_seats::double from report order by date"), [[3], [2.125]]);
});

Deno.test("several properties feed one table, and one that fails leaves the others alone", async () => {
  await using site = new Site([visit(DAY, "first")]);
  const second = site.google.addProperty([visit(DAY, "second")]);
  site.options.env = { IDS: `${site.property.id}, properties/${second.id}` };
  site.declare({ propertyId: env("IDS") });
  await site.build();
  site.property.viewer = false;
  second.events = [visit(DAY, "revised")];
  assert.match((await site.run()).error, /cannot read the property in entry 1 of IDS/);
  assert.match((await site.run({ fullRefresh: true })).error, /cannot read/);
  assert.deepEqual(await site.values("select property_id, session_source from report order by 1"), [
    [site.property.id, "first"],
    [second.id, "revised"],
  ]);
});

Deno.test("a report with no date is a snapshot, replaced whole", async () => {
  const report = { dimensions: ["sessionSource"], metrics: ["activeUsers"], startDate: "90daysAgo" };
  await using site = new Site([visit("2025-01-05", "a", { user: 0 }), visit(DAY, "a", { user: 0 }), visit(DAY, "b")]);
  const second = site.google.addProperty([visit(DAY, "c")]);
  const rows = () => site.values("select session_source, active_users from report order by 1");
  site.declare({ report, propertyId: [site.property.id, Number(second.id)] });
  assert.deepEqual((await site.build()).of.report.partitions, []);
  assert.deepEqual(site.google.takeRanges(), ["2024-12-31/2025-03-30", "2024-12-31/2025-03-30"]);
  assert.deepEqual(await rows(), [["a", 1], ["b", 1], ["c", 1]]);
  site.property.events.pop();
  await site.build();
  assert.deepEqual(await rows(), [["a", 1], ["c", 1]]);
  site.declare({ report });
  await site.build();
  assert.deepEqual(await rows(), [["a", 1]]);
});

Deno.test("a report with no dimension is one row of totals", async () => {
  await using site = new Site([visit(DAY), visit("2025-03-02")], { report: { metrics: ["sessions"] } });
  await site.build();
  assert.deepEqual(await site.values("select sessions, _composite_key from report"), [[2, ""]]);
});

Deno.test("an empty report makes a typed table that later rows fit", async () => {
  await using site = new Site([], {}, { "sql/total.sql": "select count(*) as n from {{ ref('report') }}" });
  await site.build();
  assert.match(await typesOf(site, "report"), /sessions BIGINT, total_revenue DOUBLE/);
  assert.deepEqual(await site.values("select n from total"), [[0]]);
  site.property.events.push(visit(DAY));
  await site.build();
  assert.deepEqual(await site.values("select n from total"), [[1]]);
  site.property.events.pop();
  await site.build();
  assert.deepEqual(await site.values("select n from total"), [[0]]);
});

Deno.test("a report that has not begun makes an empty table", async () => {
  await using site = new Site([], { startDate: "2025-06-01" });
  await site.build();
  assert.deepEqual(await site.rows(), []);
  assert.deepEqual(site.google.takeRanges(), []);
});
