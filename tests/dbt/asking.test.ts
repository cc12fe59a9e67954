import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dbtProject, onFile, PROJECT, statuses } from "./support.ts";

const PIVOT = {
  "dbt_project.yml": `${PROJECT}models: { +materialized: table }`,
  "seeds/sales.csv": "town,amount\noslo,1\n",
  "models/wide.sql": `{% set towns = run_query('select distinct town from ' ~ ref('sales') ~ ' order by 1') %}
select {% for row in towns or [] %} sum(amount) filter (town = '{{ row.town }}') as {{ row.town }}, {% endfor %}
from {{ ref('sales') }}`,
  "models/after.sql": "select oslo from {{ ref('wide') }}",
};

Deno.test("a new pivot value rebuilds a model, an idle run stays idle, and plan says what it cannot know", async () => {
  using p = dbtProject(PIVOT);
  const first = await p.cli("plan");
  assert.equal(first.code, 0, first.stderr);
  assert.match(first.stdout, /note: wide: its SQL is not known yet: sales has to be built first/);
  assert.equal(existsSync(p.path("shop.duckdb")), false);
  await p.build();
  assert.deepEqual(statuses(await p.build()), { sales: "fresh", wide: "fresh", after: "fresh" });
  assert.deepEqual([(await p.plan()).wide.state, (await p.plan()).wide.notice], ["fresh", null]);

  p.write("seeds/sales.csv", "town,amount\noslo,1\nrome,2\n");
  const { wide } = await p.plan();
  assert.deepEqual([wide.action, wide.trace[0]], ["build", "sales is stale"]);
  assert.deepEqual(statuses(await p.build()), { sales: "built", wide: "built", after: "unchanged" });
  assert.deepEqual(await p.query("select * from wide"), [{ oslo: 1, rome: 2 }]);
  assert.equal((await p.cli("verify")).code, 0);
  assert.match((await p.cli("lineage", "wide.rome")).stdout, /sales\.amount/);
  assert.deepEqual((await p.cli("diff", "--json")).stdout.includes("wide"), false);
});

Deno.test("a change in a table or a file that no ref names makes its reader stale, and nothing else does", async () => {
  using p = dbtProject({
    "dbt_project.yml": PIVOT["dbt_project.yml"],
    "lake/a.csv": "n\n1\n",
    "models/sources.yml":
      "sources: [{ name: lake, tables: [{ name: a, config: { external_location: 'lake/{name}.csv' } }] }]",
    "models/asks.sql": "select {{ run_query('select max(n) from outside')[0][0] if execute }} as n",
    "models/reads.sql": "select n from outside",
    "models/files.sql": "select n from 'lake/a.csv'",
    "models/external.sql": "select n from {{ source('lake', 'a') }}",
  });
  const built = async () =>
    (await p.build()).assets.filter(({ status }) => status !== "fresh").map(({ name }) => name).sort();
  await onFile(p, (run) => run("create table outside as select 1 as n"));
  await p.build();
  assert.deepEqual(await built(), []);
  await onFile(p, (run) => run("update outside set n = 2"));
  assert.equal((await p.plan()).asks.state, "stale");
  assert.deepEqual(await built(), ["asks", "reads"]);
  p.write("lake/a.csv", "n\n3\n");
  assert.deepEqual(await built(), ["external", "files", "lake_a"]);
  assert.deepEqual(await p.values("select * from asks, reads, files, external"), [[2, 2, 3, 3]]);
});

Deno.test("the run's id and time make nothing stale as stamps, and a filter on the time goes stale each day", async () => {
  using p = dbtProject({
    "dbt_project.yml": PIVOT["dbt_project.yml"],
    "seeds/days.csv": "day\n2025-03-01\n2025-03-02\n",
    "models/stamped.sql":
      "select day, '{{ invocation_id }}' as run, cast('{{ run_started_at }}' as timestamptz) as started from {{ ref('days') }}",
    "models/past.sql": "select day from {{ ref('days') }} where day <= '{{ run_started_at.strftime('%Y-%m-%d') }}'",
  });
  const runAt = (time) => (p.now = () => Date.parse(time), p.build().then(statuses));
  await runAt("2025-03-01T10:00Z");
  assert.deepEqual(await runAt("2025-03-01T11:00Z"), { days: "fresh", past: "fresh", stamped: "fresh" });
  assert.deepEqual(await runAt("2025-03-02T09:00Z"), { days: "fresh", past: "built", stamped: "fresh" });
  assert.deepEqual(await p.values("select distinct length(run), started from stamped"), [[36, "2025-03-01T10:00:00Z"]]);
  assert.deepEqual(await p.values("select count(*) from past"), [[2]]);
});

Deno.test("plan runs no statement that writes, and a ref that only an answer leads to is an error", async () => {
  using p = dbtProject({
    "models/base.sql": "select 1 as n",
    "models/writes.sql": "{% do run_query('create table if not exists made as select 1 as n') %} select 1 as n",
    "models/hidden.sql": "select * from {% if execute and run_query('select 1') %}\n{{ ref('base') }} {% endif %}",
  });
  await p.build({ select: ["base"] });
  assert.match((await p.plan()).writes.notice, /not known yet: it runs a statement that writes/);
  assert.deepEqual(await p.values("select count(*) from duckdb_tables() where table_name = 'made'"), [[0]]);
  const { of } = await p.materialize();
  assert.equal(of.writes.status, "built");
  assert.match(of.hidden.error, /only after it has asked the warehouse\n +at models\/hidden.sql:2\n.*depends_on/);
});

Deno.test("a test that asks the warehouse sees the new rows, and holds them back", async () => {
  using p = dbtProject({
    ...PIVOT,
    "tests/small.sql":
      "select 1 where {{ run_query('select max(oslo) from ' ~ ref('after'))[0][0] if execute else ref('after') }} > 5",
  });
  await p.build();
  p.write("seeds/sales.csv", "town,amount\noslo,9\n");
  assert.match((await p.materialize()).of.after.error, /the check small found 1 bad row/);
  assert.deepEqual(await p.values("select * from after"), [[1]]);
});

Deno.test("a table that names its time column is built by partition, late rows included", async () => {
  using p = dbtProject({
    "models/sources.yml":
      "sources: [{ name: app, schema: main, tables: [{ name: orders, config: { meta: { headrace: { time_column: placed } } } }] }]",
    "models/paid.sql":
      "{{ config(materialized='ephemeral') }} select * from {{ source('app', 'orders') }} where amount > 0",
    "models/daily.sql": `{{ config(materialized='table', meta={'headrace': {'time_column': 'day'}}) }}
select cast(placed as date) as day, sum(amount) as total from {{ ref('paid') }} group by 1`,
  });
  await onFile(
    p,
    (run) =>
      run(
        "create table orders as select timestamp '2025-01-01' + to_days(n::int) as placed, 1 as amount from range(9) as t(n)",
      ),
  );
  await p.build();
  await onFile(p, (run) => run("insert into orders values ('2025-01-02 12:00', 5)"));
  assert.deepEqual((await p.build()).of.daily.partitions, ["2025-01-02"]);
  assert.deepEqual(await p.values("select count(*), sum(total) from daily"), [[9, 14]]);
  assert.equal((await p.plan()).daily.strategy.kind, "partitioned");
});
