import assert from "node:assert/strict";
import { bigqueryTable } from "headrace";
import { diagnose } from "../../engine/run/diagnose.ts";
import { TestProject } from "../support/project.ts";
import { ledgerRow } from "../warehouses/rows.ts";
import { test } from "./service.ts";

test("doctor tries a write, and names the role, the billing or the quota project that is missing", async (dataset) => {
  using project = dataset.project();
  const doctor = async (...lacks) => {
    dataset.proxy.lacks = new Set(lacks);
    return (await diagnose(await project.load(), [], new AbortController().signal))[0].message;
  };
  assert.match(await doctor(), /can be read and written/);
  assert.match(await doctor("billing"), /enable billing for the project/);
  assert.match(await doctor("quota project"), /set-quota-project/);
  assert.match(await doctor("bigquery.jobs.create"), /role BigQuery Job User/);
  assert.match(await doctor("bigquery.tables.create"), /role BigQuery Data Editor/);
  assert.deepEqual(await dataset.tables(), []);
  await dataset.rest(`datasets/${dataset.options.dataset}`, "PATCH", { defaultTableExpirationMs: "5184000000" });
  assert.match(await doctor(), /enable billing[^]*remove its default table/);
});

test("a bucket, a sheet, a shared table and a huge result each say which option or role they need", async (dataset) => {
  const { proxy, options: { project: id, dataset: name, apiEndpoint, accessToken } } = dataset;
  await dataset.create();
  await dataset.sql("create table sheet as select 1 as n; create table huge as select 2 as n");
  const sync = async (table, more) => {
    const options = { name: "t", table: `${id}.${name}.${table}`, apiEndpoint, accessToken, ...more };
    using project = new TestProject({ "key.json": dataset.key() }, { definitions: [bigqueryTable(options)] });
    return (await project.materialize()).of.t.error ?? await project.values("select n from t");
  };
  proxy.lacks = new Set(["drive scope", "room for results", "storage.objects.get"]);
  const key = { accessToken: undefined, credentials: "key.json" };
  assert.match(await sync("sheet", key), /add scopes: \["https:.*drive.readonly"\]/);
  assert.deepEqual(await sync("sheet", { ...key, scopes: ["https://www.googleapis.com/auth/drive.readonly"] }), [[1]]);
  assert.match(await sync("huge"), /set the option stagingDataset/);
  assert.deepEqual(await sync("huge", { stagingDataset: name }), [[2]]);

  const warehouse = await dataset.open();
  assert.deepEqual((await warehouse.query(`select n from ${dataset.relation("huge")}`)).rows, [{ n: 2 }]);
  const objects = { kind: "objects", uris: ["gs://b/a"], format: "parquet" };
  await assert.rejects(warehouse.stage(objects), { fix: /Storage Object Viewer and Storage Bucket Viewer/ });
  await warehouse.close();
  assert.equal((await dataset.tables()).length, 2);
  proxy.lacks.add("bigquery.jobs.create");
  assert.match(await sync("huge"), /set the option "project" to one of your own/);
});

test("a published table that was given require_partition_filter says to turn that off", async (dataset) => {
  using project = dataset.project({
    "sql/days.sql": "{{ config(partition_by={'field': 'day'}) }} select date '2025-01-01' as day",
  });
  await project.build();
  await dataset.rest(`datasets/${dataset.options.dataset}/tables/days`, "PATCH", { requirePartitionFilter: true });
  project.write("sql/total.sql", "select count(*) as n from {{ ref('days') }}");
  assert.match((await project.materialize()).of.total.error, /\.days'[^]*require_partition_filter = false/);
  assert.match(dataset.proxy.violations.splice(0).join(), /without a filter/);
});

test("a large ledger is read without a job, apart from the details that another runner has changed", async (dataset) => {
  const { proxy, open, sql } = dataset;
  const warehouse = await open();
  for (const name of ["a", "b"]) await warehouse.publish({ changes: [], ledger: [ledgerRow(name, 1, "s", "small")] });
  const copy = await warehouse.readLedger();
  await sql(`insert into _headrace_ledger (name, revision, format, state, detail, commit_id, written_at)
    select 'b', n, 1, 's', repeat(cast(n as string), 30), cast(n as string), current_timestamp()
    from unnest(generate_array(2, 9)) as n`);
  proxy.intercept = ({ path }) =>
    path.endsWith("/_headrace_ledger") ? { reply: { numBytes: "1000000000" } } : undefined;
  const readBy = async (reader, known) => {
    proxy.calls.length = 0;
    const rows = await reader.readLedger(() => known);
    const lists = proxy.calls.filter(({ path }) => path.endsWith("/data")).map(({ query }) =>
      query.get("selectedFields")
    );
    assert.ok(!lists.join().includes("detail"));
    return { rows, lists: lists.length, jobs: proxy.statements() };
  };
  const fresh = await open();
  const first = await readBy(warehouse, copy);
  assert.deepEqual(first.rows.map(({ revision, detail }) => [revision, detail.slice(0, 5)]), [[1, "small"], [
    9,
    "99999",
  ]]);
  assert.deepEqual(first.jobs.map((text) => text.split(" where ")[1]), ["commit_id in ('9')"]);
  const [again, other] = [await readBy(warehouse, []), await readBy(fresh, first.rows)];
  assert.deepEqual([again.lists, again.jobs, other.lists, other.jobs], [0, [], 1, []]);
  await Promise.all([warehouse.close(), fresh.close()]);
});
