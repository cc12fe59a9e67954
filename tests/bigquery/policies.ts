import assert from "node:assert/strict";
import { files, notNull } from "headrace";
import { test } from "./service.ts";

const TAG = { names: ["projects/p/locations/eu/taxonomies/1/policyTags/2"] };
const GRANT = { role: "roles/bigquery.dataViewer", members: ["user:reader@example.com"] };

/** What an administrator does to a published table, and sees of it. */
function administrator({ rest, table, options }, name) {
  const path = `datasets/${options.dataset}/tables/${name}`;
  return {
    filterRows: () =>
      rest(`${path}/rowAccessPolicies`, "POST", {
        rowAccessPolicyReference: { policyId: "all" },
        filterPredicate: "true",
        grantees: ["allAuthenticatedUsers"],
      }),
    async tag(column) {
      const fields = (await table(name)).schema.fields.map((one) =>
        one.name === column ? { ...one, policyTags: TAG } : one
      );
      await rest(path, "PATCH", { schema: { fields } });
    },
    grant: () => rest(`${path}:setIamPolicy`, "POST", { policy: { bindings: [GRANT] } }),
    sees: async () => [
      (await rest(`${path}/rowAccessPolicies`)).rowAccessPolicies?.length,
      (await table(name)).schema.fields.filter((one) => one.policyTags).map((one) => one.name),
      (await rest(`${path}:getIamPolicy`, "POST", {})).bindings,
    ],
  };
}

test("a new column keeps a table's policies, even when its commit is cut short, and held rows do not escape them", async (dataset) => {
  const { proxy, sql } = dataset;
  const orders = files({
    name: "orders",
    path: "*.csv",
    partitionBy: { field: "day" },
    checks: [notNull("id")],
    retries: 0,
  });
  using project = dataset.project(
    { "1.csv": "id,day,email\n1,2025-12-01,a\n2,2025-12-02,b\n" },
    { definitions: [orders] },
    { stagingDataset: `${dataset.options.dataset}_staging` },
  );
  await project.build();
  const admin = administrator(dataset, "orders");
  await admin.filterRows(), await admin.tag("email"), await admin.grant();

  project.write("2.csv", "id,day,email,coupon\n3,2025-12-02,c,x\n");
  proxy.calls.length = 0;
  proxy.intercept = ({ sql }) => {
    const after = sql?.split(";\n").findIndex((statement) => statement.includes("add column")) + 1;
    return after > 0 ? { fail: "quotaExceeded", after } : undefined;
  };
  assert.match((await project.materialize()).of.orders.error, /recorded as published/);
  proxy.intercept = undefined;
  await project.build();
  assert.deepEqual(await sql("select id, coupon from orders order by id"), [["1", null], ["2", null], ["3", "x"]]);
  assert.deepEqual(await admin.sees(), [1, ["email"], [GRANT]]);
  assert.ok(!JSON.stringify(proxy.calls).includes(`${dataset.options.dataset}._headrace_tmp_`));

  project.write("3.csv", "id,day,email,coupon\n,2025-12-03,secret,\n");
  assert.match((await project.materialize()).of.orders.error, /not_null/);
  assert.deepEqual(await sql("select * from orders__rejected"), []);
  assert.deepEqual(await sql("select name from _headrace_ledger where state like '%secret%'"), []);
});

test("a restricted table's rows are staged in a private dataset, or not at all", async (dataset) => {
  const { proxy, options, sql } = dataset;
  const definitions = [files({ name: "orders", path: "*.csv", retries: 0 })];
  using project = dataset.project({ "1.csv": "id,email\n1,a\n" }, { definitions });
  await project.build();
  await administrator(dataset, "orders").filterRows();
  project.write("2.csv", "id,email,coupon\n2,b,x\n");
  proxy.calls.length = 0;

  proxy.lacks.add("bigquery.datasets.create");
  assert.match((await project.materialize()).of.orders.error, /row access policies, and .* no private place/);
  proxy.lacks.clear();
  await project.build();
  await project.build({ fullRefresh: true });
  project.write("3.csv", "id,email,coupon\n3,c,y\n");
  await project.build();
  assert.deepEqual(await sql("select id, coupon from orders order by id"), [["1", null], ["2", "x"], ["3", "y"]]);
  const loads = proxy.calls.flatMap(({ job }) => job?.configuration.load?.destinationTable.datasetId ?? []);
  const filled = proxy.calls.flatMap(({ sql = "" }) =>
    [...sql.matchAll(/table `[^.`]+\.(\w+)\._headrace_tmp_\w+`(?! copy)[^;]* as /g)].map(([, dataset]) => dataset)
  );
  const own = `headrace_private_${options.dataset}`;
  assert.deepEqual([new Set(loads), new Set(filled)], [new Set([own]), new Set([own])]);
  const { access } = await dataset.rest(`datasets/${own}`);
  assert.deepEqual(new Set(access.map(({ role }) => role)), new Set(["OWNER"]));
});

test("an environment shows a restricted table to no one else, and what it saw of one is not promoted", async (dataset) => {
  using project = dataset.project({
    "sql/people.sql": "select 'secret' as email, 1 as n",
    "sql/mails.sql": "select email, n from {{ ref('people') }}",
  });
  await project.build();
  await administrator(dataset, "people").filterRows();
  await administrator(dataset, "mails").tag("email");
  project.write("sql/mails.sql", "select email, n + 1 as n from {{ ref('people') }}");
  const { stdout } = await project.cli("diff", "--env", "dev", "--format", "markdown");
  assert.match(stdout, /mails has access policies, so its rows are not shown/);
  assert.doesNotMatch(stdout, /secret/);
  const { access } = await dataset.rest(`datasets/${dataset.options.dataset}_headrace_env_dev`);
  assert.deepEqual(new Set(access.map(({ role }) => role)), new Set(["OWNER"]));

  dataset.proxy.calls.length = 0;
  await project.cli("materialize", "--promote", "dev");
  assert.deepEqual(dataset.proxy.statements().filter((sql) => sql.includes("_env_dev.mails")), []);
  assert.deepEqual(await dataset.sql("select n from mails"), [["2"]]);
});

test("a change that cannot keep policies, tags or grants is refused", async (dataset) => {
  const names = ["filtered", "tagged", "granted"];
  using project = dataset.project();
  const edit = (text) => names.forEach((name) => project.write(`sql/${name}.sql`, text.replace("NAME", name)));
  edit("select 1 as a, 2 as b, 3 as c");
  await project.build();
  await administrator(dataset, "filtered").filterRows();
  await administrator(dataset, "tagged").tag("b");
  await administrator(dataset, "granted").grant();
  // A Data Editor may not list row access policies.
  dataset.proxy.lacks.add("bigquery.rowAccessPolicies.list");
  for (const change of ["select 1 as a, 'x' as b", "{{ config(materialized='view') }} select 1 as a"]) {
    edit(change);
    const { of } = await project.materialize();
    assert.match(of.filtered.error, /filtered has row access policies, which would be lost/);
    assert.match(of.tagged.error, /tagged has policy tags on b, which would be lost/);
    assert.match(of.granted.error, /granted has grants of its own, which would be lost/);
  }
  edit("select 5 as b, 6 as c, 7 as d");
  await project.build({ select: ["tagged"] });
  assert.deepEqual(await dataset.sql("select * from tagged"), [["5", "6", "7"]]);
  assert.deepEqual((await administrator(dataset, "tagged").sees())[1], ["b"]);
});

test("rejected lines do not escape a table's policies", async (dataset) => {
  const definitions = [files({ name: "orders", path: "*.csv" })];
  using project = dataset.project({ "1.csv": "id,email\n1,a\n" }, { definitions });
  await project.build();
  await administrator(dataset, "orders").tag("email");
  project.write("2.csv", "id,email\n2,b\n3,secret,x,y\n4,c\n");
  const rejects = () => dataset.sql("select line, text, reason like 'withheld%' from orders_rejects");
  for (const fullRefresh of [false, true]) {
    await project.build({ fullRefresh });
    assert.deepEqual(await rejects(), [["3", null, "true"]]);
  }
  await administrator(dataset, "orders_rejects").tag("text");
  await project.build({ fullRefresh: true });
  assert.deepEqual(await rejects(), [["3", "3,secret,x,y", "false"]]);
  assert.deepEqual((await administrator(dataset, "orders_rejects").sees())[1], ["text"]);
});

test("a move is refused while the table, or a view over it, has grants", async (dataset) => {
  const view = (more = "") => `{{ config(materialized='view'${more}) }} select * from {{ ref('base') }}`;
  using project = dataset.project({ "sql/base.sql": "select 1 as a", "sql/shown.sql": view() });
  await project.build();
  const admin = administrator(dataset, "shown");
  await admin.grant();
  const outcome = () => project.materialize().then((report) => JSON.stringify(report), (error) => error.message);
  project.write("sql/shown.sql", view(", alias='other'"));
  assert.match(await outcome(), /shown has grants of its own, which would be lost/);
  project.write("sql/shown.sql", view());
  project.write("sql/base.sql", "{{ config(alias='moved') }} select 1 as a");
  assert.match(await outcome(), /shown has grants of its own, which would be lost/);
  await administrator(dataset, "base").grant();
  assert.match(await outcome(), /base has grants of its own, which would be lost/);
  assert.deepEqual((await admin.sees())[2], [GRANT]);
});

test("a view that is edited gets its grants back", async ({ open, ...dataset }) => {
  const warehouse = await open();
  const define = (sql) => warehouse.publish({ changes: [{ kind: "view", table: { name: "v" }, sql }], ledger: [] });
  await define("select 1 as n");
  const admin = administrator(dataset, "v");
  await admin.grant();
  const during = () =>
    dataset.rest(`datasets/${dataset.options.dataset}/tables/v:setIamPolicy`, "POST", { policy: {} });
  dataset.proxy.intercept = ({ sql }) => sql?.includes("or replace view") ? { during } : undefined;
  await define("select 2 as n");
  assert.deepEqual((await admin.sees())[2], [GRANT]);
  await warehouse.close();
});
