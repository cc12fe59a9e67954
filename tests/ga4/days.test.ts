import assert from "node:assert/strict";
import { rowsSatisfy } from "../../engine/graph/builtin_checks.ts";
import { BY_SOURCE, daysFrom, Site, visit } from "./site.ts";

const daily = (first, count) => daysFrom(first, count).map((day) => visit(day));
const DOWNSTREAM = {
  "sql/totals.sql": "{{ config(partition_by={'field': 'date'}) }}\n" +
    "select date, count(*) as sources from {{ ref('report') }} group by 1",
};

Deno.test("the first run takes 30 days to yesterday, and the next the last 14", async () => {
  await using site = new Site(daily("2025-02-20", 40), {}, DOWNSTREAM);
  await site.build();
  assert.deepEqual(site.google.takeRanges(), ["2025-03-01/2025-03-30"]);
  assert.equal((await site.rows()).length, 30);
  const { of } = await site.build();
  assert.deepEqual(site.google.takeRanges(), ["2025-03-17/2025-03-30"]);
  assert.deepEqual([of.report.status, of.totals.status], ["unchanged", "fresh"]);
});

Deno.test("a revised day loses its vanished row, and only that day is rebuilt downstream", async () => {
  await using site = new Site([...daily("2025-03-01", 30), visit("2025-03-25", "ghost")], {}, DOWNSTREAM);
  await site.build();
  site.property.events.pop();
  const { of } = await site.build();
  assert.deepEqual(of.totals.partitions, ["2025-03-25"]);
  assert.deepEqual(await site.values("select count(*), max(sources) from totals"), [[30, 1]]);
  assert.deepEqual(await site.values("select distinct session_source from report"), [["google"]]);
});

Deno.test("relative dates are on the property's calendar", async () => {
  for (const [timeZone, yesterday] of [["Pacific/Kiritimati", "2025-03-31"], ["Etc/GMT+12", "2025-03-29"]]) {
    await using site = new Site([], { startDate: "yesterday" });
    site.setClock("2025-03-31T11:00Z");
    site.property.timeZone = timeZone;
    await site.build();
    assert.deepEqual(site.google.takeRanges(), [`${yesterday}/${yesterday}`]);
  }
});

Deno.test("after a long pause the gap is filled, and days that were read young are read again", async () => {
  await using site = new Site(daily("2025-03-01", 120), { lookbackDays: 3 });
  await site.build();
  site.google.takeRanges();
  site.setClock("2025-05-20T12:00Z");
  await site.build();
  assert.deepEqual(site.google.takeRanges(), ["2025-03-29/2025-04-28", "2025-04-29/2025-05-19"]);
  assert.equal((await site.rows()).length, 31 + 30 + 19);
});

Deno.test("an earlier start reads only the days that it adds, and none before GA4 began", async () => {
  await using site = new Site([], { startDate: "2015-08-20", endDate: "2015-08-25", lookbackDays: 0 });
  await site.build();
  site.google.takeRanges();
  site.declare({ startDate: "9999daysAgo", endDate: "2015-08-25", lookbackDays: 0 });
  await site.build();
  assert.deepEqual(site.google.takeRanges(), ["2015-08-14/2015-08-19"]);
  await site.build({ force: true });
  assert.deepEqual(site.google.takeRanges(), ["2015-08-14/2015-08-25"]);
});

Deno.test("a backfill goes on where it stopped, and once finished can be run anew", async () => {
  await using site = new Site(daily("2024-01-01", 91));
  const range = { from: "2024-01-01", to: "2024-03-31" };
  site.google.before = (_, number) => void (number === 2 && (site.property.left.tokensPerHour = 0));
  assert.equal((await site.run(range)).status, "failed");
  assert.equal((await site.rows()).length, 31);
  site.google.before = () => {};
  site.google.takeRanges();
  site.property.left.tokensPerHour = 100;
  await site.build(range);
  assert.deepEqual(site.google.takeRanges(), ["2024-02-01/2024-03-02", "2024-03-03/2024-03-31"]);
  assert.equal((await site.rows()).length, 91);
  await site.build(range);
  assert.equal(site.google.takeRanges().length, 3);
  await site.build();
  assert.deepEqual(site.google.takeRanges(), ["2025-03-01/2025-03-30"]);
});

Deno.test("an edited report is read again from its start, and says which days are older", async () => {
  await using site = new Site(daily("2025-03-01", 40));
  await site.build();
  site.setClock("2025-04-05T12:00Z");
  site.declare({ report: { ...BY_SOURCE, metrics: [...BY_SOURCE.metrics, "eventCount"] } });
  assert.match((await site.run()).warnings.join(), /2025-03-01 to 2025-03-05: the rows are from before/);
  assert.deepEqual(await site.values("select count(*), count(event_count) from report"), [[35, 30]]);
  assert.deepEqual((await site.run({ from: "2025-03-01", to: "2025-03-05" })).warnings, []);
});

Deno.test("a day that a check held back is read again", async () => {
  await using site = new Site([visit("2025-03-02", "bad"), visit("2025-03-03")], {
    checks: [rowsSatisfy("session_source <> 'bad'")],
  });
  assert.equal((await site.run()).status, "failed");
  site.property.events[0].sessionSource = "mended";
  await site.build();
  assert.deepEqual(await site.rows(), [["2025-03-02", "mended", 1, 0], ["2025-03-03", "google", 1, 0]]);
});
