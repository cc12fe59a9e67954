import assert from "node:assert/strict";
import { dailySql, day, daysOfEvents, eventsProject } from "../support/events.ts";
import { TestProject } from "../support/project.ts";
import { diff } from "../../engine/verify/diff.ts";

async function diffIn(p, options = {}) {
  p.options.environment = "dev";
  return Object.fromEntries((await diff(await p.load(), options)).map((one) => [one.name, one]));
}

Deno.test("diff over a range gives no total for a table that reads other days", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/grand.sql": "select sum(total)::bigint as total from {{ ref('daily') }}",
  }, daysOfEvents(3));
  await p.build();
  p.write("sql/daily.sql", dailySql("", "10 * sum(v)"));
  const some = await diffIn(p, { from: day(2), to: day(2) });
  assert.deepEqual(some.daily.difference.impact.totals, [{ column: "total", before: "2", after: "20" }]);
  assert.deepEqual([some.grand.status, some.grand.reason], ["skipped", "it reads days outside --from and --to"]);
  const all = await diffIn(p, { from: day(1) });
  assert.deepEqual(all.grand.difference.impact.totals, [{ column: "total", before: "6", after: "60" }]);
});

Deno.test("diff in an environment shows nothing of earlier edits", async () => {
  const log = (value) => `{{ config(write={'mode': 'append'}) }} select ${value} as n from {{ ref('a') }}`;
  using p = new TestProject({ "sql/a.sql": "select 1 as n", "sql/log.sql": log("n") });
  await p.build();
  p.write("sql/a.sql", "select 100 as n");
  await diffIn(p);
  p.write("sql/a.sql", "select 1 as n");
  p.write("sql/log.sql", log("n + 1"));
  const found = await diffIn(p);
  assert.deepEqual(Object.keys(found), ["log"]);
  assert.deepEqual(found.log.difference.impact.totals, [{ column: "n", before: "1", after: "3" }]);
});

Deno.test("diff does not call a table the same when its parent's edit could not be tried", async () => {
  const loader = (more) =>
    `import { files } from "headrace"; export const raw = files({ name: "raw", path: "in.csv", ${more} });`;
  using p = new TestProject({ "in.csv": "n\n1\n", "assets/raw.ts": loader(""), "sql/a.sql": "from {{ ref('raw') }}" });
  await p.cli("materialize");
  p.write("assets/raw.ts", loader('columns: { n: "string" }'));
  const { assets } = (await p.cli("diff", "--json")).json;
  assert.deepEqual(assets.map(({ status }) => status), ["skipped", "skipped"]);
  assert.equal(assets[1].reason, "it reads raw, which was skipped");
});

Deno.test("an environment finds production's other tables and macros, and its own by production's names", async () => {
  const model = (n) => `{{ config(schema='marts', alias='d') }} select twice(r) + z + ${n} as n from raw.fx, plain`;
  using p = new TestProject({ "sql/a.sql": model(0) });
  await p.execute(
    "create schema raw; create table raw.fx as select 3 as r; create table plain as select 10 as z; " +
      "create macro twice(x) as 2 * x",
  );
  await p.build();
  p.write("sql/a.sql", model(1));
  assert.match((await p.cli("query", "--env", "dev", "from a")).stderr, /dev has no table of its own/);
  await diffIn(p);
  const sql = "select (from a) as a, (from marts.d) as b, (from d) as c";
  assert.deepEqual((await p.cli("query", "--env", "dev", sql, "--json")).json, [{ a: 17, b: 17, c: 17 }]);
});

Deno.test("diff tells of a failing check that belongs to a table which the edit leaves alone", async () => {
  using p = new TestProject({
    "sql/a.sql": "select 1 as n",
    "sql/b.sql": "select 1 as n",
    "checks/agree.sql": "select a.n from {{ ref('a') }} as a, {{ ref('b') }} as b where a.n <> b.n",
  });
  await p.build();
  p.write("sql/a.sql", "select 2 as n");
  assert.match((await diffIn(p, { isTemporary: true })).b.reason, /the check agree found 1 bad row/);
});
