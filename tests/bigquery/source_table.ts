import assert from "node:assert/strict";
import { bigqueryTable } from "headrace";
import { diagnose } from "../../engine/run/diagnose.ts";
import { TestProject } from "../support/project.ts";
import { emulatedDataset, test } from "./service.ts";

const NESTED = `create table orders as select 9007199254740993 as id, numeric '1.25' as cost,
  bignumeric '0.123456789012345678' as fine, timestamp '1969-12-31 23:59:59.999999' as ts, ['a', 'b'] as tags,
  struct('Oslo' as city, b'hi' as code, [struct(9007199254740993 as n, date '2025-12-01' as day)] as visits) as buyer,
  [struct('p' as sku, 0.1 as share), struct('q', null)] as items`;

/** The options with which the connector reaches the dataset by itself. */
function reaching({ options: { project, dataset, apiEndpoint, accessToken } }, table) {
  return { apiEndpoint, accessToken, table: `${project}.${dataset}.${table}` };
}

test("a table comes to DuckDB with its nested and repeated fields, and a query too", async (dataset) => {
  await dataset.create();
  await dataset.sql(NESTED);
  await dataset.sql("insert into orders (id) values (2)");
  const access = reaching(dataset, "orders");
  const query = "select n from unnest(generate_array(1, 20500)) as n;";
  const definitions = [
    bigqueryTable({ name: "orders", ...access }),
    bigqueryTable({
      name: "many",
      ...access,
      table: undefined,
      query,
      project: dataset.options.project,
      location: "EU",
    }),
  ];
  using project = new TestProject({}, { definitions });
  await project.build();
  assert.deepEqual(await project.query("select * from orders order by id desc"), [{
    id: "9007199254740993",
    cost: "1.250000000",
    fine: "0.123456789012345678",
    ts: "1969-12-31T23:59:59.999999Z",
    tags: ["a", "b"],
    buyer: { city: "Oslo", code: "aGk=", visits: [{ n: "9007199254740993", day: "2025-12-01" }] },
    items: [{ sku: "p", share: 0.1 }, { sku: "q", share: null }],
  }, { id: 2, cost: null, fine: null, ts: null, tags: [], buyer: null, items: [] }]);
  assert.deepEqual(await project.values("select typeof(buyer.visits) from orders limit 1"), [[
    `STRUCT(n BIGINT, "day" DATE)[]`,
  ]]);
  assert.deepEqual(await project.values("select count(*), max(n) from many"), [[20_500, 20_500]]);
  assert.equal(dataset.proxy.calls.filter(({ query }) => query.has("pageToken")).length, 1);

  dataset.proxy.calls.length = 0;
  await project.build({ select: ["orders"] });
  assert.ok(!dataset.proxy.statements().some((sql) => sql.includes(".orders`")), "an untouched table is not read");
  const [, finding] = await diagnose(await project.load(), ["orders"], new AbortController().signal);
  assert.match(finding.message, /has 7 columns/);
});

for (const target of ["DuckDB", "BigQuery"]) {
  test(`a cursor brings changes and deletes to ${target}, and a future row hides none`, async (dataset) => {
    const { sql, proxy } = dataset;
    await dataset.create();
    await sql("create table live (id int64, at_ts timestamp, info struct<v int64>, primary key (id) not enforced)");
    const add = (...rows) =>
      sql(`insert into live values ${rows.map(([id, at, v]) => `(${id}, ${at}, struct(${v} as v))`)}`);
    await add([1, "'2025-12-01'", 1], [2, "'2025-12-02'", 2], [3, "'2999-01-01'", 3]);
    const own = reaching(dataset, "live");
    const access = target === "DuckDB" ? own : { table: own.table };
    const definitions = [
      bigqueryTable({ name: "copy", ...access, cursor: "at_ts", deletes: "remove", lookback: "1h" }),
    ];
    using project = target === "DuckDB" ? new TestProject({}, { definitions }) : dataset.project({}, { definitions });
    await project.build();
    await sql("delete from live where id in (1, 2)");
    await add([2, "'2025-12-03'", 20], [4, "'2025-12-01 23:30:00'", 4], [5, "null", 5]);
    proxy.calls.length = 0;
    await project.build();
    assert.deepEqual(await project.values("select id, t.info.v from copy as t order by id"), [[2, 20], [3, 3], [4, 4], [
      5,
      5,
    ]]);
    const read = proxy.statements().find((text) => text.includes(">= cast('2025-12-01T23:00:00Z' as TIMESTAMP)"));
    assert.equal(read.startsWith("create"), target === "BigQuery");
    assert.ok(!proxy.calls.some(({ path }) => path.startsWith("/upload")));
  });
}

test("a missing table, key or cursor is named", async (dataset) => {
  await dataset.create();
  await dataset.sql("create table keyless as select 1 as id");
  const definitions = [
    bigqueryTable({ name: "absent", ...reaching(dataset, "absent") }),
    bigqueryTable({ name: "keyless", ...reaching(dataset, "keyless"), cursor: "id" }),
    bigqueryTable({ name: "misspelt", ...reaching(dataset, "keyless"), cursor: "idd" }),
  ];
  using project = new TestProject({}, { definitions });
  const { of } = await project.materialize();
  assert.match(of.absent.error, /Not found.*absent[^]*location/);
  assert.match(of.keyless.error, /no primary key/);
  assert.match(of.misspelt.error, /did you mean "id"/);
});

test("a source that the target may not read is fetched with its own credentials", async (dataset) => {
  await using elsewhere = await emulatedDataset();
  await elsewhere.create();
  await elsewhere.sql("create table guarded as select 1 as id, ['x'] as tags");
  dataset.proxy.intercept = ({ sql }) => sql?.includes(elsewhere.options.dataset) && { fail: "accessDenied" };
  const definitions = [bigqueryTable({ name: "fetched", ...reaching(elsewhere, "guarded") })];
  using project = dataset.project({}, { definitions });
  await project.build();
  assert.deepEqual(await project.values("select * from fetched"), [[1, ["x"]]]);
});
