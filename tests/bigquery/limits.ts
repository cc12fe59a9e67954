import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { files } from "headrace";
import { toColumns } from "../../engine/table/columns.ts";
import { startGcs } from "../servers/gcs.ts";
import { TestProject } from "../support/project.ts";
import { ledgerRow, patching, replacing, stageRows, valuesOf } from "../warehouses/rows.ts";
import { test } from "./service.ts";

const partitioning = { field: "day", granularity: "day", timeZone: "UTC" };

function days(warehouse, last, value) {
  const sql = `select day, ${value} as v from unnest(generate_date_array('2013-01-01', '${last}')) as day`;
  return warehouse.stage({ kind: "sql", sql });
}

test("twelve years of days are created, patched and replaced within 4,000 partitions a statement", async (dataset) => {
  dataset.proxy.countsPartitions = true;
  const warehouse = await dataset.open();
  const totals = async (change) => {
    await warehouse.publish({ changes: [change], ledger: [] });
    return (await dataset.sql("select count(*), count(distinct day), sum(v) from t"))[0].map(Number);
  };
  const twelveYears = await days(warehouse, "2024-12-31", 1);
  assert.deepEqual(await totals(replacing("t", twelveYears, { partitioning })), [4383, 4383, 4383]);
  const partitions = (await valuesOf(warehouse, `select day from ${twelveYears.relation} as t`)).flat();
  assert.deepEqual(await totals(patching("t", twelveYears, { partitions }, { partitioning })), [8766, 4383, 8766]);
  assert.deepEqual(await totals(replacing("t", await days(warehouse, "2013-01-02", 5), { partitioning })), [2, 2, 10]);
  const tooMany = replacing("t", await days(warehouse, "2042-01-01", 1), { partitioning });
  await assert.rejects(totals(tooMany), { message: /at most 10,000/, fix: /month/ });
  await warehouse.close();
});

test("what BigQuery would refuse or change is refused first, by name", async (dataset) => {
  const warehouse = await dataset.open();
  const bench = await warehouse.openLocalStaging();
  const refused = {
    'select 1 as "two words"': /"two words": a name has only/,
    'select 1 as "1st"': /"1st"/,
    "select 1 as _partition_day": /reserved/,
    [`select 1 as ${"x".repeat(301)}`]: /at most 300/,
    "select [1, null] as list": /"list" holds \[1, NULL\].*NULL element/,
    "select date '10000-01-01' as day": /"day" holds 10000-01-01.*1 to 9999/,
    "select 'infinity'::timestamptz as ts": /"ts" holds infinity/,
    "select '2025-01-01 00:00:00.123456789'::timestamp_ns as fine": /"fine".*microsecond/,
  };
  for (const [select, why] of Object.entries(refused)) {
    await assert.rejects(warehouse.stage(await bench.stage(select)), why);
  }
  await bench.close();
  await assert.rejects(warehouse.query(`select '${"é".repeat(600_000)}'`), /at most 1 MB/);
  assert.deepEqual(dataset.proxy.statements(), []);

  const rows = await stageRows(warehouse, { a: "float64", b: "int64", c: "date", d: "timestamp", e: "string" }, []);
  const publish = (layout) => warehouse.publish({ changes: [replacing("t", rows, layout)], ledger: [] });
  await assert.rejects(publish({ clusterBy: ["a"] }), /cannot cluster by FLOAT64/);
  await assert.rejects(publish({ clusterBy: ["a", "b", "c", "d", "e"] }), /5 columns/);
  await publish({ partitioning: { field: "d", granularity: "hour", timeZone: "UTC" } });
  const { timePartitioning, clustering } = await dataset.table("t");
  assert.deepEqual([timePartitioning.type, clustering.fields], ["DAY", ["d"]]);
  await warehouse.close();
});

test("a ledger entry may be larger than a request, and old revisions and scratch are cleared", async (dataset) => {
  const { open, sql, proxy, rest, options } = dataset;
  const warehouse = await open();
  const rows = [ledgerRow("a", 1, "s", "x".repeat(2 << 20)), ledgerRow("a", 2, "s", '"'.repeat(6 << 20))];
  for (const row of rows) await warehouse.publish({ changes: [], ledger: [row] });
  assert.ok((await warehouse.readLedger())[0].detail === rows[1].detail);
  await warehouse.close();

  await sql("delete from _headrace_ledger where true");
  await sql(`insert into _headrace_ledger (name, revision, format, state, detail, commit_id, written_at)
    select 'a', n, 1, 's', '', cast(n as string), timestamp '2020-01-01' from unnest(generate_array(1, 600)) as n`);
  await sql("create table _headrace_tmp_left as select 1 as n");
  await sql("create table _headrace_tmp_fresh as select 1 as n");
  await rest(`datasets/${options.dataset}/tables/_headrace_tmp_left`, "PATCH", { creationTime: "1000" });
  proxy.calls.length = 0;
  const next = await open();
  await next.readLedger();
  assert.deepEqual(await next.listTables([undefined]), []);
  await next.close();
  assert.deepEqual(await sql("select revision from _headrace_ledger"), [["600"]]);
  assert.deepEqual(proxy.calls.filter(({ method }) => method === "DELETE").map(({ path }) => path.split("/").at(-1)), [
    "_headrace_tmp_left",
  ]);
});

test("files in Cloud Storage are loaded by BigQuery itself, with no digit lost in silence", async (dataset) => {
  const { emulator, options, proxy } = dataset;
  const warehouse = await dataset.open();
  const bench = await warehouse.openLocalStaging();
  const put = async (name, select) => {
    const path = join(emulator.buckets, options.dataset, name);
    Deno.mkdirSync(dirname(path), { recursive: true });
    await bench.query(`copy (${select}) to '${path}'`);
    return `gs://${options.dataset}/${name}`;
  };
  const load = async (source) =>
    await valuesOf(
      warehouse,
      `select * from ${(await warehouse.stage({ kind: "objects", ...source })).relation} order by 1`,
    );
  const uris = [
    await put("a.parquet", "select 1 as id, [1, 2] as list"),
    await put("b.parquet", "select 1.25 as cost, 2 as id"),
  ];
  const label = { column: "_file", values: ["a", "it's b"] };
  assert.deepEqual(await load({ uris, format: "parquet", label }), [[1, [1, 2], null, "a"], [2, [], "1.25", "it's b"]]);
  const csv = (uri) => ({ uris: [uri], format: "csv", columns: toColumns({ note: "string", cost: "decimal(9,2)" }) });
  assert.deepEqual(await load(csv(await put("c.csv", "select 'a\nb', 1.25"))), [["a\nb", "1.25"]]);
  await assert.rejects(load(csv(await put("d.csv", "select 'a', 1.0000000001"))), /"cost" .* cannot hold 1.0000000001/);
  assert.ok(!proxy.calls.some(({ path }) => path.startsWith("/upload")));
  assert.ok((await dataset.tables()).every(({ expirationTime }) => Number(expirationTime) > Date.now()));
  await bench.close();
  await warehouse.close();
});

test(
  "files() hands Parquet in Cloud Storage to BigQuery, unless it has credentials of its own or nanoseconds",
  async (dataset) => {
    await using storage = await startGcs();
    const bucket = dataset.options.dataset;
    const path = join(dataset.emulator.buckets, bucket, "a.parquet");
    Deno.mkdirSync(dirname(path), { recursive: true });
    using local = new TestProject();
    await local.execute(`copy (select 7 as id) to '${path}'`);
    const post = async (to, body) => await (await fetch(storage.apiEndpoint + to, { method: "POST", body })).text();
    await post("/storage/v1/b", JSON.stringify({ name: bucket }));
    await post(`/upload/storage/v1/b/${bucket}/o?uploadType=media&name=a.parquet`, Deno.readFileSync(path));
    const options = { path: `gs://${bucket}/*.parquet`, apiEndpoint: storage.apiEndpoint };
    const definitions = [files({ name: "t", ...options }), files({ name: "own", ...options, accessToken: "other" })];
    using project = dataset.project({ "key.json": dataset.key() }, {
      definitions,
      env: { GOOGLE_APPLICATION_CREDENTIALS: "key.json" },
    });
    const loads = async (name) => {
      dataset.proxy.calls.length = 0;
      await project.build({ select: [name] });
      assert.deepEqual(await dataset.sql(`select * from ${name}`), [["7", `gs://${bucket}/a.parquet`]]);
      return dataset.proxy.calls.filter(({ job }) => job?.configuration.load).map(({ job }) =>
        job.configuration.load.sourceFormat
      );
    };
    assert.deepEqual([await loads("t"), await loads("own")], [["PARQUET"], ["NEWLINE_DELIMITED_JSON"]]);

    await local.execute(`copy (select 8 as id, timestamp_ns '2025-12-01 10:00:00' as at_time) to '${path}'`);
    await post(`/upload/storage/v1/b/${bucket}/o?uploadType=media&name=a.parquet`, Deno.readFileSync(path));
    await project.build({ select: ["t"] });
    assert.deepEqual(await dataset.sql("select at_time from t"), [["2025-12-01T10:00:00"]]);
    assert.ok(!dataset.proxy.calls.some(({ job }) => job?.configuration.load?.sourceUris));
  },
  ["gcs"],
);
