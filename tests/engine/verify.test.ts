import assert from "node:assert/strict";
import { diff } from "../../engine/verify/diff.ts";
import { readProject } from "../../open.ts";
import { verify } from "../../engine/verify/shadow_build.ts";
import { addEvents, dailySql, day, daysOfEvents, eventsProject, work } from "../support/events.ts";

async function compared(p, compare, options) {
  await using session = await p.session();
  return Object.fromEntries((await compare(session, options)).map((one) => [one.name, one]));
}

const tables = (p) => p.values("select table_name from duckdb_tables() where not temporary order by 1");

Deno.test("verify shows the rows of a model that reads outside the window that it assumes", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/running.sql": `{{ config(partition_by={'field': 'date'}) }}
      select date, sum(total) over (order by date) as total from {{ ref('daily', assume=true) }}`,
  }, daysOfEvents(2));
  await p.build();
  assert.equal((await p.cli("verify")).code, 0);
  await addEvents(p, [[3, day(3), 3]]);
  await p.build();
  const before = await tables(p);
  const { code, json } = await p.cli("verify", "--json");
  assert.deepEqual([code, json.assets.map(({ status }) => status)], [1, ["same", "differs"]]);
  const { partitions, removed, added } = json.assets[1].difference;
  assert.deepEqual([partitions, removed.sample, added.sample], [[day(3)], [{ date: day(3), total: 3 }], [{
    date: day(3),
    total: 6,
  }]]);
  assert.deepEqual(await tables(p), before);
});

Deno.test("verify reads the table itself, so it sees a row that was doubled by hand", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql() }, daysOfEvents(2));
  await p.build();
  await p.execute("insert into daily select * from daily where total = 2");
  const { removed, added } = (await compared(p, verify)).daily.difference;
  assert.deepEqual([removed.rows, added.rows], [1, 0]);
  await p.build({ select: ["daily"], fullRefresh: true });
  assert.equal((await compared(p, verify)).daily.status, "same");
});

Deno.test("diff shows what an edit would change in each affected table, and publishes nothing", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/total.sql": "select sum(total) as total from {{ ref('daily') }}",
    "sql/days.sql": "select count(*) as days from {{ ref('daily') }}",
    "sql/apart.sql": "select 1 as n",
  }, daysOfEvents(3));
  await p.build();
  const diffed = async (options) => {
    const project = await readProject({ root: p.root, environment: "review" });
    return Object.fromEntries((await diff(project, { ...options, isTemporary: true })).map((one) => [one.name, one]));
  };
  assert.deepEqual(await diffed(), {});
  p.write("sql/daily.sql", dailySql("", "sum(least(v, 2))").replace(" from", ", 'x' as label from"));
  const found = await diffed({ select: ["daily"] });
  assert.deepEqual(Object.values(found).map(({ name, status }) => `${name} ${status}`), [
    "daily differs",
    "days same",
    "total differs",
  ]);
  assert.deepEqual([found.daily.difference.columns.added, found.daily.difference.partitions], [["label"], [day(3)]]);
  assert.deepEqual(found.total.difference.added.sample, [{ total: 5 }]);
  assert.deepEqual(await p.values("from total"), [[6]]);
  assert.equal(work(await p.build()).total, "built");
});
