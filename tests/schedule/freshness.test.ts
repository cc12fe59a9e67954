import assert from "node:assert/strict";
import { status } from "../../engine/run/status.ts";
import { journalSnapshot } from "../../engine/run/session.ts";
import { files } from "../../mod.ts";
import { TestProject } from "../support/project.ts";
import { csv, DAILY, eventsOptions, polled, ScheduledProject } from "./support.ts";

async function loaded(time, freshness, counts, more = {}) {
  const p = new ScheduledProject(time, [files({ ...eventsOptions, freshness, ...more })], {
    "landing/a.csv": csv(counts),
  });
  await p.build();
  return p;
}

const judged = async (p, time, name = "events") => (await p.at(time).status())[name].freshness;

Deno.test("a feed that delivers only old days is late, although every run is green", async () => {
  using p = await loaded("2025-12-02T01:00", { warnAfter: "1d", errorAfter: "2d" }, { "2025-12-01": 1 });
  assert.deepEqual(await judged(p, "2025-12-03T00:00"), {
    level: "ok",
    asOf: "2025-12-02T00:00:00.000Z",
    problem: null,
  });
  p.write("landing/b.csv", csv({ "2025-11-20": 1, "2099-01-01": 1 }));
  assert.equal((await p.at("2025-12-03T00:01").pass()).ok, true);
  assert.equal((await p.at("2025-12-04T00:01").pass()).ok, true);
  assert.equal(p.alerts[1].message, "events is overdue: its newest data is 2d old, and 2d is the limit");
  p.write("landing/c.csv", csv({ "2025-12-03": 1 }));
  await p.pass();
  assert.deepEqual(p.told(), ["events freshness warn", "events freshness error", "events recovery info"]);
});

Deno.test("today's partition is as old as the last load that changed it", async () => {
  using p = await loaded("2025-12-01T09:00", { errorAfter: "2h" }, { "2025-12-01T08:00": 1 });
  await p.at("2025-12-01T11:00").build();
  assert.equal((await judged(p, "2025-12-01T11:00")).level, "ok");
  assert.equal((await judged(p, "2025-12-01T11:01")).level, "error");
});

Deno.test("a field tells the data's own time, even while a run holds the warehouse", async () => {
  using p = await loaded("2025-12-01T09:00", { errorAfter: "2h", field: "ts" }, { "2025-12-01T06:30": 1 });
  const expected = {
    level: "error",
    asOf: "2025-12-01T06:30:00.000Z",
    problem: "its newest data is 3h old, and 2h is the limit",
  };
  assert.deepEqual(await judged(p, "2025-12-01T09:30"), expected);
  await p.pass();
  await using snapshot = journalSnapshot(await p.load(), p.now);
  assert.deepEqual((await status(snapshot))[0].freshness, expected);
});

Deno.test("a date counts until its day ends, in the policy's zone", async () => {
  using p = await loaded("2025-12-03T00:00", undefined, { "2025-12-01": 1 });
  p.write(
    "sql/daily.sql",
    `{{ config(freshness={'warn_after': '1d', 'field': 'day', 'time_zone': 'Asia/Tokyo'}) }}${DAILY}`,
  );
  await p.build();
  const { events, daily } = await p.status();
  assert.deepEqual([events.freshness, daily.freshness.asOf, daily.freshness.level], [
    null,
    "2025-12-01T15:00:00.000Z",
    "warn",
  ]);
});

Deno.test("a field that cannot tell the time is an error that says so", async () => {
  for (const [field, problem] of [["tz", /did you mean "ts"/], ["id", /"id" is of type string/]]) {
    using p = await loaded("2025-12-01T13:00", { warnAfter: "1d", field }, { "2025-12-01": 1 });
    const freshness = await judged(p, "2025-12-01T13:00");
    assert.equal(freshness.level, "error");
    assert.match(freshness.problem, problem);
  }
});

Deno.test("a table that stays the same is late, unless its basis is the load", async () => {
  const [feed, lookup] = [
    polled("feed", { freshness: { errorAfter: "1h" } }),
    polled("lookup", { freshness: { errorAfter: "1h", basis: "load" } }),
  ];
  using p = new ScheduledProject("2025-12-01T00:00", [feed, lookup]);
  assert.deepEqual((await p.status()).feed.freshness, { level: "error", asOf: null, problem: "it has no data yet" });
  await p.build();
  await p.at("2025-12-01T02:00").build();
  assert.equal((await judged(p, "2025-12-01T02:30", "feed")).level, "error");
  assert.equal((await judged(p, "2025-12-01T02:30", "lookup")).level, "ok");
  assert.match((await judged(p, "2025-12-01T03:01", "lookup")).problem, /last load is 61m old/);
});

Deno.test("yesterday's partition is due by 07:00 Berlin time, and today's does not stand in for it", async () => {
  using p = await loaded("2025-10-25T01:00", { deadline: "07:00", timeZone: "Europe/Berlin" }, {
    "2025-10-24": 1,
    "2025-10-26": 1,
  });
  assert.equal((await judged(p, "2025-10-26T05:59")).level, "ok");
  assert.equal(
    (await judged(p, "2025-10-26T06:00")).problem,
    "the partition 2025-10-25 was due by 07:00 Europe/Berlin on 2025-10-26",
  );
  assert.equal((await judged(p, "2025-10-27T05:59")).level, "error");
  assert.equal((await judged(p, "2025-10-27T06:00")).level, "ok");
});

Deno.test("a deadline asks for the day's last hour, or with no partitions for a delivery", async () => {
  const hourly = { partitionBy: { field: "ts", granularity: "hour" } };
  using p = await loaded("2025-12-02T06:00", { deadline: "07:00" }, { "2025-12-01T22:00": 1 }, hourly);
  assert.match((await judged(p, "2025-12-02T07:00")).problem, /partition 2025-12-01T23 was due/);
  using whole = await loaded("2025-12-02T06:00", { deadline: "07:00" }, { "2025-12-01": 1 }, {
    partitionBy: undefined,
  });
  assert.equal((await judged(whole, "2025-12-03T06:59")).level, "ok");
  assert.match((await judged(whole, "2025-12-03T07:00")).problem, /a delivery was due/);
});

Deno.test("status shows freshness, and with --check exits 1 on a breach but not on a warning", async () => {
  const model = (key) =>
    `{{ config(partition_by={'field': 'day'}, freshness={'${key}': '1d'}) }} select date '2020-01-01' as day`;
  using p = new TestProject({ "sql/strict.sql": model("error_after"), "sql/lenient.sql": model("warn_after") });
  await p.build();
  const [plain, checked, warned] = await Promise.all([
    p.cli("status"),
    p.cli("status", "--check", "--json"),
    p.cli("status", "--check", "lenient"),
  ]);
  assert.deepEqual([plain.code, checked.code, warned.code], [0, 1, 0]);
  assert.match(plain.stdout, /overdue: strict: its newest data is \d+d old/);
  assert.deepEqual(checked.json.assets.map(({ freshness }) => freshness.level), ["warn", "error"]);
});
