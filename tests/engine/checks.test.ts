import assert from "node:assert/strict";
import { addEvents, dailySql, day, daysOfEvents, eventsProject, work } from "../support/events.ts";
import { TestProject } from "../support/project.ts";

const small = "checks=[rows_satisfy('total < 100')]";
const copy = (parent) => `{{ config(partition_by={'field': 'date'}) }} select * from {{ ref('${parent}') }}`;

Deno.test("each check counts bad rows as dbt does, NULLs included", async () => {
  const rows = "from (values (1, 'a'), (1, 'b'), (2, 'x'), (null, null), (null, null)) t(id, kind)";
  const expected = {
    "not_null('id')": 2,
    "unique('id')": 2,
    "unique('id', 'kind')": 0,
    "unique('id', where=\"kind <> 'b'\")": 0,
    "accepted_values('kind', ['a', 'b'])": 1,
    "accepted_values('kind', values=['a', 'b', 'x', \"it's\"])": 0,
    "relationships('id', to=ref('parent'), field='key')": 1,
    "rows_satisfy('id < 2')": 1,
    "row_count(min=6)": 1,
    "row_count(min=5, max=5)": 0,
    [`check(name='mine', sql="select * from {{ this }} where id not in (select key from {{ ref('parent') }})")`]: 1,
  };
  const files = Object.keys(expected).map((check, i) => [`sql/m${i}.sql`, `{{ config(checks=[${check}]) }} ${rows}`]);
  using p = new TestProject({ ...Object.fromEntries(files), "sql/parent.sql": "select 1 as key" });
  const { of } = await p.materialize();
  for (const [i, [check, failures]] of Object.entries(expected).entries()) {
    assert.deepEqual(
      [of[`m${i}`].checks[0].failures, of[`m${i}`].status],
      [failures, failures ? "failed" : "built"],
      check,
    );
  }
  await assert.rejects(p.query("from m0"), /does not exist/);
});

Deno.test("a failing day is held back, with what depends on it, until its input changes", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(small),
    "sql/child.sql": copy("daily"),
    "sql/grandchild.sql": copy("child"),
    "sql/total.sql": "select sum(total) as total from {{ ref('daily') }}",
  }, daysOfEvents(3));
  await p.build();
  await addEvents(p, [[8, day(1), 10], [9, day(2), 500]]);
  const report = await p.materialize();
  assert.equal(report.ok, false);
  assert.deepEqual(report.of.daily.held, [day(2)]);
  assert.deepEqual(report.of.daily.checks[0].sample, [{ date: day(2), total: 502 }]);
  assert.deepEqual([work(report).grandchild, work(report).total], [`blocked ${day(1)}`, "blocked"]);
  assert.deepEqual((await p.values("select total from grandchild order by date")).flat(), [11, 2, 3]);
  assert.deepEqual(await p.values("from daily__rejected"), [[day(2), 502]]);

  const again = await p.materialize();
  assert.equal(again.ok, false);
  assert.deepEqual(work(again), { daily: "failed", child: "blocked", grandchild: "blocked", total: "blocked" });
  assert.equal((await p.materialize({ select: ["grandchild"], only: true })).of.grandchild.status, "blocked");
  assert.deepEqual(Object.values(await p.status()).map(({ state }) => state), [
    "fresh",
    "failed",
    "blocked",
    "blocked",
    "blocked",
  ]);

  await p.execute("update raw_events set v = 5 where id = 9");
  assert.equal(work(await p.build()).grandchild, `built ${day(2)}`);
  assert.deepEqual(await p.values("from total"), [[21]]);
  await assert.rejects(p.query("from daily__rejected"), /does not exist/);
});

Deno.test("a hold ends when the bad input is taken back", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql(small), "sql/child.sql": copy("daily") }, daysOfEvents(2));
  await p.build();
  await addEvents(p, [[9, day(2), 500], [10, day(5), 500]]);
  await p.materialize();
  await p.execute("delete from raw_events where v = 500");
  assert.deepEqual(Object.keys(work(await p.build())), ["events"]);
});

Deno.test("loosening a check publishes what it held", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql(small) }, [...daysOfEvents(2), [9, day(2), 500]]);
  await p.materialize();
  assert.deepEqual(await p.values("from daily"), [[day(1), 1]]);
  p.write("sql/daily.sql", dailySql("checks=[rows_satisfy('total < 100', severity='warn')]"));
  const report = await p.build();
  assert.deepEqual([work(report).daily, report.of.daily.checks[0].status], [`built ${day(2)}`, "warned"]);
});

Deno.test("an edited check runs on the published rows, with no rebuild", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql(small), "sql/child.sql": copy("daily") }, daysOfEvents(3));
  await p.build();
  p.write("sql/daily.sql", dailySql("checks=[rows_satisfy('total < 3')]"));
  assert.equal((await p.plan()).daily.action, "check");
  for (const _run of [1, 2]) {
    const report = await p.materialize();
    assert.deepEqual(work(report), { daily: "failed", child: "blocked" });
    assert.deepEqual([report.of.daily.rows, report.of.daily.checks[0].partitions], [0, [day(3)]]);
  }
  p.write("sql/daily.sql", dailySql());
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("a check sees the whole table as it would be, not only the new partition", async () => {
  const model = "{{ config(partition_by={'field': 'ts'}, checks=[unique('id')]) }} select * from {{ ref('events') }}";
  using p = await eventsProject({ "sql/copy.sql": model }, daysOfEvents(2));
  await p.build();
  await addEvents(p, [[1, day(3), 0], [4, day(4), 0]]);
  assert.deepEqual((await p.materialize()).of.copy.held, [day(3)]);
  await p.execute(`delete from raw_events where ts < '${day(2)}'`);
  await p.build();
  assert.deepEqual((await p.values("select id from copy order by ts")).flat(), [2, 1, 4]);
});

Deno.test("what is left after a hold is checked again", async () => {
  // Each day alone would repeat an id; only both together, which swap their ids, would not.
  const checks = "checks=[unique('id'), rows_satisfy('v < 100')]";
  using p = await eventsProject({
    "sql/copy.sql": `{{ config(partition_by={'field': 'ts'}, ${checks}) }} select * from {{ ref('events') }}`,
  }, daysOfEvents(2));
  await p.build();
  await p.execute("update raw_events set id = 3 - id, v = case when id = 1 then 500 else v end");
  assert.deepEqual((await p.materialize()).of.copy.held, [day(1), day(2)]);
  assert.deepEqual((await p.values("select id from copy order by ts")).flat(), [1, 2]);
});

Deno.test("a check file guards the last-built asset that it refs, which then waits for the others", async () => {
  using p = new TestProject({
    "sql/a.sql": "select 1 as n",
    "sql/b.sql": "select n from {{ ref('a') }}",
    "sql/c.sql": "select n + {{ var('skew', 0) }} as n from {{ ref('a') }}",
    "checks/agree.sql": "select b.n from {{ ref('c') }}, {{ ref('b') }} where b.n <> c.n",
  });
  assert.deepEqual(work(await p.build({ select: ["c"] })), { a: "built", b: "built", c: "built" });
  p.options.vars = { skew: 1 };
  assert.deepEqual(work(await p.materialize()), { c: "failed" });
  assert.deepEqual(await p.values("from c"), [[1]]);
});

Deno.test("a check on the whole table is not failed by batches that are yet to come", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql("batch_size=2"),
    "checks/adds_up.sql":
      "select 1 from {{ ref('daily') }} having sum(total) <> (select sum(v) from {{ ref('events') }})",
  }, daysOfEvents(5));
  assert.equal((await p.build()).of.daily.rows, 5);
  await p.execute("update raw_events set v = v * 2");
  await p.build();
  assert.deepEqual(await p.values("select sum(total) from daily"), [[30]]);
  assert.deepEqual(work(await p.build()), {});
  await assert.rejects(p.query("from daily__rejected"));

  p.write("sql/daily.sql", dailySql("batch_size=2", "sum(v) + 1"));
  assert.equal((await p.materialize()).of.daily.status, "failed");
  assert.deepEqual(await p.values("select sum(total) from daily"), [[30]]);
});

Deno.test("a relationship is checked again when only the other side changes", async () => {
  using p = new TestProject({
    "sql/parent.sql": "select {{ var('key', 1) }} as id",
    "sql/child.sql": "{{ config(checks=[relationships('id', to='parent')]) }} select 1 as id",
  });
  await p.build();
  p.options.vars = { key: 2 };
  assert.deepEqual(work(await p.materialize()), { parent: "built", child: "failed" });
});

Deno.test("a check that reads a descendant guards that descendant", async () => {
  using p = new TestProject({
    "sql/a.sql": "{{ config(checks=[relationships('n', to='b')]) }} select range as n from range(3)",
    "sql/b.sql": "select n from {{ ref('a') }} where n > 0",
  });
  assert.deepEqual(work(await p.materialize()), { a: "built", b: "failed" });
});

Deno.test("a check that cannot run publishes nothing and says why", async () => {
  using p = new TestProject({ "sql/a.sql": "{{ config(checks=[not_null('tile_di')]) }} select 1 as tile_id" });
  assert.match(
    (await p.materialize()).of.a.error,
    /"tile_di", which is not a column.*sql\/a.sql.*did you mean "tile_id"/s,
  );
  await assert.rejects(p.query("from a"));
});

Deno.test("unique takes values as equal wherever SQL does", async () => {
  const pairs = {
    "'a' collate nocase, 'A'": "failed",
    "'e' collate noaccent, 'é'": "failed",
    "chr(233) collate de, 'e' || chr(769)": "failed",
    "'a' collate nocase, 'b'": "built",
    "'a', 'A'": "built",
    "0.0::double, -0.0::double": "failed",
    "interval 1 month, interval 30 day": "failed",
    "['a', null], ['a', null]": "failed",
    "['a'], ['b']": "built",
    // These two have one hash.
    "0::hugeint, -1::hugeint": "built",
  };
  const model = (pair) => {
    const [first, second] = pair.split(/, (?!null)/);
    return `{{ config(checks=[unique('id')]) }} select if(range = 0, ${first}, ${second}) as id from range(2)`;
  };
  using p = new TestProject(Object.fromEntries(Object.keys(pairs).map((pair, i) => [`sql/m${i}.sql`, model(pair)])));
  const { of } = await p.materialize();
  assert.deepEqual(Object.fromEntries(Object.keys(pairs).map((pair, i) => [pair, of[`m${i}`].status])), pairs);
  for (const { error } of Object.values(of)) assert.match(error ?? "found", /found/);
});
