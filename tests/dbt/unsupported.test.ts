import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dbtProject, failureText, faultsOf, PROJECT, warningsOf } from "./support.ts";

const refused = (place, what) => `${place} Headrace does not support ${what}`;
const ignored = (place, what) => `${place} Headrace ignores ${what}`;

Deno.test("all that could change rows is listed by file and line, and nothing runs", async () => {
  using p = dbtProject({
    "dbt_project.yml":
      `${PROJECT}on-run-end: ["vacuum"]\nmodels:\n  shop:\n    hooked:\n      +post-hook: "delete from {{ this }}"`,
    "packages.yml": "packages:\n  - package: dbt-labs/dbt_utils\n    version: 1.3.0",
    "macros/ask.sql":
      "{% macro ask() %}\n{% if execute %}\n{% set r = run_query('select 1') %}{% endif %}1{% endmacro %}",
    "macros/own.sql":
      "\n{% materialization table, default %}{% endmaterialization %}\n{% macro duckdb__create_view_as() %}{% endmacro %}",
    "models/fine.sql": "select 1 as id",
    "models/hooked.sql": "\n{{ config(pre_hook='set x = 1') }} select 1",
    "models/asking.sql": "select {{ ask() }}",
    "models/several.sql":
      "select {{ dbt_utils.star(ref('fine')) }},\n'{{ invocation_id }}',\n{{ adapter.get_relation(1) }}",
    "models/child.sql": "select * from {{ ref('several') }}, {{ ref('snake') }}",
    "models/snake.py": "def model(dbt, session): pass",
    "models/outside.sql": "{{ config(materialized='external') }} select 1",
    "models/batch.sql": "\n\n{{ config(materialized='incremental', incremental_strategy='microbatch') }} select 1",
    "models/joined.sql": "{{ config(materialized='incremental', unique_key='a || b') }} select 1",
    "models/elsewhere.sql": "{{ config(database='other') }} select * from {{ source('lake', 'files') }}",
    "models/lake.sql": "select * from {{ source('lake', 'files') }}",
    "models/schema.yml": `models:
  - name: fine
    versions: [{ v: 1 }]
    tests:
      - dbt_utils.recency: { field: id }
      - unique: { column_name: id, config: { fail_calc: sum(id) } }
      - not_null: { column_name: id, error_if: "=3" }
sources:
  - name: lake
    meta: { external_location: "x/{name}.csv" }
    tables: [{ name: files }]
snapshots:
  - name: kept
    relation: ref('fine')
    config: { strategy: check, check_cols: all, unique_key: id, hard_deletes: new_record }`,
  });
  assert.deepEqual(await faultsOf(p), [
    refused("dbt_project.yml:3", "on-run-end hooks"),
    refused("dbt_project.yml:7", "the config post_hook"),
    refused("macros/ask.sql:3", "run_query"),
    refused("macros/own.sql:2", "replacing dbt's own materialization table"),
    refused("macros/own.sql:3", "replacing dbt's own macro duckdb__create_view_as"),
    refused("models/batch.sql:3", 'incremental_strategy "microbatch"'),
    refused("models/elsewhere.sql:1", 'a second database, "other"'),
    refused("models/hooked.sql:2", "the config pre_hook"),
    refused("models/joined.sql:1", "an expression as unique_key"),
    refused("models/outside.sql:1", 'materialized "external"'),
    refused("models/schema.yml:11", "external_location"),
    refused("models/schema.yml:15", 'hard_deletes "new_record"'),
    refused("models/schema.yml:3", "versions of models"),
    refused("models/schema.yml:5", "packages, so it has no test dbt_utils.recency"),
    refused("models/schema.yml:6", "a fail_calc other than count(*)"),
    refused("models/schema.yml:7", 'error_if "=3"'),
    refused("models/several.sql:1", "packages, so it has no dbt_utils.star"),
    refused("models/several.sql:2", "invocation_id"),
    refused("models/several.sql:3", "adapter.get_relation"),
    refused("models/snake.py:1", "Python models"),
  ]);
  const { code, stderr } = await p.cli("materialize", "fine");
  assert.equal(code, 2);
  assert.match(stderr, /does not support run_query\n +at macros\/ask.sql:3/);
  assert.equal(existsSync(p.path("shop.duckdb")), false);
});

Deno.test("what leaves the rows as they are is a warning, which a run shows", async () => {
  using p = dbtProject({
    "dbt_project.yml":
      `${PROJECT}query-comment: hi\nmodels:\n  shop:\n    +grants: { select: [bi] }\n    mrats:\n      +tags: x`,
    "packages.yml": "packages:\n  - git: https://token@example.test/org/audit-helper.git",
    "analyses/idea.sql": "select 1",
    "sql/native.sql": "select 1",
    "models/fine.sql": "select 1 as id",
    "models/off.sql": "{{ config(enabled=false) }} select {{ run_query('x') }}",
    "models/unseen.sql":
      "{{ config(\n  tags='t') }}\nselect * from information_schema.schemata,\n  read_text('profiles.yml')",
    "tests/of_off.sql": "select * from {{ ref('off') }}",
    "tests/constant.sql": "select 1 where false",
    "models/schema.yml": `models:
  - name: fine
    config: { contract: { enforced: true } }
    columns:
      - name: id
        constraints: [{ type: not_null }]
        tests: [{ unique: { store_failures: true } }]
  - name: fien
unit_tests: [{ name: u }]
exposures: [{ name: e }]`,
  });
  const expected = [
    ignored("analyses/idea.sql:1", "the analysis idea"),
    ignored("dbt_project.yml:3", '"query-comment"'),
    ignored("dbt_project.yml:6", "the config grants"),
    'dbt_project.yml:7 the configs under "mrats" apply to nothing',
    ignored("models/schema.yml:10", "exposures"),
    ignored("models/schema.yml:3", "the config contract"),
    ignored("models/schema.yml:6", '"constraints"'),
    ignored("models/schema.yml:7", "the config store_failures"),
    "models/schema.yml:8 fien has no file, so its description and tests apply to nothing",
    ignored("models/schema.yml:9", "unit tests"),
    'models/unseen.sql:3 unseen reads "information_schema.schemata" directly, so a change there does not make it stale',
    "models/unseen.sql:4 unseen reads files directly, so a change there does not make it stale",
    ignored("packages.yml:2", "the package audit_helper: its models are not built, and its macros cannot be called"),
    ignored("sql/native.sql:1", "sql/ in a dbt project"),
    ignored("tests/constant.sql:1", "the test constant, since it reads no table"),
    'tests/of_off.sql:1 a test is left out, as in dbt: of_off refers to "off", which is disabled',
  ];
  assert.deepEqual(await warningsOf(p), expected);
  const { warnings } = await p.build({ select: ["fine"] });
  assert.equal(warnings.length, expected.filter((line) => !line.startsWith("models/unseen")).length);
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
    "macros/m.sql": "{% macro cents(x) %}\n{{ exceptions.raise_compiler_error('bad ' ~ x) }}{% endmacro %}",
    "models/orders.sql": "select 1 as id",
    "models/a.sql": "select *\nfrom {{ ref('ordrs') }}",
    "models/b.sql": "select\n\n{{ var('rate') }}",
    "models/c.sql": "select\n{{ cnts(1) }}",
    "models/d.sql": "select {{ cents(1) }}",
    "models/e.sql": "select 1\n{% if x %}",
    "models/f.sql": "select * from {{ this }}",
    "models/g.sql": "{{ config(materialized='ephemeral') }} select * from {{ ref('h') }}",
    "models/h.sql": "{{ config(materialized='ephemeral') }} select * from {{ ref('g') }}",
    "models/i.sql": "select 1; select 2",
    "models/more/orders.sql": "select 2",
    "models/bad.yml": "models:\n  - name: a\n    description: {{ doc('x') }}",
    "models/loop.yml": "models: &a\n  - *a",
    "models/tests.yml": "models:\n  - name: orders\n    tests: [uniqe]\n  - name: b\n    columns: { id: 1 }",
    "snapshots/s.sql":
      "\n{% snapshot s %}{{ config(strategy='timestamp', unique_key='id') }} select 1 {% endsnapshot %}",
  });
  assert.deepEqual(await faultsOf(p), [
    "macros/m.sql:2 bad 1",
    'models/a.sql:2 a refers to "ordrs", which is not a model, seed or snapshot',
    'models/b.sql:3 the var "rate" is not set',
    "models/bad.yml:3 the YAML is not valid: Jinja stands outside quotes",
    'models/c.sql:2 "cnts" is not defined',
    "models/e.sql:2 the Jinja is not valid: {% endif %} is missing",
    "models/f.sql:1 f reads its own table, which may not exist yet",
    "models/h.sql:1 these models read each other in a cycle: g -> h -> g",
    "models/i.sql:1 i holds more than one statement",
    "models/loop.yml:2 the YAML is not valid: an alias has no anchor, or expands without end",
    'models/orders.sql:1 two models are named "orders"',
    'models/tests.yml:3 there is no generic test "uniqe"',
    'models/tests.yml:5 "columns" is not a list',
    "snapshots/s.sql:2 the snapshot s lacks the config updated_at",
  ]);
  const text = await failureText(p);
  for (const name of ["orders", "cents", "unique"]) assert.ok(text.includes(`did you mean "${name}"?`), name);
});
