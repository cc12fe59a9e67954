import assert from "node:assert/strict";
import { bigqueryTable, source } from "headrace";
import { Scheduler } from "../../engine/schedule/scheduler.ts";
import { work } from "../support/events.ts";
import { TestProject } from "../support/project.ts";
import { test } from "./service.ts";

const [HOUR, DAY] = [3_600_000, 86_400_000];
const daily = (parent, day) =>
  `{{ config(partition_by={'field': 'day'}) }} select ${day} as day, sum(v) as total from {{ ref('${parent}') }} group by 1`;
const partitioned = (name, field, more) => source({ name, table: name, partitionBy: { field }, ...more });
const totals = async ({ sql }, table) => (await sql(`select total from ${table} order by day`)).flat().map(Number);
const patch = ({ rest, options }, table, body) => rest(`datasets/${options.dataset}/tables/${table}`, "PATCH", body);

test("an idle day of the scheduler scans no table, view or shard, unless its refresh is due", async (dataset) => {
  const { proxy, sql, relation } = dataset;
  await dataset.create();
  await sql(`create table plain as select date '2025-12-01' as day, 1 as v;
    create table by_day partition by day as select * from plain;
    create table log_20251201 as select 1 as v;
    create view inner_view as select * from ${relation("plain")};
    create view outer_view as with a as (select * from ${relation("inner_view")}) select * from a;
    create view shard_view as select v from ${relation("log_*")};
    create view clock_view as select * from ${relation("plain")} where day < current_date();
    create view due_view as select * from ${relation("clock_view")}`);
  const definitions = [
    ...["plain", "by_day", "outer_view"].map((name) => partitioned(name, "day")),
    source({ name: "logs", table: "log_*", partitionBy: { field: "_TABLE_SUFFIX" } }),
    ...["shard_view", "clock_view"].map((name) => source({ name, table: name })),
    source({ name: "due_view", table: "due_view", refresh: { cron: "0 6 * * *" } }),
  ];
  using project = dataset.project({ "sql/daily.sql": daily("outer_view", "day") }, { definitions });
  let time = Date.parse("2025-12-02T00:00Z");
  project.now = () => time;
  const scheduler = new Scheduler(await project.load(), { now: project.now, log() {} });
  assert.equal((await scheduler.pass()).ok, true);

  const busy = {};
  for (let hour = 3; hour < 24; hour += 3) {
    [time, proxy.calls.length] = [time + 3 * HOUR, 0];
    assert.equal((await scheduler.pass()).ok, true);
    if (proxy.statements().length > 0) busy[hour] = proxy.scans();
  }
  assert.deepEqual(busy, { 6: ["due_view"] }, "the other passes run no job at all");
  assert.match((await project.status()).clock_view.warnings[0], /scans it once a day; set refresh/);
  assert.deepEqual(proxy.scans(), []);

  await sql("update plain set v = 5 where true");
  await scheduler.pass();
  assert.deepEqual(await totals(dataset, "daily"), [5]);
});

test("partitions that BigQuery expires leave their summaries", async (dataset) => {
  await dataset.create();
  await dataset.sql(`create table raw partition by day as
    select day, extract(day from day) as v from unnest(generate_date_array('2025-12-01', '2025-12-03')) as day`);
  await patch(dataset, "raw", { timePartitioning: { type: "DAY", field: "day", expirationMs: String(2 * DAY) } });
  using project = dataset.project({ "sql/daily.sql": daily("raw", "day") }, {
    definitions: [partitioned("raw", "day"), source({ name: "whole", table: "raw" })],
  });
  project.now = () => Date.parse("2025-12-03T12:00Z");
  await project.build();
  project.now = () => Date.parse("2025-12-04T12:00Z");
  await dataset.sql("delete from raw where v in (1, 3)");
  await project.build({ force: true });
  assert.deepEqual(await totals(dataset, "daily"), [1, 2], "the first day expired, and the third was deleted");
  const status = await project.status();
  assert.match(status.daily.warnings[0], /keeps 2025-12-01 as built/);
  assert.match(status.whole.warnings[0], /its oldest rows have expired/);
});

test("the models of an expiring source with no partitionBy are refused, and keep their history once it has one", async (dataset) => {
  await dataset.create();
  await dataset.sql(`create table raw partition by day as
    select day, extract(day from day) as v from unnest(generate_date_array('2025-12-01', '2025-12-03')) as day`);
  await patch(dataset, "raw", { timePartitioning: { type: "DAY", field: "day", expirationMs: String(2 * DAY) } });
  using project = dataset.project({ "sql/daily.sql": daily("raw", "day") }, {
    definitions: [source({ name: "raw", table: "raw" })],
  });
  project.now = () => Date.parse("2025-12-03T12:00Z");
  await project.build();
  assert.match((await project.status()).raw.warnings[0], /set partitionBy to keep their history/);
  project.now = () => Date.parse("2025-12-04T12:00Z");
  await dataset.sql("delete from raw where v = 1; insert into raw values ('2025-12-04', 4)");
  assert.match((await project.materialize()).of.daily.error, /oldest rows have expired[^]*give raw a partitionBy/);
  project.options.definitions = [partitioned("raw", "day")];
  await project.build();
  assert.deepEqual(await totals(dataset, "daily"), [1, 2, 3, 4]);
});

test("a table that requires a partition filter is read by models, checks, query and bigqueryTable", async (dataset) => {
  const { options: { project: id, dataset: name, apiEndpoint, accessToken } } = dataset;
  await dataset.create();
  await dataset.sql(`create table raw (ts timestamp, other date, v int64) partition by date(ts)
    options (require_partition_filter = true); insert into raw values ('2025-12-01', '2025-12-02', 1), (null, null, 2)`);
  const definitions = [
    partitioned("raw", "ts", { freshness: { field: "ts", warnAfter: "1d" } }),
    source({ name: "by_other", table: "raw", partitionBy: { field: "other" } }),
    bigqueryTable({ name: "copied", table: `${id}.${name}.raw` }),
  ];
  using project = dataset.project({
    "sql/daily.sql": daily("raw", "date(ts)"),
    "sql/overall.sql": "select sum(v) as total from {{ ref('by_other') }}",
    "checks/positive.sql": "select * from {{ ref('raw') }} where v < 0",
  }, { definitions });
  await project.build();
  assert.deepEqual(await totals(dataset, "daily"), [2, 1]);
  assert.deepEqual(
    await project.values("select total, (select sum(v) from raw), (select sum(v) from copied) from overall"),
    [[3, 3, 3]],
  );
  assert.equal((await project.status()).raw.freshness.level, "warn");
  const synced = bigqueryTable({
    name: "t",
    table: `${id}.${name}.raw`,
    cursor: "v",
    key: "v",
    apiEndpoint,
    accessToken,
  });
  using local = new TestProject({}, { definitions: [synced] });
  assert.equal((await local.build()).of.t.rows, 2);
});

test("a table that is partitioned by ingestion time is narrowed by it", async (dataset) => {
  const { proxy, sql } = dataset;
  await dataset.create();
  await sql("create table raw (v int64) partition by _PARTITIONDATE options (require_partition_filter = true)");
  const arrive = (day, v) => sql(`insert into raw (_PARTITIONTIME, v) values (timestamp '${day}', ${v})`);
  await arrive("2025-12-01", 1);
  using project = dataset.project({ "sql/daily.sql": daily("raw", "date(_PARTITIONTIME)") }, {
    definitions: [partitioned("raw", "_PARTITIONTIME")],
  });
  await project.build();
  await arrive("2025-12-02", 2);
  proxy.calls.length = 0;
  assert.deepEqual(work(await project.build()), { raw: "built 2025-12-02", daily: "built 2025-12-02" });
  assert.deepEqual([await totals(dataset, "daily"), proxy.scans().filter((name) => name === "raw")], [[1, 2], ["raw"]]);
  assert.match(proxy.statements().join(), /`_PARTITIONTIME` >= cast\('2025-12-02 00:00:00\+00' as TIMESTAMP\)/);
});

test("old shards are watched too, one that expires is kept, and a wildcard that cannot work is explained", async (dataset) => {
  const { sql } = dataset;
  await dataset.create();
  const names = Array.from(
    { length: 42 },
    (_, n) => new Date(Date.UTC(2025, 0, n + 1)).toJSON().slice(0, 10).replaceAll("-", ""),
  );
  await sql(names.map((name) => `create table log_${name} as select 1 as v`).join(";"));
  await patch(dataset, "log_20250101", { expirationTime: String(Date.now() + DAY) });
  const definitions = [source({ name: "logs", table: "log_*", partitionBy: { field: "_TABLE_SUFFIX" } })];
  using project = dataset.project({ "sql/daily.sql": daily("logs", "shard_date") }, { definitions });
  await project.build();
  project.now = () => Date.now() + 2 * DAY;
  await sql("drop table log_20250101; insert into log_20250102 values (6)");
  assert.equal(work(await project.build()).daily, "built 2025-01-02");
  assert.deepEqual((await totals(dataset, "daily")).slice(0, 3), [1, 7, 1]);
  await sql("create table log_notes as select 'x' as note");
  assert.match(
    (await project.materialize()).of.logs.error,
    /also matches log_notes, which is newer and hides the column "v"/,
  );
  await sql("create view log_view as select 1 as v");
  assert.match((await project.materialize()).of.logs.error, /matches log_view, and a wildcard cannot cover a view/);
});

test("a shard that expires is kept in a month, behind a view, and under a column of its own", async (dataset) => {
  const { sql, relation } = dataset;
  await dataset.create();
  for (const day of [1, 5]) {
    await sql(`create table log_2025010${day} as select date '2025-01-0${day}' as day, ${day} as v`);
    await patch(dataset, `log_2025010${day}`, { expirationTime: String(Date.now() + day * DAY) });
  }
  const createView = () => sql(`create or replace view seen as select * from ${relation("log_*")}`);
  await createView();
  using project = dataset.project({
    "sql/monthly.sql": daily("months", "date_trunc(shard_date, month)").replace("'}", "', 'granularity': 'month'}"),
    "sql/over_view.sql": daily("seen", "day"),
    "sql/over_own.sql": daily("own", "day"),
  }, {
    definitions: [
      source({ name: "months", table: "log_*", partitionBy: { field: "_TABLE_SUFFIX", granularity: "month" } }),
      source({ name: "own", table: "log_*", partitionBy: { field: "day" } }),
      partitioned("seen", "day"),
    ],
  });
  await project.build();
  project.now = () => Date.now() + 2 * DAY;
  // The emulator drops the view with the shard.
  await sql("drop table log_20250101");
  await createView();
  await project.build();
  const found = await Promise.all(["monthly", "over_view", "over_own"].map((name) => totals(dataset, name)));
  assert.deepEqual(found, [[6], [1, 5], [1, 5]]);
});

test("a dbt source may be a wildcard, whose models filter by its suffix", async (dataset) => {
  await dataset.create();
  await dataset.sql("create table log_a as select 1 as v; create table log_b as select 2 as v");
  using project = dataset.project({
    "dbt_project.yml": "name: logs",
    "models/sources.yml":
      `sources: [{ name: raw, schema: ${dataset.options.dataset}, tables: [{ name: logs, identifier: "log_*" }] }]`,
    "models/picked.sql":
      "{{ config(materialized='table') }} select v from {{ source('raw', 'logs') }} where _TABLE_SUFFIX = 'b'",
  });
  await patch(dataset, "log_b", { expirationTime: String(Date.now() + DAY) });
  await project.build();
  assert.deepEqual(await dataset.sql("select v from picked"), [["2"]]);
  project.now = () => Date.now() + 2 * DAY;
  await dataset.sql("drop table log_b");
  await project.build();
  assert.deepEqual(await dataset.sql("select v from picked"), [], "as in dbt, a table follows the rows that remain");
  assert.match((await project.status()).picked.warnings[0], /follows the rows that remain/);
});
