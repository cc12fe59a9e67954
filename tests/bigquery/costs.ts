import assert from "node:assert/strict";
import { source } from "headrace";
import { estimateBytes } from "../../engine/run/cost.ts";
import { plan } from "../../engine/run/preview.ts";
import { work } from "../support/events.ts";
import { BYTES_A_TABLE } from "./proxy.ts";
import { test } from "./service.ts";

async function withEvents({ create, sql }, layout) {
  await create();
  await sql("create table raw (ts timestamp, v int64) " + layout);
  await sql("insert into raw values ('2025-12-01 12:00:00', 1), ('2025-12-05 12:00:00', 2), (null, 3)");
}

const scansOf = (proxy, table) => proxy.statements().filter((sql) => sql.includes(`.${table}\``));

test("a source is watched through partition metadata, and a plan tells the bytes", async (dataset) => {
  const { proxy, sql } = dataset;
  await withEvents(dataset, "partition by date(ts)");
  const definitions = [source({ name: "raw", table: "raw", partitionBy: { field: "ts" } })];
  const model = `{{ config(partition_by={'field': 'day'}) }}
    select {{ local_date('ts') }} as day, sum(v) as total from {{ ref('raw') }} group by 1`;
  using project = dataset.project({ "sql/daily.sql": model }, { definitions });
  const { of } = await project.build();
  assert.ok(of.daily.bytesBilled >= 3 * BYTES_A_TABLE);

  proxy.calls.length = 0;
  assert.deepEqual(work(await project.build()), {});
  await sql("update raw set v = 20 where v = 2");
  proxy.modified[20251205] = 2;
  await using session = await project.session("read");
  const planned = await plan(session, {});
  assert.deepEqual(planned.find(({ name }) => name === "daily").partitions, ["2025-12-05"]);
  assert.deepEqual([...await estimateBytes(session, planned)], [["daily", BYTES_A_TABLE]]);
  assert.deepEqual([...scansOf(proxy, "raw"), ...scansOf(proxy, "daily")], []);

  const partitioning = { field: "ts", granularity: "day", timeZone: "Asia/Tokyo" };
  const request = { table: { name: "raw" }, partitioning, now: Date.now() };
  const local = await (await session.warehouse.inspectSource(request, {})).marks();
  assert.deepEqual([...local.keys()], ["2025-12-01", "2025-12-02", "2025-12-05", "2025-12-06", "NULL"]);
});

test("a source that is stored otherwise is scanned once, and again only when it has changed", async (dataset) => {
  await withEvents(dataset, "");
  const definitions = [source({ name: "raw", table: "raw", partitionBy: { field: "ts" } })];
  using project = dataset.project({}, { definitions });
  await project.build();
  await project.build();
  assert.equal(scansOf(dataset.proxy, "raw").length, 1);
  await dataset.sql("insert into raw values ('2025-12-05 13:00:00', 4)");
  assert.deepEqual(work(await project.build()), { raw: "built 2025-12-05" });
});

test("maxBytesBilled stops a model, and says which option to change", async (dataset) => {
  await withEvents(dataset, "");
  const model = `select v from ${dataset.relation("raw")} as t`;
  using project = dataset.project({ "sql/copied.sql": model }, {}, { maxBytesBilled: 1000 });
  assert.match((await project.materialize()).of.copied.error, /bytes billed.*\n.*\n.*raise maxBytesBilled/);
  assert.equal((await dataset.tables()).length, 1);
});

test("a model of 500 days takes as many jobs as one of 5", async (dataset) => {
  const days = (count) =>
    `{{ config(partition_by={'field': 'day'}) }} select date_add(date '2024-01-01', interval n day) as day
     from unnest(generate_array(1, ${count})) as n`;
  const copy = (parent) => `{{ config(partition_by={'field': 'day'}) }} select day from {{ ref('${parent}') }}`;
  using project = dataset.project({
    "sql/few.sql": days(5),
    "sql/many.sql": days(500),
    "sql/of_few.sql": copy("few"),
    "sql/of_many.sql": copy("many"),
  });
  await project.build({ select: ["few", "many"] });
  const jobsFor = async (name, rows) => {
    dataset.proxy.calls.length = 0;
    assert.equal((await project.build({ select: [name] })).of[name].rows, rows);
    return dataset.proxy.statements().length;
  };
  assert.equal(await jobsFor("of_many", 500), await jobsFor("of_few", 5));
});
