import assert from "node:assert/strict";
import { asset } from "headrace";
import { addEvents, dailySql, day, daysOfEvents, eventsProject, work } from "../support/events.ts";

const model = (sql, config = "") => `{{ config(partition_by={'field': 'date'}, ${config}) }}\n${sql}`;
const running = (ref = "ref('daily')") =>
  `select date,\n  sum(total) over (order by date)::bigint as total\nfrom {{ ${ref} }}`;
const totals = async (p, name) => (await p.values(`select total from ${name} order by date`)).flat();

Deno.test("what is not proved is computed whole, whatever its lookback, and only what differs is published", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/running.sql": model(running("ref('daily', lookback=1)"), "batch_size=2"),
  }, daysOfEvents(5));
  await p.build();
  await addEvents(p, [[9, day(4), 100]]);
  const { running: result } = (await p.build()).of;
  assert.deepEqual(await totals(p, "running"), [1, 3, 6, 110, 115]);
  assert.deepEqual([result.partitions.length, result.changed], [5, [day(4), day(5)]]);
  const { strategy } = (await p.status()).running;
  assert.deepEqual([strategy.kind, strategy.unproved[0].at], ["whole", { file: "sql/running.sql", line: 3 }]);
  assert.match(
    (await p.cli("status")).stdout,
    /running: it is built whole.*\n +at sql\/running.sql:3\n.*RANGE BETWEEN/,
  );

  p.write("sql/running.sql", `-- A comment.\n${model(running("ref('daily', lookback=1)"))}`);
  assert.deepEqual(work(await p.build()), {});
  assert.equal((await p.status()).running.strategy.unproved[0].at.line, 4);
});

Deno.test('a run says when a strategy changes, and incremental "required" makes that an error', async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/m.sql": model("select * from {{ ref('daily') }}"),
  }, daysOfEvents(2));
  assert.deepEqual((await p.build()).of.m.warnings, []);
  p.write("sql/m.sql", model(running(), "incremental='required'"));
  const refusal = /m has incremental "required".*window of sum.*\n +at sql\/m.sql:3/;
  assert.match((await p.plan()).m.problem, refusal);
  assert.match((await p.materialize()).of.m.error, refusal);
  assert.deepEqual(await totals(p, "m"), [1, 2]);
  p.write("sql/m.sql", model(running()));
  assert.equal((await p.build()).of.m.warnings[0], 'its strategy changed from "by day" to "whole"');
});

Deno.test("a date spine is built whole once, and then by day", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/quiet.sql": model(`select date from range(date '${day(1)}', date '${day(6)}', interval 1 day) s(date)
      anti join {{ ref('daily') }} using (date)`),
  }, daysOfEvents(2));
  const quiet = async () => (await p.values("select day(date) from quiet order by 1")).flat();
  await p.build();
  assert.deepEqual(await quiet(), [3, 4, 5]);
  await addEvents(p, [[9, day(4), 1]]);
  await p.execute("delete from raw_events where id = 1");
  assert.equal(work(await p.build()).quiet, `built ${day(1)} ${day(4)}`);
  assert.deepEqual(await quiet(), [1, 3, 5]);
});

Deno.test("a view is read through, and an edit to it reaches every partition", async () => {
  const view = (v) =>
    `{{ config(materialized='view') }} select ts + interval 1 day as ts, ${v} as v from {{ ref('events') }}`;
  using p = await eventsProject({
    "sql/shifted.sql": view("v"),
    "sql/daily.sql": dailySql().replace("'events'", "'shifted'"),
  }, daysOfEvents(3));
  await p.build();
  await addEvents(p, [[9, day(2), 10]]);
  assert.deepEqual((await p.plan()).daily.partitions, [day(3)]);
  assert.equal(work(await p.build()).daily, `built ${day(3)}`);
  p.write("sql/shifted.sql", view("v * 2"));
  await p.build();
  assert.deepEqual(await totals(p, "daily"), [2, 24, 6]);
});

Deno.test("a model that reads itself gets all earlier rows unless it assumes fewer, and verify assumes nothing", async () => {
  const carried = (name, options) =>
    model(
      `select date, (total + coalesce((select arg_max(total, date) from {{ ref('${name}', ${options}) }}), 0))::bigint
      as total from {{ ref('daily') }}`,
    );
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/hinted.sql": carried("hinted", "lookback=1"),
    "sql/sworn.sql": carried("sworn", "lookback=1, assume=true"),
  }, daysOfEvents(4).filter(([id]) => id !== 3));
  await p.build();
  assert.deepEqual([await totals(p, "hinted"), await totals(p, "sworn")], [[1, 3, 7], [1, 3, 4]]);
  const { assets } = (await p.cli("verify", "--json")).json;
  assert.deepEqual(assets.map(({ status }) => status), ["same", "same", "differs"]);
});

Deno.test("a balance that is carried from its own rows crosses days with no rows, up to its parent's last", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/balance.sql": model(`select date, sum(total)::bigint as total from (
      select date, total from {{ ref('daily') }} union all select date + 1, total from {{ ref('balance') }}) group by 1`),
  }, daysOfEvents(4).filter(([id]) => id !== 3));
  await p.build();
  assert.deepEqual(await totals(p, "balance"), [1, 3, 3, 7]);
  await p.execute("delete from raw_events where id = 4");
  await p.build();
  assert.deepEqual(await totals(p, "balance"), [1, 3]);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("a model that reads the date goes stale when it changes, unless only a volatile column does", async () => {
  const stamped = "select date, current_date as seen from {{ ref('daily') }}";
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/aged.sql": model(stamped),
    "sql/recent.sql": "select count(*) as n from {{ ref('daily') }} where date > now()::date - 7",
    "sql/tokyo.sql": "select timezone('Asia/Tokyo', now())::date as today",
    "sql/stamped.sql": model(stamped, "volatile=['seen']"),
    "sql/used.sql": model(`select * from (${stamped}) where seen > date`, "volatile=['seen']"),
    "sql/yesterday.sql": `{{ config(write={'mode': 'append'}) }} with p as (select current_date - 1 as d)
      select date from {{ ref('daily') }}, p where date = d`,
    "sql/log.sql": "{{ config(write={'mode': 'append'}) }} select now() as loaded_at, current_date as loaded_on",
  }, daysOfEvents(2));
  const runAt = async (time) => {
    p.now = () => Date.parse(time);
    return Object.keys(work(await p.build())).sort();
  };
  await runAt("2026-01-01T10:00Z");
  assert.deepEqual(await runAt("2026-01-01T14:00Z"), []);
  assert.deepEqual(await runAt("2026-01-01T16:00Z"), ["tokyo"]);
  p.now = () => Date.parse("2026-01-02T00:00Z");
  assert.deepEqual((await p.status()).aged.trace, ["the date changed"]);
  assert.deepEqual(await runAt("2026-01-02T00:00Z"), ["aged", "recent", "tokyo", "used", "yesterday"]);
});

Deno.test("a function is assumed, and warns on each run until it states what it reads", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql() }, daysOfEvents(2));
  const define = (reads) =>
    p.options.definitions = [asset({
      name: "copy",
      deps: ["daily"],
      columns: { date: "date" },
      partitionBy: { field: "date" },
      version: 1,
      reads,
      async *run({ read }) {
        for await (const { date } of read("daily")) yield { date };
      },
    })];
  define();
  for (const _ of [1, 2]) assert.match((await p.build()).warnings.join(), /copy is assumed.*reads: "partition"/s);
  define("partition");
  const report = await p.build();
  assert.deepEqual([report.warnings, work(report), (await p.status()).copy.strategy.kind], [[], {}, "assumed"]);
});

Deno.test("history that onCodeChange keeps is not replaced by a whole build", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/m.sql": model("select * from {{ ref('daily') }}", "on_code_change='forward'"),
  }, daysOfEvents(2));
  await p.build();
  p.write("sql/m.sql", model(running(), "on_code_change='forward'"));
  assert.match((await p.materialize()).of.m.error, /would replace the rows that onCodeChange "forward" keeps/);
  assert.deepEqual(await totals(p, "m"), [1, 2]);
  await p.build({ select: ["m"], fullRefresh: true });
  assert.deepEqual(await totals(p, "m"), [1, 3]);
});

Deno.test("history that onCodeChange keeps outlasts a wider window and a new date", async () => {
  const rolling = (days) =>
    model(
      `select date, sum(total) over (order by date range ${days} preceding)::bigint as total
      from {{ ref('daily') }} where date <= current_date`,
      "on_code_change='forward'",
    );
  using p = await eventsProject({ "sql/daily.sql": dailySql(), "sql/m.sql": rolling(1) }, daysOfEvents(3));
  await p.build();
  p.write("sql/m.sql", rolling(2));
  await p.build();
  p.now = () => Date.now() + 86_400_000;
  await addEvents(p, [[4, day(4), 4]]);
  await p.build();
  assert.deepEqual(await totals(p, "m"), [1, 3, 5, 9]);
});

Deno.test("a range builds all that a whole model reads, and a load stamp keeps a model by day", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/running.sql": model(running()),
    "sql/stamped.sql": model("select date, now() as loaded_at from {{ ref('daily') }}"),
  }, daysOfEvents(3));
  await p.build({ from: day(3) });
  assert.deepEqual(await totals(p, "running"), [1, 3, 6]);
  const { strategy, warnings } = (await p.status()).stamped;
  assert.equal(strategy.text, "by day");
  assert.match(warnings.join(), /it uses now/);
});

Deno.test("a rolling window over weeks rebuilds weeks, and not the days between them", async () => {
  using p = await eventsProject({
    "sql/weeks.sql": model(`select date, sum(v) over (order by date range interval 1 week preceding)::bigint as total
      from (select date_trunc('week', ts)::date as date, sum(v) as v from {{ ref('events') }} group by 1)`),
  }, daysOfEvents(21));
  await p.build();
  await addEvents(p, [[99, day(3), 1000]]);
  assert.equal(work(await p.build()).weeks, `built ${day(1)} ${day(8)}`);
  assert.deepEqual(await totals(p, "weeks"), [1028, 1105, 203]);
});
