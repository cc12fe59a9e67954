import assert from "node:assert/strict";
import { columnsOf, withLineage } from "../lineage/support.ts";
import { dbtProject, onFile, PROJECT, statuses } from "./support.ts";

const SHOP = {
  "dbt_project.yml": `${PROJECT}vars: { factor: 2 }\nmodels: { +materialized: table }`,
  "seeds/sales.csv": "id,amount\n1,10\n2,20\n",
  "models/scaled.sql":
    "{{ config(materialized='ephemeral') }} select id, amount * {{ var('factor') }} as big from {{ ref('sales') }}",
  "models/report.sql": "select id, big + 1 as bigger from {{ ref('scaled') }}",
  "models/ids.sql": "select id from {{ ref('sales') }}",
  "models/total.sql": "select count(*) as n from {{ ref('ids') }}",
  "models/schema.yml": `models:
  - name: report
    columns: [{ name: id, tests: [unique, { relationships: { to: ref('total'), field: n, where: "id > 2" } }] }]`,
};

Deno.test("only what changed is built, and rows that fail a test are not published", async () => {
  using p = dbtProject(SHOP);
  await p.build();
  p.write("seeds/sales.csv", "id,amount\n1,10\n2,25\n");
  assert.deepEqual(statuses(await p.build()), { sales: "built", report: "built", ids: "unchanged", total: "fresh" });
  p.options.vars = { factor: "3" };
  p.write("models/ids.sql", `-- a remark\n${SHOP["models/ids.sql"]}`);
  assert.deepEqual(statuses(await p.build()), { sales: "fresh", report: "built", ids: "fresh", total: "fresh" });

  p.write("seeds/sales.csv", "id,amount\n1,10\n9,25\n");
  const { ok, of } = await p.materialize();
  assert.deepEqual([ok, of.report.status], [false, "failed"]);
  assert.deepEqual(await p.values("select * from report order by id"), [[1, 31], [2, 76]]);
});

Deno.test("columns are traced through ephemeral models, and the scheduler builds the project", async () => {
  using p = dbtProject(SHOP);
  const { code, json } = await p.cli("schedule", "--once", "--json");
  assert.deepEqual([code, statuses(json).report], [0, "built"]);
  const columns = await withLineage(p, async (lineage) => columnsOf(await lineage("report")));
  assert.deepEqual(columns, { id: "sales.id", bigger: "sales.amount" });
});

Deno.test("assets/*.ts can feed the models and read them", async () => {
  using p = dbtProject({
    "landing/a.csv": "id\n1\n",
    "assets/more.ts": `import { asset, files } from "headrace";
export const loaded = files({ name: "loaded", path: "landing/*.csv", schema: "raw", alias: "visits" });
export const after = asset({ name: "after", deps: ["both"], columns: { n: "int64" }, run: ({ read }) => read("both") });`,
    "models/sources.yml": "sources: [{ name: raw, tables: [{ name: visits }] }]",
    "models/both.sql": "select count(visits.id) as n from {{ source('raw', 'visits') }}, {{ ref('loaded') }} as again",
  });
  await p.build();
  p.write("landing/b.csv", "id\n2\n");
  assert.deepEqual(statuses(await p.build()), { loaded: "built", both: "built", after: "built" });
  assert.deepEqual(await p.values("select n from after"), [[4]]);
});

Deno.test("a source's freshness is inherited, overridden or switched off, in both spellings", async () => {
  using p = dbtProject({
    "models/app_old.sql": "select * from {{ source('app', 'old') }}",
    "models/sources.yml": `sources:
  - name: app
    schema: main
    loaded_at_field: at_time
    freshness:
      warn_after: { count: 12, period: hour }
      error_after: { count: 2, period: day }
    tables:
      - { name: old, description: Seen long ago. }
      - name: strict
        config: { freshness: { error_after: { count: 780, period: minute } } }
      - { name: never_made, freshness: null }`,
  });
  await onFile(
    p,
    (run) => run("create table old as select timestamp '2025-01-01' as at_time; create table strict as from old"),
  );
  const levelsAt = async (time) => {
    p.now = () => Date.parse(time);
    await p.build();
    const { source_app_old: old, app_strict: strict } = await p.status();
    return [old.freshness.level, strict.freshness.level];
  };
  assert.deepEqual(await levelsAt("2025-01-01T11:00Z"), ["ok", "ok"]);
  assert.deepEqual(await levelsAt("2025-01-01T12:30Z"), ["warn", "warn"]);
  assert.deepEqual(await levelsAt("2025-01-01T13:30Z"), ["warn", "error"]);
  assert.deepEqual(await levelsAt("2025-01-03T01:00Z"), ["error", "error"]);
  assert.equal((await p.load()).assets.get("source_app_old").options.description, "Seen long ago.");
});

Deno.test("a view that becomes incremental is built whole, and on_schema_change is followed", async () => {
  const model = (config, more = "") =>
    `{{ config(${config}) }} select id${more} from {{ ref('sales') }}
    {% if is_incremental() %} where id > (select max(id) from {{ this }}) {% endif %}`;
  using p = dbtProject({ "seeds/sales.csv": "id\n1\n", "models/grown.sql": model("") });
  await p.build();
  p.write("models/grown.sql", model("materialized='incremental'"));
  await p.build();
  p.write("seeds/sales.csv", "id\n2\n");
  p.write("models/grown.sql", model("materialized='incremental', on_schema_change='fail'", ", 5 as x"));
  assert.match((await p.materialize()).of.grown.error, /"x" is new/);
  p.write("models/grown.sql", model("materialized='incremental', on_schema_change='append_new_columns'", ", 5 as x"));
  await p.build();
  assert.deepEqual(await p.values("select * from grown order by id"), [[1, null], [2, 5]]);
  p.write("models/grown.sql", model("materialized='incremental', on_schema_change='sync_all_columns'"));
  await p.build();
  assert.deepEqual(await p.values("select * from grown order by id"), [[1], [2]]);
});

Deno.test("a seed that cannot be read names its line, and the table stays", async () => {
  using p = dbtProject({ "seeds/sales.csv": "\uFEFFid,big\r\n1,5000000000\r\n", "seeds/empty.csv": "a,b\n" });
  await p.build();
  for (
    const [text, error] of [["id,big\n1,2\n3,4,5\n6,7\n", /seeds\/sales.csv:3/], [
      "id,big\n1,2,3\n4,5,6\n",
      /sales.csv:2/,
    ]]
  ) {
    p.write("seeds/sales.csv", text);
    assert.match((await p.materialize()).of.sales.error, error);
  }
  assert.deepEqual(await p.query("select * from sales"), [{ id: 1, big: 5000000000 }]);
  assert.deepEqual(await p.values("select count(a) from empty"), [[0]]);
});

Deno.test("a warehouse's error is placed at the model's own line", async () => {
  using p = dbtProject({
    ...SHOP,
    "models/report.sql": "{{ config(\n  tags='x'\n) }}\nselect id\nfrom {{ ref('scaled') }}\nwhere nothing",
  });
  assert.match((await p.materialize()).of.report.error, /models\/report.sql:6/);
});

Deno.test("a view that dbt left gives way to an incremental model, and --full-refresh accepts new columns", async () => {
  using p = dbtProject({
    ".env/pyvenv.cfg": "",
    "seeds/feed.csv": "id\n1\n",
    "models/m.sql": `{{ config(materialized='incremental', on_schema_change='fail') }} select * from {{ ref('feed') }}
      {% if is_incremental() %} where id > (select max(id) from {{ this }}) {% endif %}`,
  });
  await onFile(p, (run) => run("create view m as select 7 as id"));
  await p.build();
  assert.deepEqual(await p.values("select * from m"), [[1]]);
  p.write("seeds/feed.csv", "id,extra\n1,2\n");
  await p.build({ fullRefresh: true });
  assert.deepEqual(await p.values("select * from m"), [[1, 2]]);
});

Deno.test("a contract refuses other columns, and its constraints hold rows back", async () => {
  using p = dbtProject({
    "models/known.sql": "select 1 as id",
    "models/m.sql": "select 'a' as label, 1 as id",
    "models/schema.yml": `models:
  - name: m
    config: { materialized: table, contract: { enforced: true } }
    columns:
      - { name: id, data_type: int, constraints: [{ type: not_null }, { type: foreign_key, to: ref('known'), to_columns: [id] }] }
      - { name: label, data_type: text }`,
  });
  await p.build();
  for (
    const [sql, error] of [
      [
        "select 1.5::double as id, 1 as more",
        /"more" is not in the contract, "id" is DOUBLE, not INTEGER, "label" is missing/,
      ],
      ["select null::int as id, 'b' as label", /constraint not_null\(id\) found 1 bad row/],
      ["select 2 as id, 'b' as label", /constraint foreign_key\(id\) found 1 bad row/],
    ]
  ) {
    p.write("models/m.sql", sql);
    assert.match((await p.materialize()).of.m.error, error);
  }
  assert.deepEqual(await p.values("select * from m"), [[1, "a"]]);
});

Deno.test("dbt's ways of selecting and selectors.yml pick assets", async () => {
  using p = dbtProject({
    ...SHOP,
    "models/marts/deep/top.sql": "{{ config(materialized='view', tags='slow') }} select * from {{ ref('total') }}",
    "selectors.yml": `selectors:
  - name: quick
    definition: { union: [{ method: fqn, value: top, parents: true, parents_depth: 2 }, { tag: none_yet }, { exclude: ["tag:slow"] }] }
  - { name: usual, default: true, definition: "resource_type:seed" }
  - { name: changed, definition: "state:modified" }`,
  });
  const picked = async (...select) => Object.keys(await p.plan({ select, only: true })).sort();
  assert.deepEqual(await picked("marts.deep"), ["top"]);
  assert.deepEqual(await picked("config.materialized:view", "package:shop,resource_type:seed"), ["sales", "top"]);
  assert.deepEqual(await picked(), ["sales"]);
  assert.deepEqual(
    (await p.cli("plan", "--selector", "quick", "--only", "--json")).json.assets.map(({ name }) => name),
    ["ids", "total"],
  );
  await assert.rejects(picked("selector:changed"), /does not support selecting by state/);
});
