import assert from "node:assert/strict";
import { duckdb } from "headrace";
import { TestProject } from "../support/project.ts";
import { renderSql } from "../../engine/sql/template.ts";
import { listFiles } from "../../engine/project/modules.ts";
import { emulatedDataset, sharedServers } from "../bigquery/service.ts";
import { testNeeding } from "../support/needs.ts";
import { JAFFLE } from "./jaffle_project.ts";
import { dbtProject, faultsOf, PROFILE, warningsOf } from "./support.ts";

const WHERE = { "models/here.sql": "select '{{ target.name }} {{ this.database }} {{ this.schema }}' as here" };

Deno.test("the profile's target is the default, and the other outputs need no variables", async () => {
  using p = dbtProject({
    ...WHERE,
    "profiles.yml": `shop:
  target: "{{ env_var('SHOP_TARGET', 'dev') }}"
  outputs:
    prod: { type: duckdb, path: "{{ env_var('SHOP_FILE') }}", schema: live, threads: "{{ '4' | as_number }}" }
    dev:
      type: duckdb
      path: dev.duckdb
      extensions: [parquet, httpfs]
      settings: { memory_limit: 1GB, s3_region: x }
    snow: { type: snowflake }
    wide: { type: duckdb, path: a.duckdb, attach: [{ path: b.duckdb }] }`,
  });
  await p.build();
  assert.deepEqual(await p.values("select * from here"), [["dev dev main"]]);
  assert.deepEqual(await warningsOf(p), [
    "profiles.yml:8 Headrace ignores this DuckDB extension",
    "profiles.yml:9 Headrace ignores the setting s3_region",
  ]);
  const faults = {
    prod: "profiles.yml:4 the variable SHOP_FILE is not set",
    snow: 'profiles.yml:10 Headrace does not support the adapter "snowflake"',
    wide: 'profiles.yml:11 Headrace does not support "attach" in a profile',
  };
  for (const [target, fault] of Object.entries(faults)) {
    p.options.target = target;
    assert.deepEqual(await faultsOf(p), [fault]);
  }
  p.options = { env: { SHOP_TARGET: "prod", SHOP_FILE: "p.db" } };
  await p.build();
  assert.deepEqual(await p.values("select * from live.here"), [["prod p live"]]);
});

Deno.test("a profile is found where dbt looks, and headrace.config.ts takes precedence", async () => {
  using p = dbtProject({
    ...WHERE,
    "home/.dbt/profiles.yml": PROFILE.replace("shop.duckdb", "home.duckdb"),
    "etc/profiles.yml": PROFILE.replace("shop.duckdb", "etc.duckdb"),
  });
  const location = async (env) => (p.options.env = env, (await p.load()).target.location);
  assert.equal(await location({ HOME: p.path("home") }), p.path("shop.duckdb"));
  assert.equal(await location({ DBT_PROFILES_DIR: "etc" }), p.path("etc.duckdb"));
  p.remove("profiles.yml");
  assert.equal(await location({ HOME: p.path("home") }), p.path("home.duckdb"));
  assert.equal(await location({ HOME: p.root }), p.path(".headrace/warehouse.duckdb"));
  assert.match((await warningsOf(p)).join(), /^dbt_project.yml:2 no profile was found/);
  p.write(
    "headrace.config.ts",
    'import { duckdb } from "headrace"; export default { targets: { own: duckdb({ path: "o.db" }) } };',
  );
  assert.equal(await location({ HOME: p.path("home") }), p.path("o.db"));
  await p.build();
  assert.deepEqual(await p.values("select * from here"), [["own o main"]]);
});

Deno.test("secrets reach neither the output nor the stored state", async () => {
  const env = { SHOP_SALT: "pepper-and-salt", DBT_ENV_SECRET_KEY: "open-sesame" };
  using p = dbtProject({
    "models/salted.sql": "{{ config(materialized='table') }} select md5('{{ env_var('SHOP_SALT') }}') as hashed",
    "models/failing.sql": "{{ config(materialized='table') }} select cast('{{ env_var('SHOP_SALT') }}' as int) as n",
  }, { env });
  const { code, stdout, stderr } = await p.cli("materialize", "--json");
  assert.equal(code, 1);
  assert.match(stdout, /Could not convert string '\*\*\*'/);
  const stored = ["shop.duckdb", ...listFiles(p.root, ".headrace", "")].map((file) =>
    Deno.readTextFileSync(p.path(file))
  );
  assert.ok(stored.length > 1);
  for (const text of [stdout, stderr, ...stored]) assert.ok(!text.includes(env.SHOP_SALT));

  p.write("models/failing.sql", "select '{{ env_var('DBT_ENV_SECRET_KEY') }}'");
  assert.deepEqual(await faultsOf(p), [
    "models/failing.sql:1 DBT_ENV_SECRET_KEY is a secret, which only profiles.yml may read",
  ]);
  p.remove("models/failing.sql");
  const output =
    "shop:\n  target: a\n  outputs:\n    a:\n      type: bigquery\n      method: oauth-secrets\n      token: ";
  for (const token of ['"hunter22', "*hunter22", '"{{ hunter22.x }}"', "hunter22: x: y"]) {
    p.write("profiles.yml", output + token);
    const [fault] = await faultsOf(p);
    assert.match(fault, /^profiles.yml:7 /);
    assert.doesNotMatch(fault, /hunter22/);
  }
});

testNeeding(["bigquery"], "a BigQuery profile builds seeds, models and snapshots there", async () => {
  await using emulated = await emulatedDataset();
  const { project, dataset, apiEndpoint, accessToken } = emulated.options;
  using p = dbtProject({
    "profiles.yml": `shop:
  target: prod
  outputs:
    prod:
      type: bigquery
      method: oauth-secrets
      token: "{{ env_var('DBT_ENV_SECRET_TOKEN') }}"
      project: ${project}
      dataset: ${dataset}
      location: EU
      api_endpoint: ${apiEndpoint}`,
    "seeds/sales.csv": "id,day,changed\n1,2024-01-01,2024-01-01 00:00:00\n2,2024-01-02,2024-01-01 00:00:00\n",
    "seeds/words.csv": "id,word\n1,null\n2,nil\n",
    "models/daily.sql": `{{ config(materialized='incremental', incremental_strategy='insert_overwrite',
  partition_by={'field': 'day'}, cluster_by='id') }}
select id, day, "{{ target.type }}{{ target.token }}" as engine from {{ ref('sales') }}
{% if is_incremental() %} where day >= (select max(day) from {{ this }}) {% endif %}`,
    "models/schema.yml": `
models:
  - name: daily
    columns:
      - name: id
        tests: [unique, { relationships: { to: ref('kept'), field: id } }, { accepted_values: { values: [1, 2, 3, 4], quote: no } }]
snapshots:
  - name: kept
    relation: ref('sales')
    config: { strategy: timestamp, unique_key: id, updated_at: changed }`,
  }, { env: { DBT_ENV_SECRET_TOKEN: accessToken } });
  await p.build();
  p.write("seeds/sales.csv", "id,day,changed\n1,2024-01-01,2024-02-01 00:00:00\n3,2024-01-02,\n4,2024-01-02,\n");
  assert.deepEqual((await p.build()).of.daily.checks.map(({ status }) => status), ["passed", "passed", "passed"]);
  assert.deepEqual(
    await emulated.sql("select id, engine from daily order by id"),
    [1, 3, 4].map((id) => [`${id}`, "bigquery"]),
  );
  assert.deepEqual(await emulated.sql("select id from kept where dbt_valid_to is not null"), [["1"]]);
  assert.equal((await emulated.table("daily")).timePartitioning.field, "day");
  assert.deepEqual(await emulated.sql("select id from words where word is null"), [["1"]]);
});

testNeeding(["bigquery"], "the cross-database macros write valid GoogleSQL", async () => {
  using p = dbtProject({
    "profiles.yml": "shop: { target: a, outputs: { a: { type: bigquery, project: p, dataset: d } } }",
    "models/sources.yml": "sources: [{ name: app, database: other, tables: [{ name: orders }] }]",
    "models/stg_orders.sql": "select * from {{ source('app', 'orders') }}",
    "models/portable.sql": JAFFLE["reports/portable.sql"]
      .replace("(values ('x'), ('y')) t(a)", "unnest(['x', 'y']) a")
      .replace("(values (true), (false)) t(a)", "unnest([true]) a"),
  });
  const { assets, target } = await p.load();
  assert.equal(target.relation(assets.get("app_orders").table), "`other.app.orders`");
  const sql = renderSql(assets.get("portable").producer.sql, target.dialect, () => "`p.d.orders`");
  const [, analyser] = await sharedServers();
  const tables = { "p.d.orders": { order_id: "INT64", order_date: "DATE", status: "STRING" } };
  const { error, columns } = await analyser.analyse(sql, tables);
  assert.ifError(error);
  assert.match(JSON.stringify(columns), /either/);
});

Deno.test("a warehouse that has no dbt adapter is an error, and does not get DuckDB's SQL", async () => {
  const target = {
    headrace: "target",
    bind(context) {
      const bound = duckdb({ path: ":memory:" }).bind(context);
      return { ...bound, dialect: { ...bound.dialect, name: "trino" } };
    },
  };
  using p = new TestProject({ "dbt_project.yml": "name: shop", "models/a.sql": "select {{ dbt.hash('1') }}" }, {
    target,
  });
  await assert.rejects(p.load(), /Headrace does not support the adapter "trino"/);
});
