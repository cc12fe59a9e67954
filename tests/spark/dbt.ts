import assert from "node:assert/strict";
import { loopbackCertificates } from "../servers/certificates.ts";
import { outputOf, TestProject } from "../support/project.ts";
import { startProxy } from "./proxy.ts";
import { slowTest, test } from "./service.ts";

function dbtProject(stack, output, files = {}, options = {}) {
  const profiles = { shop: { target: "prod", outputs: { prod: output } } };
  const settings = { "dbt_project.yml": "name: shop\nprofile: shop", "profiles.yml": JSON.stringify(profiles) };
  return stack.use(new TestProject({ ...settings, ...files }, options));
}

const incremental = (config) =>
  `{{ config(materialized='incremental', ${config}) }} select * from {{ ref('arrivals') }}`;

slowTest(
  "a dbt-spark project builds seeds, incremental models, a snapshot and tests",
  async ({ options, sql, stack }) => {
    const output = { type: "spark", method: "session", host: "NA", schema: options.schema };
    const p = dbtProject(stack, output, {
      "seeds/arrivals.csv": "id,region,v\n1,north,10\n,south,20\n",
      "models/merged.sql": incremental("incremental_strategy='merge', unique_key='id', file_format='delta'"),
      "models/overwritten.sql": incremental("incremental_strategy='insert_overwrite', partition_by='region'"),
      "models/schema.yml":
        `models: [{ name: merged, columns: [{ name: v, tests: [{ not_null: { config: { store_failures: true } } }] }] }]`,
      "snapshots/history.sql":
        `{% snapshot history %} {{ config(strategy='check', unique_key='region', check_cols=['v']) }}
      select region, sum(v) as v from {{ ref('arrivals') }} group by 1 {% endsnapshot %}`,
    }, { env: { SPARK_REMOTE: options.url } });
    await p.build();
    p.write("seeds/arrivals.csv", "id,region,v\n1,south,11\n,south,21\n");
    await p.build();
    assert.deepEqual(await sql("select id, v from $.merged order by v"), [[1, 11], [null, 20], [null, 21]]);
    assert.deepEqual(await sql("select region, v from $.overwritten order by v"), [["north", 10], ["south", 11], [
      "south",
      21,
    ]]);
    assert.deepEqual(await sql("select v, dbt_valid_to is null from $.history order by v"), [[10, true], [20, false], [
      32,
      true,
    ]]);
  },
);

slowTest(
  "a dbt-databricks profile reaches its cluster, and merges on NULL keys as dbt does there",
  async ({ options, sql, stack }) => {
    const tls = await loopbackCertificates();
    const proxy = stack.use(await startProxy(options.url, { tls }));
    const [, host, token] = /^sc:\/\/(.*)\/;token=(.*)$/.exec(proxy.url);
    const output = {
      type: "databricks",
      host,
      token,
      http_path: "/sql/protocolv1/o/12/0101-abc",
      catalog: "spark_catalog",
      schema: options.schema,
    };
    const p = dbtProject(stack, output, {
      "macros/m.sql": "{% macro spark__one() %}1{% endmacro %} {% macro default__one() %}0{% endmacro %}",
      "models/merged.sql": `{{ config(materialized='incremental', unique_key='id') }} select cast(null as int) as id,
      '{{ target.type }}' as type, {{ adapter.dispatch('one')() }} + {{ var('more') }} as v`,
    });
    for (const more of [0, 1]) {
      const { code, stderr } = await outputOf(
        p.spawn(["materialize", "--var", `more=${more}`], { GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: tls.caFile }),
      );
      assert.equal(code, 0, stderr);
    }
    assert.equal(proxy.headers.at(-1)["x-databricks-cluster-id"], "0101-abc");
    assert.deepEqual(await sql("select * from $.merged"), [[null, "databricks", 2]]);
  },
);

test("dbt's cross-database macros give the values that dbt-spark documents", async ({ options, sql, stack }) => {
  const cases = [
    [`dbt.dateadd('month', 1, "'2025-01-31 10:00:00'")`, "2025-02-28T10:00:00Z"],
    [`dbt.datediff("'2025-12-06'", "'2025-12-07'", 'week')`, 1],
    [`dbt.datediff("'2025-12-07'", "'2025-12-13'", 'week')`, 0],
    [`dbt.datediff("'2025-01-31'", "'2025-02-01'", 'month')`, 1],
    [`dbt.datediff("'2025-01-01 10:10:00'", "'2025-01-01 10:20:00'", 'hour')`, 1],
    [`dbt.last_day("'2024-02-10'", 'month')`, "2024-02-29"],
    [`dbt.split_part("'a.b.c'", "'.'", -1)`, "c"],
    [`dbt.split_part("'a|b'", "'|'", 3)`, null],
    [`dbt.position("'c'", "'abc'")`, 3],
    [`dbt.array_append(dbt.array_concat(dbt.array_construct([1]), dbt.array_construct([])), 2)`, [1, 2]],
    [`dbt.hash("'a'")`, "0cc175b9c0f1b6a831c399e269772661"],
    [`dbt.safe_cast("'x'", dbt.type_int())`, null],
    [
      `dbt.listagg("cast(generated_number as string)", "'-'", 'order by cast(generated_number as string) desc', 2)`,
      "3-2",
    ],
    [`adapter.get_relation(target.database, target.schema, 'theirs').type | tojson`, "view"],
    [`adapter.get_relation(target.database, 'no_such_schema', 'theirs') is none`, true],
  ];
  await sql(`create schema ${options.schema}`);
  await sql("create view $.theirs as select 1 as n");
  const parameters = { "spark.remote": options.url };
  const values = cases.map(([call], i) => `{{ ${call} }} as c${i}`).join(", ");
  await dbtProject(stack, {
    type: "spark",
    method: "session",
    schema: options.schema,
    server_side_parameters: parameters,
  }, {
    "models/m.sql":
      `{% if execute %} select ${values} from ({{ dbt.generate_series(3) }}) {% else %} select 1 {% endif %}`,
  }).build();
  assert.deepEqual(await sql("select * from $.m"), [cases.map(([, value]) => value)]);
});

Deno.test("a profile that Spark Connect cannot reach is refused by name", async () => {
  using stack = new DisposableStack();
  const databricks = { type: "databricks", host: "localhost", schema: "s", http_path: "/sql/protocolv1/o/1/c" };
  const refusals = [
    [{ type: "spark", method: "thrift", host: "localhost", schema: "s" }, /does not support the method "thrift"/],
    [{ type: "spark", method: "odbc", endpoint: "e", schema: "s" }, /does not support a SQL endpoint/],
    [{ ...databricks, token: "t", http_path: "/sql/1.0/warehouses/w" }, /an http_path that is not a cluster's/],
    [{ ...databricks, auth_type: "oauth" }, /does not support OAuth on Databricks/],
    [{ ...databricks, token: "t", session_properties: { timezone: "CET" } }, /a session time zone other than UTC/],
  ];
  for (const [output, message] of refusals) await assert.rejects(dbtProject(stack, output).load(), message);
});
