import assert from "node:assert/strict";
import { describeError } from "../../engine/base/errors.ts";
import { inspectModels } from "../../engine/run/inspect_models.ts";
import { columnLineage } from "../../engine/analysis/lineage/columns.ts";
import { Binder } from "../../engine/analysis/lineage/binder.ts";
import { plan } from "../../engine/run/preview.ts";
import { journalSnapshot, openSnapshot } from "../../engine/run/session.ts";
import { bigquery, files } from "../../mod.ts";
import { TestProject } from "../support/project.ts";
import { columnsOf, withRefs } from "./support.ts";

const FILES = {
  "sql/base.sql": "select 1 as id, 2 as amount",
  "sql/copy.sql": withRefs("select * from $base"),
  "sql/total.sql": withRefs(`{{ config(
  description='Adds up amount.',
  column_descriptions={'amount': 'The sum.'}
) }}
select
  {{ safe_divide('sum(amount)', '2') }} as half
from $copy`),
  "sql/after.sql": withRefs("select half from $total"),
  "sql/other.sql": "select 1 as one",
};

async function inspect(p) {
  await using snapshot = await openSnapshot(await p.load());
  const { faults, warnings } = await inspectModels(snapshot, await plan(snapshot));
  return { faults: faults.map(describeError), warnings: warnings.map(describeError) };
}

Deno.test("plan reports a renamed column at the model that it breaks", async () => {
  using p = new TestProject(FILES);
  await p.build();
  p.write("sql/base.sql", "select 1 as id, 2 as amounts");
  const fault = 'total reads the column "amount", which copy no longer has\n  at sql/total.sql:6\n' +
    '  did you mean "amounts"?\n' +
    "  6 |   {{ safe_divide('sum(amount)', '2') }} as half\n" +
    "    |                       ^^^^^^";
  const { code, stderr } = await p.cli("plan");
  assert.deepEqual([code, stderr], [2, `error: ${fault}\n`]);

  await p.build({ select: ["copy"] });
  assert.match((await inspect(p)).faults[0], /^total reads the column "amount".*\n {2}at sql\/total.sql:6/);
});

Deno.test("all faults of a project that was never built are found at once", async () => {
  using p = new TestProject({
    ...FILES,
    "sql/syntax.sql": "select 1\nfrom from",
    "sql/types.sql": withRefs("select id,\nlower(amount) as k\nfrom $base"),
  });
  const { faults } = await inspect(p);
  assert.deepEqual(faults.map((fault) => /at (sql\S+)/.exec(fault)[1]), ["sql/syntax.sql:2", "sql/types.sql:2"]);
});

Deno.test("what only the real warehouse has is no fault", async () => {
  using p = new TestProject({
    "sql/a.sql": "select x from made_by_hand",
    "sql/b.sql": "select own_macro(1) as x",
    "sql/c.sql": "select x from read_csv('c.csv')",
    "sql/d.sql": "select 'k' as name, 1 as n, 2 as id",
    "sql/e.sql": withRefs("pivot $d on name using sum(n)"),
    "sql/f.sql": withRefs("select k from $e"),
  });
  const { faults, warnings } = await inspect(p);
  assert.deepEqual([faults, warnings.map((text) => text.split(",")[0])], [[], ["b uses own_macro"]]);
});

Deno.test("a column that the next load may bring is only a warning", async () => {
  using p = new TestProject({ "in/1.csv": "a\n1\n", "sql/m.sql": withRefs("select a from $raw") }, {
    definitions: [files({ name: "raw", path: "in/*.csv" })],
  });
  await p.build();
  p.write("sql/m.sql", withRefs("select a, b from $raw"));
  assert.equal((await inspect(p)).faults.length, 1);
  p.write("in/2.csv", "a,b\n1,2\n");
  const { faults, warnings } = await inspect(p);
  assert.deepEqual(faults, []);
  assert.match(warnings[0], /^unless the next load .* m reads the column "b"/);
  await p.build();
});

Deno.test("only models whose code or parents' columns changed are bound", async () => {
  using p = new TestProject(FILES);
  await p.build();
  p.write("sql/base.sql", "select 1 as id, 3 as amount");
  const binder = await Binder.on((await (await p.load()).inMemory()).target);
  const bound = [];
  binder.bind = (sql) => (bound.push(sql), Binder.prototype.bind.call(binder, sql));
  try {
    await inspect(p);
  } finally {
    delete binder.bind;
  }
  assert.deepEqual(bound, ["select 1 as id, 3 as amount"]);
});

Deno.test("a column that a loaded table keeps, but no longer gets, is a warning", async () => {
  const declared = (columns) => [files({ name: "raw", path: "in/*.csv", columns })];
  using p = new TestProject({ "in/1.csv": "a\n1\n", "sql/m.sql": withRefs("select\n  a\nfrom $raw") }, {
    definitions: declared({ a: "int64" }),
  });
  await p.build();
  p.options.definitions = declared({ b: "int64" });
  assert.match(
    (await inspect(p)).warnings[0],
    /^m reads the column "a", which raw no longer declares\n {2}at sql\/m.sql:2/,
  );
});

Deno.test("on BigQuery, its own SQL is no fault, and a renamed column is", async () => {
  using p = new TestProject({
    "sql/base.sql": "select 1 as id, timestamp '2025-12-01' as at_time",
    "sql/own.sql": withRefs('select timestamp_trunc(at_time, DAY) as d, "text" as t from $base'),
    "sql/typed.sql": withRefs("select cast(id as {{ type('float64') }}) as f from $base"),
    "sql/wrong.sql": withRefs("select b.di from $base as b"),
  }, { target: bigquery({ project: "some-project", dataset: "d" }) });
  await using snapshot = journalSnapshot(await p.load());
  const { faults } = await inspectModels(snapshot, await plan(snapshot));
  assert.deepEqual(faults.map(({ at }) => at.file), ["sql/wrong.sql"]);
  const lineageOf = columnLineage(snapshot.project, snapshot.ledger);
  assert.deepEqual(columnsOf(await lineageOf("typed")), { f: "base.id" });
  assert.deepEqual(columnsOf(await lineageOf("own")), { d: "base.at_time ?", t: "?" });
});
