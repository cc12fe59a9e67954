import assert from "node:assert/strict";
import { files, unique } from "headrace";
import { addEvents, dailySql, day, daysOfEvents, eventsProject, scripted, work } from "../support/events.ts";
import { TestProject } from "../support/project.ts";

const SMALL = "checks=[rows_satisfy('total < 100')]";
const totals = async (p, name) => (await p.values(`select total from ${name} order by date`)).flat();

Deno.test("days that a later change touches go on while an earlier one's are held", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql(SMALL) }, daysOfEvents(4));
  await p.build();
  await p.execute(`update raw_events set ts = '${day(2)}' where id = 1`);
  await addEvents(p, [[8, day(1), 500]]);
  assert.deepEqual((await p.materialize()).of.daily.held, [day(1), day(2)]);
  await p.execute("update raw_events set v = v * 10 where id in (3, 4)");
  assert.deepEqual((await p.materialize()).of.daily.held, [day(1), day(2)]);
  assert.deepEqual(await totals(p, "daily"), [1, 2, 30, 40]);
  assert.match((await p.cli("materialize")).stderr, /also held: 2025-12-02/);
});

Deno.test("a row that a dimension or an edit moves into a held day stays where it was", async () => {
  const shifted = (more) =>
    `{{ config(partition_by={'field': 'date'}, ${SMALL}) }}
    select (e.ts::date + (case when e.id = s.id then 1 ${more} else 0 end)) as date, sum(v)::bigint as total
    from {{ ref('events') }} as e, {{ ref('shift') }} as s group by 1`;
  using p = await eventsProject({ "sql/daily.sql": shifted(""), "sql/shift.sql": "select 0 as id" }, [[1, day(1), 60], [
    2,
    day(2),
    50,
  ]]);
  await p.build();
  for (const [id, more] of [[1, ""], [0, "when e.id = 2 then -1"]]) {
    p.write("sql/shift.sql", `select ${id} as id`);
    p.write("sql/daily.sql", shifted(more));
    assert.equal((await p.materialize()).of.daily.status, "failed");
    assert.deepEqual(await totals(p, "daily"), [60, 50]);
  }
});

Deno.test("a model that reads itself passes unique when a row moves to an earlier day", async () => {
  using p = await eventsProject({
    "sql/numbered.sql": `{{ config(partition_by={'field': 'date'}, checks=[unique('id')]) }}
      select ts::date as date, id, (select count(*) from {{ ref('numbered') }}) as before from {{ ref('events') }}`,
  }, daysOfEvents(3));
  await p.build();
  await p.execute(`update raw_events set ts = '${day(1)}' where id = 3`);
  await p.build();
  assert.deepEqual(await p.values("from numbered order by id"), [[day(1), 1, 0], [day(2), 2, 2], [day(1), 3, 0]]);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("a load passes unique when a later batch removes the row that an earlier one repeats", async () => {
  let units;
  const load = async ({ checkpoint }, write) => {
    for (const [file, ids] of Object.entries(units).filter(([file, ids]) => checkpoint[file] !== ids.join())) {
      await write({ file: "string", id: "int64" }, ids.map((id) => ({ file, id })), {
        apply: { mode: "units", column: "file", units: [file] },
        checkpoint: { [file]: ids.join() },
      });
    }
  };
  using p = new TestProject({}, { definitions: [scripted({ name: "t", checks: [unique("id")] }, load)] });
  const after = async (
    given,
  ) => (units = given, [(await p.materialize()).ok, (await p.values("select file || id from t order by 1")).join()]);
  await after({ a: [1], b: [2, 3] });
  assert.deepEqual(await after({ a: [1, 2], b: [3] }), [true, "a1,a2,b3"]);
  assert.deepEqual(await after({ a: [1, 2, 3], b: [3, 4] }), [false, "a1,a2,b3,b4"]);
});

Deno.test("a sibling that fails, or is not selected, cannot be left behind", async () => {
  using p = await eventsProject({
    "sql/a.sql": dailySql(),
    "sql/b.sql": dailySql("", "sum(case when v = 13 then error('unlucky') else v end)"),
    "sql/report.sql": "select sum(total)::bigint as total from {{ ref('a') }}",
    "checks/agree.sql": "{{ config(guards='all') }} (from {{ ref('a') }}) except (from {{ ref('b') }})",
  }, daysOfEvents(2));
  await p.build();
  await addEvents(p, [[8, day(1), 10]]);
  assert.equal((await p.materialize({ select: ["a"] }, { concurrency: 1 })).ok, true);
  assert.deepEqual([await totals(p, "a"), await totals(p, "b")], [[11, 2], [11, 2]]);
  await p.build();
  assert.ok(Object.values(await p.plan()).every(({ action }) => action === "none"));
  await addEvents(p, [[9, day(2), 13]]);
  assert.deepEqual(work(await p.materialize()), {
    events: `built ${day(2)}`,
    a: `failed ${day(2)}`,
    b: "failed",
    report: "blocked",
  });
  p.write("sql/b.sql", dailySql());
  await p.build();
  assert.deepEqual(await p.values("from report"), [[26]]);
});

Deno.test("a check cannot guard a table together with its own parent, or with a view", async () => {
  const check = (other) => `{{ config(guards='all') }} from {{ ref('a') }} except from {{ ref('${other}') }}`;
  using p = new TestProject({
    "sql/a.sql": "select 1 as n",
    "sql/child.sql": "from {{ ref('a') }}",
    "sql/v.sql": "{{ config(materialized='view') }} select 1 as n",
    "checks/one.sql": check("child"),
    "checks/two.sql": check("v"),
  });
  await assert.rejects(
    p.load(),
    /one cannot guard all its tables: it reads no two.*two cannot guard all its tables: v is a view/s,
  );
});

Deno.test("a row that moves from one parent to another is published once", async () => {
  const from = (name) =>
    files({ name, path: `${name}.csv`, columns: { day: "date", id: "int64" }, partitionBy: { field: "day" } });
  using p = new TestProject({
    "pending.csv": `day,id\n${day(1)},1\n`,
    "shipped.csv": `day,id\n${day(3)},3\n`,
    "sql/fct.sql": `{{ config(partition_by={'field': 'day'}, batch_size=1, checks=[rows_satisfy('id > 0')]) }}
      select day, id from {{ ref('pending') }} union all select day, id from {{ ref('shipped') }}`,
  }, { definitions: [from("pending"), from("shipped")] });
  await p.build();
  p.write("pending.csv", `day,id\n${day(1)},-9\n`);
  p.write("shipped.csv", `day,id\n${day(3)},3\n${day(3)},1\n`);
  await p.materialize();
  assert.deepEqual(await p.values("from fct order by id"), [[day(1), 1], [day(3), 3]]);
});

Deno.test("of one file's days, those that it corrects wait together, and a new one goes on", async () => {
  const orders = files({
    name: "orders",
    path: "o.csv",
    columns: { day: "date", n: "int64" },
    partitionBy: { field: "day" },
  });
  using p = new TestProject({
    "o.csv": `day,n\n${day(1)},10\n${day(2)},20\n`,
    "sql/fct.sql":
      "{{ config(partition_by={'field': 'day'}, checks=[rows_satisfy('n > 0')]) }} from {{ ref('orders') }}",
  }, { definitions: [orders] });
  await p.build();
  p.write("o.csv", `day,n\n${day(1)},-1\n${day(2)},31\n${day(3)},5\n`);
  await p.materialize();
  assert.deepEqual((await p.values("select n from fct order by day")).flat(), [10, 20, 5]);
});

Deno.test("a new day that one sibling cannot publish waits in the other, although their check would pass", async () => {
  using p = await eventsProject({
    "sql/a.sql": dailySql(),
    "sql/b.sql": dailySql(SMALL),
    "checks/agree.sql": `{{ config(guards='all') }}
      select date from {{ ref('a') }} join {{ ref('b') }} using (date) where a.total <> b.total`,
  }, daysOfEvents(1));
  await p.build();
  await addEvents(p, [[8, day(2), 500], [9, day(3), 3]]);
  assert.match(
    (await p.materialize()).of.a.error,
    /held back in 2025-12-02 together with b, which the check agree also guards/,
  );
  assert.deepEqual([await totals(p, "a"), await totals(p, "b")], [[1, 3], [1, 3]]);
  assert.deepEqual((await p.materialize()).assets.filter(({ cause }) => cause), []);

  p.write("sql/b.sql", dailySql());
  await p.build();
  p.write("sql/a.sql", dailySql().replace(" from", ", 1 as one from"));
  p.write("sql/b.sql", dailySql("", "error('broken')"));
  assert.match((await p.materialize()).of.a.error, /held back together with b/);
  p.write("sql/b.sql", dailySql());
  await p.build();
  assert.deepEqual(await p.values("select sum(total), sum(one) from a"), [[504, 3]]);
});

Deno.test("siblings that wait for each other go on once the parent that held one of them is mended", async () => {
  const total = (parent) => `select sum(total)::bigint as total from {{ ref('${parent}') }}`;
  const checked = (value) =>
    `{{ config(partition_by={'field': 'date'}, ${SMALL}) }}
    select ts::date as date, ${value} as total from {{ ref('events') }}`;
  using p = await eventsProject({
    "sql/checked.sql": checked("if(v = 0, 500, v)"),
    "sql/daily.sql": dailySql(),
    "sql/a.sql": total("daily"),
    "sql/c.sql": "{{ config(partition_by={'field': 'date'}) }} from {{ ref('checked') }}",
    "checks/agree.sql": `{{ config(guards='all') }} ${total("a")} except ${total("c")}`,
  }, daysOfEvents(1));
  await p.build();
  await addEvents(p, [[8, day(2), 0], [9, day(3), 5]]);
  assert.equal((await p.materialize()).ok, false);
  p.write("sql/checked.sql", `${checked("v")} where v > 0`);
  await p.build();
  assert.deepEqual(await p.values("from a"), [[6]]);
});
