import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dbtProject, failureText, faultsOf, PROJECT, statuses, testResults, warningsOf } from "./support.ts";

const refused = (place, what) => `${place} Headrace does not support ${what}`;
const ignored = (place, what) => `${place} Headrace ignores ${what}`;

Deno.test("what is not understood and could change rows is listed by file and line, and nothing runs", async () => {
  using p = dbtProject({
    "dbt_project.yml": `${PROJECT}flags: { warn_error: true }`,
    "macros/own.sql":
      "\n{% macro duckdb__create_view_as() %}{% endmacro %}{% macro snowflake__create_view_as() %}{% endmacro %}",
    "functions/twice.sql": "n * 2",
    "models/fine.sql": "select 1 as id",
    "models/headed.sql": "\n{{ config(sql_header='set x = 1;') }} select 1",
    "models/schema.yml": "models:\n  - name: fine\n    tests:\n      - dbt_utils.recency: { field: id }",
  });
  assert.deepEqual(await faultsOf(p), [
    refused("dbt_project.yml:3", "the flag warn_error, which makes tests fail that would warn"),
    refused("functions/twice.sql:1", "user-defined functions"),
    refused("macros/own.sql:2", "replacing dbt's own macro duckdb__create_view_as"),
    refused("models/headed.sql:2", "the config sql_header"),
    'models/schema.yml:4 there is no generic test "dbt_utils.recency"',
  ]);
  assert.equal((await p.cli("materialize", "fine")).code, 2);
  assert.equal(existsSync(p.path("shop.duckdb")), false);
});

Deno.test("a model that cannot be built fails by itself, and blocks only its descendants", async () => {
  using p = dbtProject({
    "macros/m.sql": `{% macro cents(x) %}\n{{ exceptions.raise_compiler_error('bad ' ~ x) if execute }}{% endmacro %}
{% materialization odd, default %}{% endmaterialization %}`,
    "models/fine.sql": "select 1 as id",
    "models/snake.py": "def model(dbt, session): return dbt.ref('fine')",
    "models/child.sql": "select * from {{ ref('snake') }}",
    "models/custom.sql": "\n{{ config(materialized='odd') }} select 1",
    "models/elsewhere.sql": "{{ config(database='other') }} select 1",
    "models/unset.sql": "select\n\n{{ var('rate') }}",
    "models/typo.sql": "select\n{{ cnts(1) }}",
    "models/raises.sql": "select {{ cents(1) }}",
    "models/unknown.sql": "select {{ adapter.get_partitions_metadata(this) }}",
    "models/itself.sql": "select * from {{ this }}",
    "models/clauses.sql":
      "{{ config(materialized='incremental', incremental_strategy='merge', merge_clauses={'when_matched': []}) }} select 1",
    "models/two.sql": "select 1; select 2",
    "snapshots/s.sql":
      "\n{% snapshot s %}{{ config(strategy='timestamp', unique_key='id') }} select 1 {% endsnapshot %}",
  });
  assert.equal((await p.cli("plan")).code, 2);
  const { of: { fine, child, ...others } } = await p.materialize();
  assert.deepEqual([fine.status, child.status], ["built", "blocked"]);
  assert.deepEqual(Object.values(others).map(({ error }) => error.replace(/(.*)\n +at (\S+)[^]*/, "$2 $1")).sort(), [
    "macros/m.sql:2 bad 1",
    "models/clauses.sql:1 the config merge_clauses is not valid: when_matched is not a list of one or more dicts",
    refused("models/custom.sql:2", 'materialized "odd"'),
    refused("models/elsewhere.sql:1", 'a second database, "other"'),
    "models/itself.sql:1 itself reads its own table, which may not exist yet",
    refused("models/snake.py:1", "Python models"),
    "models/two.sql:1 two holds more than one statement",
    'models/typo.sql:2 "cnts" is not defined',
    refused("models/unknown.sql:1", "adapter.get_partitions_metadata"),
    'models/unset.sql:3 the var "rate" is not set',
    "snapshots/s.sql:2 the snapshot s lacks the config updated_at",
  ]);
  assert.match(others.typo.error, /did you mean "cents"/);
  const exits = async (...args) => (await p.cli(...args)).code;
  assert.equal(await exits("materialize", "fine", "child", "custom"), 1);
  for (const command of [["materialize"], ["check"], ["status"], ["schedule", "--once"]]) {
    assert.equal(await exits(...command, "fine", "typo"), 2, command[0]);
  }
});

Deno.test("a test of two models is left out while one has no table, and runs once it has", async () => {
  using p = dbtProject({
    "models/customers.sql": "{{ config(materialized='table') }} select error('down') as id",
    "models/orders.sql": "{{ config(materialized='table') }} select 7 as customer",
    "models/report.sql": "select * from {{ ref('orders') }}",
    "models/schema.yml": `models: [{ name: orders, columns: [{ name: customer, tests: [not_null,
      { relationships: { to: "ref('customers')", field: id } }] }] }]`,
  });
  const first = await p.materialize();
  assert.deepEqual(statuses(first), { customers: "failed", orders: "built", report: "built" });
  assert.deepEqual(testResults(first), { not_null_orders_customer: "passed" });
  p.write("models/customers.sql", "{{ config(materialized='table') }} select 1 as id");
  assert.equal(testResults(await p.materialize()).relationships_orders_customer__id__ref_customers_, "failed 1");
});

Deno.test("a package can read its version from dbt's config, and nothing that Headrace lacks", async () => {
  using p = dbtProject({
    "dbt_project.yml": `${PROJECT}version: 1.2.3`,
    "models/own.sql": "select '{{ builtins.ref.config.dependencies['shop'].version }}' as version",
    "models/other.sql": "select '{{ builtins.ref.config.credentials }}' from {{ builtins.ref('own') }}",
  });
  assert.match((await p.materialize()).of.other.error, /does not support builtins.ref.config.credentials/);
  assert.deepEqual(await p.values("select version from own"), [["1.2.3"]]);
});

Deno.test("what leaves the rows as they are is a warning, which a run shows", async () => {
  using p = dbtProject({
    "dbt_project.yml":
      `${PROJECT}colour: red\nmodels:\n  shop:\n    +grants: { select: [bi] }\n    mrats:\n      +tags: x`,
    "sql/native.sql": "select 1",
    "models/fine.sql": "{{ config(sort='id') }} select 1 as id",
    "tests/of_nothing.sql": "select * from {{ ref('gone') }}",
    "models/schema.yml": "models:\n  - name: fien",
  });
  const expected = [
    ignored("dbt_project.yml:3", '"colour"'),
    ignored("dbt_project.yml:6", "grants, as dbt does, since this warehouse has none"),
    'dbt_project.yml:7 the configs under "mrats" apply to nothing',
    ignored("models/fine.sql:1", "the config sort"),
    "models/schema.yml:2 fien has no file, so its description and tests apply to nothing",
    ignored("sql/native.sql:1", "sql/ in a dbt project"),
    'tests/of_nothing.sql:1 a test is left out, as in dbt: of_nothing refers to "gone", which is not a model, seed or snapshot',
  ];
  assert.deepEqual(await warningsOf(p), expected);
  assert.equal((await p.build()).warnings.length, expected.length);
});

Deno.test("what is not supported can be switched off or ignored", async () => {
  using p = dbtProject({
    "dbt_project.yml": `${PROJECT}models:\n  shop:\n    python:\n      +enabled: false`,
    ".dbtignore": "# drafts\nwip_*\n!wip_done.sql\n/models/old/",
    "models/python/snake.py": "",
    "models/wip_a.sql": "{{ broken",
    "models/old/b.sql": "{{ broken",
    "models/wip_done.sql": "select 1",
  });
  assert.deepEqual([...(await p.load()).assets.keys()], ["wip_done"]);
});

Deno.test("mistakes are reported together, each at its line", async () => {
  using p = dbtProject({
    "models/orders.sql": "select 1 as id",
    "models/a.sql": "select *\nfrom {{ ref('ordrs') }}",
    "models/b.sql": "select 1",
    "models/e.sql": "select 1\n{% if x %}",
    "models/g.sql": "{{ config(materialized='ephemeral') }} select * from {{ ref('h') }}",
    "models/h.sql": "{{ config(materialized='ephemeral') }} select * from {{ ref('g') }}",
    "models/more/orders.sql": "select 2",
    "models/bad.yml": "models:\n  - name: a\n    description: {{ doc('x') }}",
    "models/loop.yml": "models: &a\n  - *a",
    "models/tests.yml": "models:\n  - name: orders\n    tests: [uniqe]\n  - name: b\n    columns: { id: 1 }",
  });
  assert.deepEqual(await faultsOf(p), [
    'models/a.sql:2 a refers to "ordrs", which is not a model, seed or snapshot',
    "models/bad.yml:3 the YAML is not valid: Jinja stands outside quotes",
    "models/e.sql:2 the Jinja is not valid: {% endif %} is missing",
    "models/h.sql:1 these models read each other in a cycle: g -> h -> g",
    "models/loop.yml:2 the YAML is not valid: an alias has no anchor, or expands without end",
    'models/orders.sql:1 two models are named "orders"',
    'models/tests.yml:3 there is no generic test "uniqe"',
    'models/tests.yml:5 "columns" is not a list',
  ]);
  const text = await failureText(p);
  for (const name of ["orders", "unique"]) assert.ok(text.includes(`did you mean "${name}"?`), name);
});
