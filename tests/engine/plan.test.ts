import assert from "node:assert/strict";
import { dailySql, day, daysOfEvents, eventsProject, work } from "../support/events.ts";

const copy = (config, v = "v") => `{{ config(${config}) }} select id, ${v} as v from {{ ref('events') }}`;
const MERGE = "write={'mode': 'merge', 'key': 'id'}";

/** The plan and the run refuse `name` in the same words, and its child is blocked in both. */
async function assertRefused(p, name, pattern, request = {}) {
  p.write("sql/child.sql", `select count(*) as n from {{ ref('${name}') }}`);
  const [planned, { of: ran }] = [await p.plan(request), await p.materialize(request)];
  assert.deepEqual([planned[name].action, planned[name].state, ran[name].status], ["none", "failed", "failed"]);
  assert.match(planned[name].problem, pattern);
  assert.equal(ran[name].error.split("\n")[0], planned[name].problem.split("\n")[0]);
  assert.deepEqual([planned.child.state, ran.child.status], ["blocked", "blocked"]);
}

Deno.test("a plan refuses to turn a merge model into a plain one, as the run does", async () => {
  using p = await eventsProject({ "sql/m.sql": copy(MERGE) }, daysOfEvents(2));
  await p.build();
  p.write("sql/m.sql", copy(""));
  await assertRefused(p, "m", /m holds 2 loaded or accumulated rows/);
  assert.equal((await p.plan({ select: ["m"], fullRefresh: true })).m.action, "build");
});

Deno.test("a plan refuses a range over a retyped column, in the model or its parent, but not over an added one", async () => {
  const passOn = "{{ config(partition_by={'field': 'date'}) }} select * from {{ ref('daily') }}";
  using p = await eventsProject({ "sql/daily.sql": dailySql(), "sql/m.sql": passOn }, daysOfEvents(3));
  await p.build();
  const range = { from: day(2) };
  p.write("sql/daily.sql", dailySql().replace("as bigint", "as double"));
  await assertRefused(p, "daily", /cannot be built for a range of dates, because its columns changed/, range);
  await p.build({ select: ["daily"] });
  await assertRefused(p, "m", /cannot be built for a range of dates, because its columns changed/, range);
  await p.build();
  p.write("sql/m.sql", passOn.replace("*", "*, 1 as one"));
  assert.deepEqual((await p.plan(range)).m.partitions, [day(2), day(3)]);
  assert.equal(work(await p.build(range)).m, `built ${day(2)} ${day(3)}`);
});

Deno.test("a plan refuses a type that the stored rows cannot take", async () => {
  using p = await eventsProject({ "sql/m.sql": copy(MERGE) }, daysOfEvents(2));
  await p.build();
  p.write("sql/m.sql", copy(MERGE, "v > 1"));
  await assertRefused(p, "m", /"v" is stored as int64 and now arrives as boolean/);
});

Deno.test("a plan says that a model waits for a parent which the run would not build", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql() }, daysOfEvents(1));
  const request = { select: ["daily"], only: true };
  const { state, action, problem } = (await p.plan(request)).daily;
  assert.deepEqual([state, action, problem], ["blocked", "none", "events has never been built"]);
  assert.equal((await p.materialize(request)).of.daily.error, problem);
});

Deno.test("a plan agrees with the run on a schema that must not change, and on a range that covers every day", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql("batch_size=1") }, daysOfEvents(2));
  await p.build();
  const range = { from: day(1) };
  p.write("sql/daily.sql", dailySql("batch_size=1").replace("as bigint", "as double"));
  assert.deepEqual((await p.plan(range)).daily.partitions, [day(1), day(2)]);
  assert.equal(work(await p.build(range)).daily, `built ${day(1)} ${day(2)}`);
  p.write("sql/daily.sql", dailySql("on_schema_change='fail'"));
  await assertRefused(p, "daily", /"total" is retyped/);
});

Deno.test("a model that reads itself stops at the end of a range, although later days go stale on the way", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/balance.sql": `{{ config(partition_by={'field': 'date'}) }}
      select date, (total + coalesce((select arg_max(total, date) from {{ ref('balance') }}), 0))::bigint as total
      from {{ ref('daily') }}`,
  }, daysOfEvents(6));
  await p.build();
  await p.execute("update raw_events set v = v + 10 where id in (2, 6)");
  await p.build({ select: ["daily"] });
  assert.deepEqual((await p.plan({ to: day(3) })).balance.partitions, [day(2), day(3)]);
  assert.equal(work(await p.build({ to: day(3) })).balance, `built ${day(2)} ${day(3)}`);
  await p.build();
  assert.deepEqual((await p.values("select total from balance order by date")).flat(), [1, 13, 16, 20, 25, 41]);
});

Deno.test("a table that only moves keeps its held rows, and gives its children no work", async () => {
  const checked = "checks=[rows_satisfy('total < 3')]";
  using p = await eventsProject({
    "sql/daily.sql": dailySql(checked),
    "sql/kid.sql": "{{ config(partition_by={'field': 'date'}) }} select * from {{ ref('daily') }}",
  }, daysOfEvents(3));
  await p.materialize();
  p.write("sql/daily.sql", dailySql(`${checked}, alias='moved'`));
  const { daily, kid } = await p.plan();
  assert.deepEqual([daily.action, daily.state, kid.action, kid.state], ["build", "failed", "none", "blocked"]);
  assert.deepEqual(work(await p.materialize()), { daily: "failed", kid: "blocked" });
  assert.deepEqual(await p.values("select * from daily__rejected"), [[day(3), 3]]);
});
