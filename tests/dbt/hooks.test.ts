import assert from "node:assert/strict";
import { dbtProject, onFile, PROJECT, statuses } from "./support.ts";

const LOGGED = `${PROJECT}on-run-start: "create table if not exists log (what text)"
on-run-end: "insert into log values ('{{ results | length }} results')"
models: { +materialized: table }`;

Deno.test("what post-hooks do to a table is tested, versioned and seen by its children", async () => {
  using p = dbtProject({
    "dbt_project.yml": `${LOGGED}\nvars: { extra: 7 }`,
    "seeds/feed.csv": "n\n1\n-1\n",
    "models/kept.sql":
      `{{ config(pre_hook="insert into log values ('pre')", post_hook=["delete from {{ this }} where n < 0",
  "insert into {{ this }} values ({{ var('extra') }})", "create index by_n on {{ this }} (n)"]) }} select n from {{ ref('feed') }}`,
    "models/total.sql": "select sum(n) as n from {{ ref('kept') }}",
    "tests/positive.sql": "select * from {{ ref('kept') }} where n < 0",
  });
  await p.build();
  assert.deepEqual(statuses(await p.build()), { feed: "fresh", kept: "fresh", total: "fresh" });
  assert.deepEqual(await p.values("select what from log"), [["pre"], ["4 results"], ["3 results"]]);
  p.write("seeds/feed.csv", "n\n1\n-2\n");
  assert.equal((await p.build()).of.total.status, "fresh");
  p.options.vars = { extra: "9" };
  await p.build();
  assert.deepEqual(await p.values("select n from total"), [[10]]);
  p.options.vars = { extra: "-9" };
  assert.deepEqual(statuses(await p.materialize()), { feed: "fresh", kept: "failed", total: "blocked" });
});

Deno.test("a post-hook that fails is rolled back, blocks the children, and runs once on the next run", async () => {
  using p = dbtProject({
    "dbt_project.yml": LOGGED,
    "models/m.sql":
      `\n{{ config(post_hook=["insert into {{ this }} values (2)", "insert into audit values (1)"]) }} select 1 as n`,
    "models/child.sql": "select sum(n) as n from {{ ref('m') }}",
  });
  const { of } = await p.materialize();
  assert.match(of.m.error, /audit does not exist[^]*at models\/m.sql:2/);
  assert.deepEqual([of.child.status, (await p.plan()).m.state], ["blocked", "stale"]);
  assert.deepEqual(await p.values("select n from m"), [[1]]);
  await onFile(p, (run) => run("create table audit (n int)"));
  await p.build();
  assert.deepEqual(await p.values("select n from child"), [[3]]);
});

Deno.test("nothing runs after on-run-start fails, and a setting that would be lost is an error", async () => {
  using p = dbtProject({
    "dbt_project.yml": `${PROJECT}on-run-start:\n  - set TimeZone = 'Europe/Oslo'`,
    "models/m.sql": "select 1",
  });
  const { code, stdout, stderr } = await p.cli("materialize");
  assert.equal(code, 1);
  assert.match(stderr, /does not support "set timezone".*\n +at dbt_project.yml:4/);
  assert.match(stdout, /Nothing ran/);
});

Deno.test("run-operation calls a macro with arguments, and prints what it logs once", async () => {
  using p = dbtProject({
    "models/m.sql": "select 2 as n",
    "macros/copy.sql": `{% macro copy_to(name, times=1) %}{{ print('copying') }}
{% do run_query('create temp table t as select n * ' ~ times ~ ' as n from ' ~ ref('m')) %}
{% do run_query('create table ' ~ name ~ ' as from t') %}
{{ log(flags.WHICH ~ ' made ' ~ run_query('from ' ~ name)[0].n, info=true) }}{% endmacro %}`,
  });
  await p.build();
  const { code, stdout } = await p.cli("run-operation", "copy_to", "--args", "{name: backup, times: 3}");
  assert.deepEqual([code, stdout], [0, "copying\nrun-operation made 6\n"]);
  assert.deepEqual(await p.values("select n from backup"), [[6]]);
  p.write(
    "macros/drop.sql",
    "{% macro drop_m() %}{% do adapter.drop_relation(load_relation(ref('m'))) %}{% endmacro %}",
  );
  await p.cli("run-operation", "drop_m");
  assert.equal((await p.build()).of.m.cause, "never built: its table was dropped");
  assert.match((await p.cli("run-operation", "copy_too")).stderr, /no macro "copy_too"\n +did you mean "copy_to"/);
});
