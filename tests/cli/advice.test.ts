import assert from "node:assert/strict";
import { openProject } from "headrace";
import { excerptOf } from "../../engine/sql/excerpt.ts";
import { TestProject } from "../support/project.ts";
import { ORDERS, shop } from "./support.ts";

Deno.test("a run with nothing to do says what it was given and does not read", async () => {
  using p = shop({
    "assets/more.ts": `import { model, source } from "headrace";
      const hidden = source({ name: "hidden", table: "t" });
      export const typed = model({ name: "typed", deps: [], query: (db, { vars }) => db.selectNoFrom((e) => e.val(vars.in_code).as("n")) });`,
    "sql/branch.sql": "select 1 as n {% if false %}{{ var('in_branch') }}{{ var('made_' ~ 'up') }}{% endif %}",
    "models/staging/stg.sql": "select 1",
    "sql/schema.yml": "version: 2",
    "sources.yml": "sources: []",
    "compose.yml": "services: {}",
  });
  const project = await openProject({ dir: p.root, vars: { rte: 2, in_code: 1, in_branch: 1, made_up: 1 } });
  await project.materialize();
  const { warnings } = await project.materialize({ from: "2024-01-01", to: "2024-01-31" });
  assert.deepEqual(warnings.map((text) => text.split("\n")[0]), [
    "hidden is declared in assets/more.ts, but is not exported",
    "the models in models/ are not read",
    "sources.yml is not read, so its tests do not run",
    "sql/schema.yml is not read, so its tests do not run",
    'the var "rte" is set, but nothing reads it',
    "the selection has no data from 2024-01-01 to 2024-01-31",
  ]);
  assert.match(warnings[0], /at assets\/more.ts:2/);
  assert.match(warnings[4], /did you mean "rate"/);
  assert.match(warnings[5], /runs from 2025-12-01 to 2025-12-02/);
  assert.match((await project.plan({ to: "2024-01-31" })).warnings.at(-1), /no data up to 2024-01-31/);
  assert.doesNotMatch((await project.materialize({ from: "2025-12-02" })).warnings.join(), /no data/);
  assert.match((await project.materialize({ select: "branch", from: "2025-12-02" })).warnings.at(-1), /no effect/);

  await assert.rejects(project.plan({ select: "hidden" }), /matches nothing\n.*is not exported/);
  const { code, stderr } = await p.cli("materialize", "--var", "rte=2", "--var", "in_code=1", "--from", "2026-01-01");
  assert.equal(code, 0);
  assert.match(stderr, /not exported.*models\/.*schema.yml.*"rte".*no data from 2026-01-01/s);
  p.write("sql/child.sql", "from {{ ref('stg') }}");
  await assert.rejects(project.plan(), /refers to "stg".*move them to sql\//s);

  using onlyModels = new TestProject({ "models/a.sql": "select 1" });
  await assert.rejects((await openProject({ dir: onlyModels.root })).plan(), /no assets\n.*models\/ are not read/);
});

Deno.test("dbt's functions in a native model get advice, unless a macro has the name", async () => {
  using p = new TestProject();
  const advice = [
    ["from {{ source('shop', 'orders') }}", /"source" is not defined\n.*\n.*export source\(.*ref\('x'\)/],
    ["select 1\n{% if is_incremental() %}where 1{% endif %}", /at sql\/m.sql:2\n.*remove the block.*partition_by/],
    ["{{ config(materialized='incremental') }} select 1", /only a dbt project has\n.*\n.*partition_by/],
  ];
  for (const [sql, message] of advice) {
    p.write("sql/m.sql", sql);
    await assert.rejects(p.load(), message);
  }
  p.write("sql/m.sql", "select {{ source() }} as n");
  p.write("macros/m.sql", "{% macro source() %}7{% endmacro %}");
  await p.build();
  assert.deepEqual(await p.values("from m"), [[7]]);
});

/** The line that an error shows, and the text over its carets. */
function pointedAt(error) {
  const [, line, text, margin, carets] = /\n +(\d+) \| (.*)\n +\| ( *)(\^+)/.exec(error) ?? assert.fail(error);
  return [Number(line), text.slice(0, margin.length).slice(-6), text.substr(margin.length, carets.length)];
}

Deno.test("an error in SQL shows the author's line, with a caret under the place", async () => {
  const config = "{{ config(\n  description='x'\n) }}\n";
  const cases = {
    after_ref: [`${config}select 1 from {{ ref('orders') }} o where o.id > 0 and nope = 1`, [4, "0 and ", "nope"]],
    repeated: ["select\n\t'nope' as nope_, nope from {{ ref('orders') }}", [2, "ope_, ", "nope"]],
    long: [`select ${"1 + 1 as aaaaaa, ".repeat(20)}2 * nope, ${"2, ".repeat(50)}3`, [1, ", 2 * ", "nope"]],
    syntax: ["select id,\n  day,, amount\nfrom {{ ref('orders') }}", [2, "  day,", ","]],
    early_end: ["select id\nfrom {{ ref('orders') }} where", [2, " where", ""]],
    from_macro: ["select id,\n  1 + {{ wrong() }} as x\nfrom {{ ref('orders') }}", [2, "  1 + ", "{{ wrong() }}"]],
    at_run_time: ["select id,\n  cast('x' || id as int) as n\nfrom {{ ref('orders') }}", [2, "  ", "cast"]],
  };
  using p = shop({
    ...Object.fromEntries(Object.entries(cases).map(([name, [sql]]) => [`sql/${name}.sql`, sql])),
    "macros/m.sql": "{% macro wrong() %}nope{% endmacro %}",
    "checks/wrong.sql": "select *\nfrom {{ ref('daily') }}\nwhere totl < 0",
  });
  const { of } = await p.materialize();
  for (const [name, [, expected]] of Object.entries(cases)) assert.deepEqual(pointedAt(of[name].error), expected, name);
  assert.deepEqual(pointedAt(of.daily.error), [3, "where ", "totl"]);
  assert.ok(of.long.error.split("\n").slice(-2).every((line) => line.length <= 80));

  const project = await openProject({ dir: p.root });
  const rejection = (promise) => promise.then(assert.fail, ({ message }) => pointedAt(message));
  assert.deepEqual(await rejection(project.plan({ select: "after_ref" })), cases.after_ref[1]);
  assert.deepEqual(await rejection(project.query("select id,\n nope from orders")), [2, " ", "nope"]);
  // BigQuery names a line and a column.
  const sql = "select a,\n  a + a from t";
  assert.equal(excerptOf(sql, 2, sql, { line: 2, column: 7 }), "2 |   a + a from t\n  |       ^");
});

Deno.test("plan finds a check on a column that does not exist, before and after the first build", async () => {
  const model = (checks) => `{{ config(checks=[${checks}]) }} select id, amount from {{ ref('orders') }}`;
  using p = shop();
  const project = await openProject({ dir: p.root });
  const wrong = [
    ["not_null('amout')", /not_null\(amout\) names "amout", which is not a column\n.*sql\/m.sql.*\n.*"amount"/],
    ["unique('id', 'day')", /names "day"/],
    ["rows_satisfy('price > 0')", /would fail.*"price"/],
    ["relationships('id', to='orders', field='key')", /"key"/],
  ];
  for (let built = 0; built < 2; built++) {
    for (const [check, message] of wrong) {
      p.write("sql/m.sql", model(check));
      await assert.rejects(project.plan(), message);
    }
    p.write("sql/m.sql", model("not_null('nope', severity='warn')"));
    assert.match((await project.plan()).warnings.join(), /names "nope"/);
    p.write("sql/m.sql", model("unique('id'), rows_satisfy('amount > 0')"));
    assert.deepEqual((await project.plan()).warnings, []);
    await project.materialize();
  }
  p.write("checks/c.sql", "from {{ ref('m') }}\nwhere day is null");
  await assert.rejects(project.plan(), /the check c would fail.*at checks\/c.sql:2/s);

  using loaded = shop({
    "assets/orders.ts": ORDERS.replace("{ files }", "{ files, notNull }")
      .replace("partitionBy", 'checks: [notNull("_file"), notNull("idd")], partitionBy'),
  });
  const { code, stderr } = await loaded.cli("plan");
  assert.deepEqual([code, stderr.match(/names "\w+"/g)], [2, ['names "idd"']]);
});
