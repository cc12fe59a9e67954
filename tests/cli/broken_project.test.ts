import assert from "node:assert/strict";
import { existsSync, renameSync } from "node:fs";
import { openProject } from "headrace";
import { outputOf, spawnCli, TestProject } from "../support/project.ts";
import { shop } from "./support.ts";

const names = ({ assets }) => assets.map(({ name }) => name);

Deno.test("a broken model stops only the selections that reach it", async () => {
  using p = shop({ "sql/child.sql": "from {{ ref('bad') }}" });
  const project = await openProject({ dir: p.root });
  const kinds = [
    ["{% if %}", /the Jinja is not valid/],
    ["join {{ ref('nope') }}", /refers to "nope"/],
    ["{{ config(partiton_by=1) }}", /unknown option "partiton_by"/],
    ["join {{ ref('child') }}", /cycle/],
    ["join daily using (day)", /reads "daily" without ref/],
    ["; select 2", /more than one statement/],
  ];
  for (const [mistake, message] of kinds) {
    p.write("sql/bad.sql", `{{ config(tags=['mine']) }} select * from {{ ref('orders') }} ${mistake}`);
    for (const select of [undefined, "bad", "child", "orders+", "tag:mine", "path:sql"]) {
      await assert.rejects(project.materialize({ select }), message, `${mistake}: ${select}`);
    }
    await assert.rejects(project.lineage("orders", { downstream: true }), message);
    await assert.rejects(project.plan({ select: "dayly" }), /did you mean "daily"/);
    for (const selection of [{ select: "daily+" }, { select: "tag:kpi" }, { exclude: "bad+" }]) {
      const result = await project.materialize(selection);
      assert.deepEqual([result.ok, names(result)], [true, ["orders", "daily"]], mistake);
      assert.match(result.warnings.join(), /errors outside the selection, in sql\/(bad|child).sql/);
    }
    assert.deepEqual(names(await project.status({ exclude: "bad+" })), ["orders", "daily"]);
    assert.deepEqual(await project.query("select sum(total) as n from daily"), [{ n: 35 }]);
  }
  for (const args of [["runs"], ["query", "from daily"], ["check", "daily"], ["lineage", "daily.total"]]) {
    assert.equal((await p.cli(...args)).code, 0, args[0]);
  }
  assert.equal((await p.cli("prune")).code, 2);
});

Deno.test("where a mistake may hide assets or checks, only what is certain goes on", async () => {
  using p = shop({
    "assets/unread.ts": "const = 1;",
    "sql/other.sql": "select 1 as n",
    "sql/needs.sql": "from {{ ref('declared_there') }}",
    "checks/both.sql": "from {{ ref('other') }} anti join {{ ref('declared_there') }} using (n)",
  });
  const project = await openProject({ dir: p.root });
  for (const select of ["needs", "other", "declared_there", "tag:kpi", "daily+"]) {
    await assert.rejects(project.materialize({ select }), /assets\/unread.ts could not be loaded/, select);
  }
  assert.ok(!existsSync(p.path(".headrace")));
  assert.ok((await project.materialize({ select: "+daily" })).ok);

  // A check that guards all of its tables may come from another file.
  p.write("lib/checks.ts", `export const options = { guards: "all" };`);
  p.write("assets/guarding.ts", `import { options } from "../lib/checks.ts"; const = 1;`);
  await assert.rejects(project.materialize({ select: "daily" }), /assets\/guarding.ts could not be loaded/);
  p.remove("assets/guarding.ts");

  // Nothing tells which asset this check is to guard.
  p.write("checks/unread.sql", "{% if %}");
  await assert.rejects(project.materialize({ select: "daily" }), /checks\/unread.sql/);
  assert.equal((await project.query("from daily")).length, 2);
});

Deno.test("the table of a broken model is not taken for that of a deleted one", async () => {
  using p = new TestProject({ "sql/a.sql": "{{ config(alias='kept') }} select 1 as n" });
  const project = await openProject({ dir: p.root });
  await project.materialize();
  p.write("sql/a.sql", "{{ config(alias='kept') }} {% if %}");
  p.write("sql/b.sql", "{{ config(alias='kept') }} select 2 as n");
  assert.match((await project.materialize({ select: "b" })).assets[0].error, /while the project has errors/);
  assert.deepEqual(await project.query("from main.kept"), [{ n: 1 }]);
});

Deno.test("in a dbt project, a ref to nothing stops only the selections that reach it", async () => {
  using p = new TestProject({
    "dbt_project.yml": "name: shop",
    "models/good.sql": "select {{ var('n', 1) }} as n",
    "selectors.yml": "selectors: [{ name: sound, definition: good }]",
    "models/bad.sql": "select * from {{ ref('nope') }}",
  });
  const project = await openProject({ dir: p.root, vars: { n: 2, m: 3 } });
  await assert.rejects(project.materialize(), /nope/);
  const { ok, warnings } = await project.materialize({ select: "good" });
  assert.deepEqual([ok, await project.query("from good")], [true, [{ n: 2 }]]);
  assert.deepEqual(warnings.join().match(/the var "\w+"/g), ['the var "m"']);
  p.write("models/bad.sql", "select 1 as n");
  assert.equal((await p.cli("ls", "--selector", "sound")).stdout, "good\n");
});

Deno.test("in a dbt project, no test is left out and no table is dropped because a file did not load", async () => {
  using p = new TestProject({
    "dbt_project.yml": "name: shop\nmodels: { +materialized: table }\non-run-end: '{{ drop_old() }}'",
    "macros/drop_old.sql": `{% macro drop_old() %}{% if execute %}
      {% if 'kept' not in graph.nodes.values() | map(attribute='alias') | list %}drop table main.kept{% endif %}
    {% endif %}{% endmacro %}`,
    "models/aliased.sql": "{{ config(alias='kept') }} select 1 as id",
    "models/ids.sql": "{{ config(materialized='ephemeral') }} select 1 as id",
    "models/child.sql": "select 1 as id",
    "models/schema.yml":
      "models: [{ name: child, columns: [{ name: id, tests: [{ relationships: { to: ref('ids'), field: id } }] }] }]",
  });
  const project = await openProject({ dir: p.root });
  assert.ok((await project.materialize()).ok);

  p.write("models/aliased.sql", "{{ config(alias='kept') }} select 1 as id {% if %}");
  const { ok, errors } = await project.materialize({ select: "child" });
  assert.deepEqual([ok, await project.query("from main.kept")], [false, [{ id: 1 }]]);
  assert.match(errors.join(), /graph is not known while models\/aliased.sql cannot be parsed/);

  p.write("models/aliased.sql", "{{ config(alias='kept') }} select 1 as id");
  p.write("models/child.sql", "select 2 as id");
  p.write("models/ids.sql", "{{ config(materialized='ephemeral') }} select id from {{ ref('nope') }}");
  await assert.rejects(project.materialize({ select: "child" }), /ids refers to "nope"/);

  p.remove("models/ids.sql");
  p.write("assets/ids.ts", "const = 1;");
  await assert.rejects(project.materialize({ select: "child" }), /assets\/ids.ts could not be loaded/);
  assert.deepEqual(await project.query("from child"), [{ id: 1 }]);
});

Deno.test("a moved project with a file that does not load can query its tables, and keeps them", async () => {
  const models = `import { model } from "headrace";
    export default ["a", "b"].map((name) => model({ name, schema: "raw", query: (db) => db.selectNoFrom((e) => e.lit(1).as("n")) }));`;
  using p = new TestProject({ "old/assets/models.ts": models, "old/sql/c.sql": "select 1 as n" });
  const target = `duckdb({ path: ${JSON.stringify(p.path("shared.duckdb"))} })`;
  p.write("old/headrace.config.ts", `import { duckdb } from "headrace"; export default { targets: { t: ${target} } };`);
  const run = (folder, ...args) => outputOf(spawnCli([...args, "--json"], { cwd: p.path(folder) }));
  assert.equal((await run("old", "materialize")).code, 0);
  p.write("old/assets/models.ts", "const = 1;");
  assert.deepEqual((await run("old", "query", "from a")).json, [{ n: 1 }]);

  renameSync(p.path("old"), p.path("new"));
  p.write("new/sql/c.sql", "select 2 as n");
  p.write("new/sql/d.sql", "select 3 as n");
  assert.match((await run("new", "materialize", "d")).stderr, /^error: assets\/models.ts could not be loaded/);
  p.write("new/assets/models.ts", models);
  const { assets } = (await run("new", "materialize")).json;
  assert.deepEqual(assets.map(({ status }) => status), ["fresh", "fresh", "built", "built"]);
});
