import assert from "node:assert/strict";
import { Ajv } from "ajv";
import { bigquery, env, files, unique } from "headrace";
import { loopbackCertificates } from "../servers/certificates.ts";
import { publicData, testNeeding } from "../support/needs.ts";
import { outputOf, TestProject } from "../support/project.ts";
import { brokenRule } from "./rules.ts";
import { emulatedDataset, sharedServers, test } from "./service.ts";

const FILES = {
  "landing/1.csv": "id,ts\n1,2025-12-01 10:00:00\n2,2025-12-02 10:00:00\n",
  "sql/daily.sql": `{{ config(partition_by={'field': 'day'}, description='Orders a day',
  column_descriptions={'orders': 'How many'}) }}
select {{ local_date('t.ts') }} as day, count(*) as orders from {{ ref('orders') }} as t group by 1`,
};

const orders = files({
  name: "orders",
  path: "landing/*.csv",
  columns: { id: "int64", ts: "timestamp" },
  partitionBy: { field: "ts" },
  clusterBy: "id",
  write: { mode: "merge", key: "id" },
  checks: [unique("id")],
});

/** Compares what was sent with a file. HEADRACE_UPDATE_GOLDEN=1 writes the file instead. */
function requireGolden(name, { proxy, options }) {
  const ids = [];
  const sent = proxy.calls.filter(({ job }) => job).map(({ job: { configuration: { load, query } } }) =>
    query ? `${query.query};` : `-- load ${load.sourceFormat} into ${load.destinationTable.tableId}`
  );
  const text = `${sent.join("\n\n")}\n`.replaceAll(`${options.project}.${options.dataset}`, "project.dataset")
    .replace(/[\da-f]{32}/g, (id) => `${ids.indexOf(id) + 1 || ids.push(id)}`);
  const file = new URL(`golden/${name}.sql`, import.meta.url);
  if (Deno.env.get("HEADRACE_UPDATE_GOLDEN")) Deno.writeTextFileSync(file, text);
  assert.equal(text, Deno.readTextFileSync(file));
}

let recorded = [];

test("a first and a late run send what the golden files show, and an idle one no job", async (dataset) => {
  const { proxy } = dataset;
  using project = dataset.project(FILES, { definitions: [orders] });
  const { run } = await project.build();
  requireGolden("first_run", dataset);
  const labels = proxy.calls.filter(({ job }) => job).map(({ job }) => job.configuration.labels);
  assert.deepEqual(
    new Set(labels.map((all) => `${all.headrace_asset} ${all.headrace_run}`)),
    new Set([`orders ${run}`, `daily ${run}`]),
  );
  const [stored, daily] = [await dataset.table("orders"), await dataset.table("daily")];
  assert.deepEqual([stored.timePartitioning, stored.clustering], [{ type: "DAY", field: "ts" }, { fields: ["id"] }]);
  assert.deepEqual([daily.description, daily.schema.fields[1].description], ["Orders a day", "How many"]);

  recorded = proxy.calls.splice(0);
  project.write("landing/2.csv", "id,ts\n3,2025-12-02 11:00:00\n2,2025-12-02 12:00:00\n");
  await project.build();
  requireGolden("late_rows", dataset);
  assert.deepEqual(await dataset.sql("select orders from daily order by day"), [["1"], ["2"]]);

  proxy.calls.length = 0;
  project.remove(".headrace");
  await project.build();
  assert.deepEqual(proxy.statements(), []);

  project.write("sql/daily.sql", FILES["sql/daily.sql"].replace("How many", "The count"));
  await project.build();
  assert.equal((await dataset.table("daily")).schema.fields[1].description, "The count");
  assert.ok(!proxy.statements().some((sql) => sql.includes(".orders`")), "a new description rebuilds nothing");
  recorded.push(...proxy.calls);
});

testNeeding(["bigquery", "public-data"], "those requests keep to Google's discovery document", () => {
  const { schemas } = JSON.parse(Deno.readTextFileSync(publicData("google", "bigquery-v2.discovery.json")));
  const strict = ({ $ref, type, properties, items, additionalProperties, enum: values }) =>
    $ref ? { $ref: `#/$defs/${$ref}` } : {
      ...type !== "any" && { type: [type, "null"] },
      ...values && { enum: values },
      ...items && { items: strict(items) },
      ...properties && { properties: mapValues(properties, strict), additionalProperties: false },
      ...additionalProperties && { additionalProperties: strict(additionalProperties) },
    };
  const ajv = new Ajv({ strict: false }).addSchema({ $defs: mapValues(schemas, strict) }, "api");
  const kinds = new Set();
  for (const { path, body, job } of recorded.filter(({ body }) => body)) {
    const kind = job ? "Job" : path.endsWith("/datasets") ? "Dataset" : "Table";
    assert.ok(ajv.validate(`api#/$defs/${kind}`, body), `${path}: ${ajv.errorsText()}`);
    kinds.add(kind);
  }
  assert.equal(kinds.size, 3);
});

function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));
}

test("the proxy refuses what only the emulator would accept", async (dataset) => {
  const [emulator, analyser] = await sharedServers();
  await dataset.create();
  await dataset.sql("create table t (day date, doc json) partition by day");
  const t = dataset.relation("t");
  const refused = {
    "select cast(1 as varchar)": /varchar/i,
    [`select count(*) from ${t} group by doc`]: /JSON/,
    [`begin transaction;\ndrop table ${t};\ncommit transaction`]: /DDL/,
    [`create or replace table ${t} as select 1 as n`]: /different partitioning/,
    [`insert into ${t} select * from (select day, to_json(1) from unnest(generate_date_array('2000-01-01', '2012-01-01')) day)`]:
      /4000/,
  };
  for (const [sql, why] of Object.entries(refused)) {
    const job = { jobReference: { jobId: "j" }, configuration: { query: { query: sql, useLegacySql: false } } };
    assert.match(await brokenRule({ path: "/jobs", job, sql }, { emulator, analyser, countsPartitions: true }), why);
  }
});

testNeeding(["bigquery"], "the command signs in with a key, over TLS and with gzipped replies", async () => {
  const tls = await loopbackCertificates();
  await using dataset = await emulatedDataset({ tls });
  const assets = `import { asset } from "headrace";
    export const one = asset({ name: "one", columns: { n: "int64" }, run: () => [{ n: 1 }] });`;
  const options = { accessToken: undefined, credentials: "key.json" };
  using project = dataset.project({ "key.json": dataset.key(), "assets/one.ts": assets }, {}, options);
  const variables = {
    NODE_EXTRA_CA_CERTS: tls.caFile,
    BIGQUERY_EMULATOR_HOST: `${dataset.emulator.apiEndpoint}/unused`,
  };
  const { code, stderr } = await outputOf(project.spawn(["materialize"], variables));
  assert.equal(code, 0, stderr);
  assert.deepEqual(await dataset.sql("select n from one"), [["1"]]);
  assert.equal(dataset.proxy.calls.filter(({ path }) => path === "/token").length, 1);
  assert.match((await project.cli("runs")).stdout, /\d+(\.\d+)? Mi?B billed/);
});

test("a wrong token, location or dataset is explained before anything is written", async (dataset) => {
  await assert.rejects(dataset.open({ accessToken: "expired-token" }), { message: /Invalid Cred/, fix: /accessToken/ });
  await dataset.create({ defaultPartitionExpirationMs: "86400000" });
  await assert.rejects(dataset.open({ location: "US" }), { message: /is in EU, and not in US/ });
  const warehouse = await dataset.open({ location: undefined });
  assert.deepEqual((await warehouse.query("select 1 as n")).rows, [{ n: 1 }]);
  await assert.rejects(warehouse.stage({ kind: "sql", sql: "select 1 as n" }), /default expiration/);
  await warehouse.close();
  assert.deepEqual(await dataset.tables(), []);
});

Deno.test("only the chosen target needs its variables, and its options are checked", async () => {
  const config = `import { bigquery, duckdb, env } from "headrace";
    export default { targets: { local: duckdb(), prod: bigquery({ project: env("UNSET_PROJECT"), dataset: "d" }) } };`;
  using project = new TestProject({ "headrace.config.ts": config, "sql/a.sql": "select 1 as n" });
  await project.load();
  project.options.target = "prod";
  await assert.rejects(project.load(), /UNSET_PROJECT/);
  const bind = (options) => () => bigquery({ project: "p", dataset: "d", ...options }).bind({ resolve: (it) => it });
  assert.throws(bind({ maxBytesBiled: 1 }), /maxBytesBilled/);
  assert.throws(bind({ dataset: "a`b" }), /letters, digits/);
  bind({ accessToken: env("UNSET_TOKEN") })();
});

test("compile sends nothing, and show computes unbuilt models and leaves no table", async (dataset) => {
  using p = dataset.project({
    "sql/numbers.sql": "select n from unnest([1, 2, 3]) as n -- three",
    "sql/total.sql": "with big as (select n from {{ ref('numbers') }} where n > 1)\nselect sum(n) as total from big",
  });
  const compiled = await p.cli("compile", "total");
  assert.ok(compiled.stdout.includes(`from ${dataset.relation("numbers")}`), compiled.stdout + compiled.stderr);
  assert.deepEqual(dataset.proxy.calls, []);
  const shown = await p.cli("show", "total", "--json");
  assert.deepEqual(shown.json, [{ total: 5 }], shown.stderr);
  assert.deepEqual(await dataset.tables(), []);
});
