import assert from "node:assert/strict";
import { bigqueryTable, combinedTable } from "../../mod.ts";
import { verifySynced } from "../../engine/verify/against_source.ts";
import { test } from "../bigquery/service.ts";
import { mongoDatabase, postgresDatabase, SyncProject } from "./support.ts";

function reaching({ options: { project, dataset, apiEndpoint, accessToken } }, table) {
  return { name: "t", apiEndpoint, accessToken, table: `${project}.${dataset}.${table}` };
}

async function verify(project, repair) {
  await using session = await project.session();
  const [{ status, reason, sources }] = await verifySynced(session, { select: ["t"], repair });
  assert.notEqual(status, "failed", reason);
  return { status, ...sources[0] };
}

const LIVE = `create table live as select n as id, timestamp_add(timestamp '2025-01-01', interval n second) as ts,
  concat('é|', cast(n as string)) as v, numeric '1.50' as cost, n / 4 as share, mod(n, 2) = 0 as even, b'hi' as raw,
  date '2025-01-01' as day, time '10:00:00.5' as clock, datetime '2025-01-01 10:00:00' as local
  from unnest(generate_array(1, 100)) as n`;

for (const target of ["DuckDB", "BigQuery"]) {
  test(`a BigQuery table's copy in ${target} is compared by checksums and repaired`, async (dataset) => {
    await dataset.create();
    await dataset.sql(LIVE);
    const own = reaching(dataset, "live");
    const access = target === "DuckDB" ? own : { name: "t", table: own.table };
    const definitions = [bigqueryTable({ ...access, key: "id", cursor: "ts", deletes: "remove", where: "id > 1" })];
    using p = target === "DuckDB" ? new SyncProject() : dataset.project();
    p.options.definitions = definitions;
    await p.build();
    await dataset.sql("update live set v = 'edited' where id in (1, 7)");
    await dataset.sql("delete from live where id = 8");
    const { status, changed, extra, readWhole, rowsRead } = await verify(p, true);
    assert.deepEqual([status, changed, extra, readWhole], ["repaired", 1, 1, undefined]);
    assert.ok(rowsRead < 50);
    assert.deepEqual(await p.values("select id, v from t where id in (1, 7, 8)"), [[7, "edited"]]);
    const after = await verify(p);
    assert.deepEqual([after.status, after.checksumsRead, after.rowsRead], ["same", 16, 0]);
  });
}

test("a PostgreSQL table's copy in BigQuery is compared by checksums and repaired", async (dataset) => {
  await using db = await postgresDatabase();
  await db.sql(`create table t as select n as id, 'row-' || n as v, 1.5::numeric(5,2) as cost, now() as ts
    from generate_series(1, 100) as n`);
  using p = dataset.project({}, { definitions: [db.table({ key: "id" })] });
  await p.build();
  await db.sql("update t set cost = 2 where id = 7");
  const { status, changed, rowsRead } = await verify(p, true);
  assert.deepEqual([status, changed, rowsRead < 30], ["repaired", 1, true]);
  assert.deepEqual(await dataset.sql("select id from t where cost = 2"), [["7"]]);
}, ["postgres"]);

test("BigQuery's primary key is checked, and a cursor's bad text and reset are survived", async (dataset) => {
  await dataset.create();
  await dataset.sql("create table live (id int64, at_text string, primary key (id) not enforced)");
  await dataset.sql("insert into live values (5, '2025-01-02'), (6, 'Invalid date')");
  using p = new SyncProject();
  const access = reaching(dataset, "live");
  p.define(bigqueryTable({ ...access, cursor: "at_text" }), bigqueryTable({ ...access, name: "by_id", cursor: "id" }));
  await p.build();
  await dataset.sql("delete from live where id = 6");
  await dataset.sql("insert into live values (1, '2025-01-03')");
  await p.build();
  assert.deepEqual(await p.values("select count(*) from t union all select count(*) from by_id"), [[3], [3]]);
  await dataset.sql("insert into live values (5, '2025-01-04')");
  assert.match(await p.failure(), /several rows with id = 5/);
});

test("a named key is checked where the rows never leave BigQuery", async (dataset) => {
  await dataset.create();
  await dataset.sql("create table live as select 1 as id, 1 as n, 'a' as v union all select 1, 1, 'b'");
  const definitions = [bigqueryTable({ name: "t", table: reaching(dataset, "live").table, key: "id", cursor: "n" })];
  using p = dataset.project({}, { definitions });
  assert.match((await p.materialize()).of.t.error, /several rows with id = 1 and the same n/);
});

test("sources merge into BigQuery, with marks, rejects and arrays that hold NULL", async (dataset) => {
  await using db = await postgresDatabase();
  await using mongo = await mongoDatabase();
  await db.sql(`create table t (id int primary key, n int, size text, list int[]);
    insert into t values (1, 1, '5', '{1,NULL}'), (2, 2, '6', '{2}'), (3, 3, 'big', null)`);
  await mongo.docs.insertOne({ _id: 1, n: 1, size: 7, list: [null, 3] });
  const sources = [
    db.table({ name: "a", cursor: "n", deletes: "mark", columns: { size: "int64" } }),
    mongo.table({ name: "b", cursor: "n", transform: { _id: { rename: "id" } } }),
  ];
  using p = dataset.project({}, { definitions: [combinedTable({ name: "t", sources })] });
  await p.build();
  await db.sql("delete from t where id = 1; update t set n = 4, size = '8' where id = 2");
  await p.build();
  assert.deepEqual(
    await dataset.sql("select _source, id, size, to_json_string(list), _deleted_at is not null from t order by 1, 2"),
    [["a", "1", "5", "[1,null]", "true"], ["a", "2", "8", "[2]", "false"], ["b", "1", "7", "[null,3]", "false"]],
  );
  assert.deepEqual(await dataset.sql("select count(*) from t_rejects"), [["1"]]);
}, ["postgres", "mongo"]);
