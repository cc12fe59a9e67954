import assert from "node:assert/strict";
import { addEvents, dailySql, day, daysOfEvents, eventsProject, work } from "../support/events.ts";

const monthly = `{{ config(partition_by={'field': 'month', 'granularity': 'month'}) }}
select cast(date_trunc('month', date) as date) as month, cast(sum(total) as bigint) as total from {{ ref('daily') }} group by 1`;

Deno.test("a change to one day of 365 rebuilds that day, its month and the yearly total", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/monthly.sql": monthly,
    "sql/yearly.sql": "select sum(total) as total from {{ ref('monthly') }}",
  }, []);
  await p.execute(
    "insert into raw_events select range, timestamptz '2025-01-01' + to_days(range::int), 1 from range(365)",
  );
  assert.equal((await p.build()).of.daily.partitions.length, 365);
  assert.deepEqual(work(await p.build()), {});

  await addEvents(p, [[999, "2025-03-14 08:00:00", 10]]);
  assert.deepEqual((await p.plan()).monthly.partitions, ["2025-03"]);
  assert.deepEqual(work(await p.build()), {
    events: "built 2025-03-14",
    daily: "built 2025-03-14",
    monthly: "built 2025-03",
    yearly: "built",
  });
  assert.deepEqual(await p.values("select total from yearly"), [[375]]);
});

Deno.test("days of 23 and 25 hours are tiled exactly by their hours", async () => {
  const zone = "'time_zone': 'Europe/Berlin'";
  using p = await eventsProject({
    "sql/hourly.sql": `{{ config(partition_by={'field': 'ts', 'granularity': 'hour', ${zone}}) }}
      select ts, v from {{ ref('events') }}`,
    "sql/local_days.sql": `{{ config(partition_by={'field': 'date', ${zone}}) }}
      select {{ local_date('ts', 'Europe/Berlin') }} as date, count(*) as hours from {{ ref('hourly') }} group by 1`,
  }, []);
  for (const start of ["2025-03-28 23:00:00", "2025-10-24 22:00:00"]) {
    await p.execute(`insert into raw_events select range, timestamptz '${start}' + to_hours(range), 1 from range(73)`);
  }
  const first = await p.build();
  assert.equal(first.of.hourly.partitions.filter((key) => key.startsWith("2025-03-30")).length, 23);
  assert.equal(first.of.hourly.partitions.filter((key) => key.startsWith("2025-10-26")).length, 25);
  const hours = "select hours from local_days where date in ('2025-03-30', '2025-10-26') order by date";
  assert.deepEqual(await p.values(hours), [[23], [25]]);

  // The second 02:30 of that night.
  await addEvents(p, [[500, "2025-10-26 01:30:00", 1]]);
  assert.equal(work(await p.build()).local_days, "built 2025-10-26");
  assert.deepEqual(await p.values(hours), [[23], [26]]);
});

Deno.test("a child in another zone rebuilds both of its days that overlap the parent's", async () => {
  using p = await eventsProject({
    "sql/tokyo.sql": `{{ config(partition_by={'field': 'date', 'time_zone': 'Asia/Tokyo'}) }}
      select {{ local_date('ts', 'Asia/Tokyo') }} as date, count(*) as n from {{ ref('events') }} group by 1`,
  }, daysOfEvents(4));
  await p.build();
  await addEvents(p, [[9, `${day(2)} 20:00:00`, 1]]);
  assert.equal(work(await p.build()).tokyo, `built ${day(2)} ${day(3)}`);
  assert.deepEqual(await p.values("select n from tokyo order by date"), [[1], [1], [2], [1]]);
});

Deno.test("a lookback rebuilds each day whose window holds the change", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/rolling.sql": `{{ config(partition_by={'field': 'date'}) }}
      select date, sum(total) over (order by date range between interval 2 day preceding and current row) as total
      from {{ ref('daily', lookback=2) }}`,
  }, daysOfEvents(8));
  assert.equal((await p.build()).of.rolling.partitions.at(-1), day(8));
  await addEvents(p, [[99, `${day(3)} 01:00:00`, 100]]);
  assert.equal(work(await p.build()).rolling, `built ${day(3)} ${day(4)} ${day(5)}`);
  assert.deepEqual((await p.values("select total from rolling order by date")).flat(), [
    1,
    3,
    106,
    109,
    112,
    15,
    18,
    21,
  ]);
});

Deno.test("all=true makes every partition stale, and only those that differ reach the children", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/best.sql": `{{ config(partition_by={'field': 'date'}) }}
      select date, total = max(total) over () as is_best from {{ ref('daily', all=true) }}`,
    "sql/after.sql": "{{ config(partition_by={'field': 'date'}) }} select * from {{ ref('best') }}",
  }, daysOfEvents(4));
  await p.build();
  await addEvents(p, [[9, `${day(1)} 01:00:00`, 50]]);
  const report = await p.build();
  assert.equal(report.of.best.partitions.length, 4);
  assert.deepEqual(report.of.after.partitions, [day(1), day(4)]);
});

Deno.test("a running total is built in order, from the day that changed", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/running.sql": `{{ config(partition_by={'field': 'date'}) }}
      select d.date, d.total + coalesce((select total from {{ ref('running') }} order by date desc limit 1), 0) as total
      from {{ ref('daily') }} as d`,
  }, daysOfEvents(5).filter(([id]) => id !== 3));
  const totals = async () => (await p.values("select total from running order by date")).flat();
  await p.build();
  assert.deepEqual(await totals(), [1, 3, 7, 12]);
  await addEvents(p, [[3, `${day(3)} 01:00:00`, 10]]);
  assert.equal(work(await p.build()).running, `built ${day(3)} ${day(4)} ${day(5)}`);
  assert.deepEqual(await totals(), [1, 3, 13, 17, 22]);

  p.write(
    "sql/running.sql",
    Deno.readTextFileSync(p.path("sql/running.sql")).replace("d.date,", "d.date, 'x' as label,"),
  );
  await p.build();
  assert.deepEqual(await p.values("select label, total from running order by date desc limit 1"), [["x", 22]]);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("a model that reads the day before it stops once a day comes out the same", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/record.sql": `{{ config(partition_by={'field': 'date'}) }}
      with final as (
        select d.date, greatest(d.total, p.best) as best
        from {{ ref('daily') }} as d left join {{ ref('record', lookback=1) }} as p on p.date = d.date - 1
      )
      select * from final`,
  }, daysOfEvents(6));
  await p.build();
  await addEvents(p, [[9, day(1), 2]]);
  assert.equal(work(await p.build()).record, `built ${day(1)} ${day(2)} ${day(3)}`);
  assert.deepEqual((await p.values("select best from record order by date")).flat(), [3, 3, 3, 4, 5, 6]);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("emptied days are cleared, NULL has a partition, and a moved row changes both of its days", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql(), "sql/monthly.sql": monthly }, [...daysOfEvents(3), [
    7,
    null,
    7,
  ]]);
  await p.build();
  await p.execute(`update raw_events set ts = '${day(3)}' where id = 1`);
  assert.equal(work(await p.build()).daily, `built ${day(1)} ${day(3)}`);
  assert.deepEqual(await p.values("select * from daily order by date"), [[day(2), 2], [day(3), 4], [null, 7]]);

  await p.execute("delete from raw_events where ts is not null");
  await p.build();
  assert.deepEqual(await p.values("select * from monthly"), [[null, 7]]);
  await p.execute("delete from raw_events");
  assert.equal(work(await p.build()).monthly, "built NULL");
  assert.deepEqual(await p.values("select * from monthly"), []);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("many scattered days are rebuilt together, and no others", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql() }, []);
  await p.execute(
    "insert into raw_events select range, timestamptz '2025-01-01' + to_days(range::int), 1 from range(200)",
  );
  await p.build();
  await p.execute("update raw_events set v = 2 where id % 4 = 0");
  assert.equal((await p.build()).of.daily.partitions.length, 50);
  assert.deepEqual(await p.values("select count(*), sum(total) from daily"), [[200, 250]]);
});

Deno.test("a model whose rows leave their parent's partition is built whole, and says so", async () => {
  using p = await eventsProject({
    "sql/shipped.sql": `{{ config(partition_by={'field': 'date'}) }}
      select cast(ts as date) + cast(v as int) as date, id from {{ ref('events') }}`,
  }, [[1, day(1), 0], [2, day(2), 5]]);
  assert.match((await p.build()).of.shipped.warnings.join(), /built whole/);
  await addEvents(p, [[3, day(7), 0]]);
  await p.build();
  assert.deepEqual(await p.values("select * from shipped order by id"), [[day(1), 1], [day(7), 2], [day(7), 3]]);
  assert.match((await p.status()).shipped.warnings.join(), /built whole/);
});

Deno.test("a backfill commits in batches and resumes where it stopped", async () => {
  const guarded = "sum(case when v = 5 and (from switch) then error('boom') else v end) * 2";
  using p = await eventsProject({ "sql/daily.sql": dailySql("batch_size=2") }, daysOfEvents(8));
  await p.build();
  await p.execute("create table switch as select true as broken");
  p.write("sql/daily.sql", dailySql("batch_size=2", guarded).replace("'events'", "'events', assume=true"));
  const range = { from: day(1), to: day(6) };
  assert.equal(work(await p.materialize(range)).daily, `failed ${day(1)} ${day(2)} ${day(3)} ${day(4)}`);
  assert.deepEqual(p.events.filter(({ kind }) => kind === "progress").map(({ done, total }) => [done, total]), [
    [2, 6],
    [4, 6],
  ]);

  await p.execute("update switch set broken = false");
  assert.equal(work(await p.build(range)).daily, `built ${day(5)} ${day(6)}`);
  assert.deepEqual((await p.values("select total from daily order by date")).flat(), [2, 4, 6, 8, 10, 12, 7, 8]);
  assert.equal(work(await p.build()).daily, `built ${day(7)} ${day(8)}`);
});

Deno.test("a range reaches as far back in the parents as its window does", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/pairs.sql": `{{ config(partition_by={'field': 'date'}) }}
      select date, sum(total) over (order by date range 1 preceding)::bigint as total from {{ ref('daily') }}`,
  }, daysOfEvents(6));
  const report = await p.build({ select: ["pairs"], from: day(4), to: day(4) });
  assert.deepEqual(report.of.daily.partitions, [day(3), day(4)]);
  assert.deepEqual(await p.values("select * from pairs"), [[day(4), 7]]);
});

Deno.test('onCodeChange "forward" keeps history, shows it, and lets a range rebuild it', async () => {
  const forward = "on_code_change='forward'";
  using p = await eventsProject({ "sql/daily.sql": dailySql(forward) }, daysOfEvents(3));
  const totals = async () => (await p.values("select total from daily order by date")).flat();
  await p.build();
  p.write("sql/daily.sql", dailySql(forward, "sum(v) * 10"));
  assert.deepEqual(work(await p.build()), {});
  await addEvents(p, [[4, day(4), 4]]);
  await p.build();
  assert.deepEqual(await totals(), [1, 2, 3, 40]);
  assert.match((await p.status()).daily.warnings.join(), /3 partitions keep the rows of older code/);

  await p.build({ from: day(2), to: day(2) });
  assert.deepEqual(await totals(), [1, 20, 3, 40]);
  p.write("sql/daily.sql", dailySql("", "sum(v) * 10"));
  assert.equal(work(await p.build()).daily, `built ${day(1)} ${day(3)}`);
});

Deno.test("new columns arrive in every partition at once, however small the batches", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql("batch_size=1") }, daysOfEvents(3));
  await p.build();
  p.write("sql/daily.sql", dailySql("batch_size=1").replace("as total", "as amount"));
  const ranged = await p.materialize({ from: day(1), to: day(1) });
  assert.match(ranged.of.daily.error, /its columns changed.*without --from/s);
  await p.build();
  assert.deepEqual((await p.values("select amount from daily order by date")).flat(), [1, 2, 3]);
});

Deno.test("a range can bring a new column, which the other days lack until they are built", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql() }, daysOfEvents(2));
  await p.build();
  p.write("sql/daily.sql", dailySql().replace("as date,", "as date, count(*) as n,"));
  await p.build({ from: day(2), to: day(2) });
  assert.deepEqual(await p.values("from daily order by date"), [[day(1), null, 1], [day(2), 1, 2]]);
  assert.equal(work(await p.build()).daily, `built ${day(1)}`);
});

Deno.test("a change of granularity cuts the table anew", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql() }, daysOfEvents(3));
  await p.build();
  p.write("sql/daily.sql", dailySql().replace("'date'}", "'date', 'granularity': 'month'}"));
  assert.equal(work(await p.build()).daily, "built 2025-12");
  await addEvents(p, [[9, day(9), 9]]);
  await p.build();
  assert.deepEqual(await p.values("select count(*), sum(total) from daily"), [[4, 15]]);
});

Deno.test("a value that no partition can hold is an error that names it", async () => {
  using p = await eventsProject({}, [[1, "infinity", 1]]);
  assert.match((await p.materialize()).of.events.error, /column "ts" holds infinity/);
});
