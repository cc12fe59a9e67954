import assert from "node:assert/strict";
import { rowsSatisfy } from "../../mod.ts";
import { postgresTest, relay } from "./support.ts";

const TABLE = "create table t (id int primary key, ts timestamptz, v text)";
const cursor = "ts";

postgresTest("a tie with the last cursor is loaded once, to the microsecond", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01 13:28:27.031152Z'), (2, '2025-01-01 13:28:27.031153Z')`);
  p.define(db.table({ cursor }));
  await p.sync();
  assert.equal(p.log, "full merge (first load): reading every row");
  await db.sql("insert into t values (3, '2025-01-01 13:28:27.031153Z')");
  assert.equal((await p.sync()).rows, 2);
  assert.equal(p.log, "incremental merge: reading ts from 2025-01-01 13:28:27.031153+00");
  assert.deepEqual(await p.column("id"), [1, 2, 3]);
});

postgresTest("a first load that is cut between rows of one cursor resumes, and catches up", async (db, p) => {
  await db.sql(`${TABLE}; insert into t select n, '2025-01-01', 'row-' || n from generate_series(1, 30) as n`);
  let cuts = true;
  await using line = await relay(db.server.port, (bytes) => cuts && bytes.includes("row-25"));
  p.define(db.table({ url: line.reroute(db.url), cursor, commitEvery: 10, retries: 0 }));
  assert.match(await p.failure(), /connection to PostgreSQL was lost/);
  assert.deepEqual(await p.column("count(*)"), [20]);
  cuts = false;
  await db.sql(
    "update t set v = 'changed', ts = '2025-01-02' where id = 3; update t set ts = '2025-01-03' where id = 29",
  );
  await db.sql("update t set v = 'unseen', ts = '2024-01-01' where id = 4");
  await p.sync();
  assert.match(p.log, /^full merge \(resuming\)/);
  assert.deepEqual(await p.column("count(distinct id), count(*)"), [30, 30]);
  assert.deepEqual(await p.column("v", "where id in (3, 4) order by id"), ["changed", "row-4"]);
});

postgresTest("all pages and the keys come from one snapshot", async (db, p) => {
  await db.sql(`${TABLE}; insert into t select n, '2025-01-01', 'row-' || n from generate_series(1, 4) as n`);
  let change = () => db.sql("update t set v = 'later'; delete from t where id in (1, 4)");
  await using line = await relay(db.server.port, async (bytes) => {
    if (bytes.includes("row-1")) await change().then(() => change = () => Promise.resolve());
  });
  p.define(db.table({ url: line.reroute(db.url), cursor, commitEvery: 1, deletes: "remove" }));
  await p.sync();
  assert.deepEqual(await db.sql("select v from t"), [["later"], ["later"]]);
  assert.deepEqual(await p.column("v"), ["row-1", "row-2", "row-3", "row-4"]);
});

const LONG_TRANSACTIONS = {
  "has written": { before: "insert into t (id) values (2)" },
  "has written, and the source is a view": { before: "insert into t (id) values (2)", table: "v" },
  "writes only after the sync": { after: "insert into t (id) values (2)" },
  "gave a time of its own": { before: "insert into t (id, ts) values (2, '2020-01-01')" },
  "wrote in a subtransaction": { before: "savepoint s; insert into t (id, ts) values (2, '2020-01-01'); release s" },
  "took a serial number": { before: "insert into t (id) values (2)", cursor: "serial" },
  "took a serial number, and the source is a view": {
    before: "insert into t (id) values (2)",
    cursor: "serial",
    table: "v",
  },
  "is hidden from the reading user": { after: "insert into t (id) values (2)", hidden: true },
  "is hidden, and the source is a view": { after: "insert into t (id) values (2)", hidden: true, table: "v" },
};

for (const [how, { before, after, hidden, ...options }] of Object.entries(LONG_TRANSACTIONS)) {
  postgresTest(`a row is loaded whose transaction stays open over syncs and ${how}`, async (db, p) => {
    await db.sql(`create table t (id int primary key, ts timestamptz default now(), serial serial);
      create view v as table t; insert into t values (1, '2025-01-01');
      create user ${db.name} password 'reader'; grant select on t, v to ${db.name}`);
    const url = hidden ? db.url.replace(/\/\/.*@/, `//${db.name}:reader@`) : db.url;
    p.define(db.table({ url, cursor, key: "id", ...options }));
    await p.sync();
    const slow = await db.connect();
    await slow.query(`begin; select now(); ${before ?? ""}`);
    for (const id of [3, 4]) {
      await db.sql(`insert into t (id) values (${id})`);
      await p.sync();
    }
    assert.deepEqual(await p.column("id"), [1, 3, 4]);
    await slow.query(`${after ?? ""}; commit`);
    await p.sync();
    assert.deepEqual(await p.column("id"), [1, 2, 3, 4]);
    assert.equal((await p.sync()).rows, 1);
  });
}

postgresTest("a zoneless cursor does not shift with the server's or the machine's zone", async (db, p) => {
  await db.sql("create table t (id int primary key, ts timestamp); insert into t values (1, '2025-03-09 02:30:00')");
  p.write(
    "assets/t.ts",
    `import { postgresTable } from "headrace";
    export const t = postgresTable({ name: "t", url: "${db.url}", table: "t", cursor: "ts" });`,
  );
  const run = async () => (await p.spawn(["materialize"], { TZ: "America/Los_Angeles" }).output()).code;
  assert.equal(await run(), 0);
  await db.sql("insert into t values (2, '2025-03-09 02:30:01'), (3, '2025-03-09 02:29:59')");
  assert.equal(await run(), 0);
  assert.deepEqual(await p.column("ts"), ["2025-03-09T02:30:00", "2025-03-09T02:30:01"]);
});

postgresTest("NULL, future and infinite cursors are loaded and hold nothing up", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01'), (2, null), (3, '2999-01-01'), (4, 'infinity')`);
  p.define(db.table({ cursor, invalid: "null" }));
  await p.sync();
  await db.sql("insert into t values (5, now()), (6, null); update t set v = 'new' where id = 2");
  await p.sync();
  assert.deepEqual(await p.column("id"), [1, 2, 3, 4, 5, 6]);
  assert.deepEqual(await p.column("v", "where id = 2"), ["new"]);
});

postgresTest("a sync with no changes leaves table and checkpoint, and runs nothing downstream", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, now()), (2, null), (3, '2999-01-01')`);
  p.write("sql/child.sql", "select count(*) as n from {{ ref('t') }}");
  p.define(db.table({ cursor, deletes: "mark", initialDays: 3 }));
  await p.sync();
  const checkpoint = await p.checkpoint();
  const { of } = await p.build();
  assert.deepEqual([of.t.status, of.child.status], ["unchanged", "fresh"]);
  assert.deepEqual(await p.checkpoint(), checkpoint);
});

postgresTest("a checkpoint that cannot be read is an error, not an empty table", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01')`);
  p.define(db.table({ cursor }));
  await p.sync();
  await p.execute("update _headrace.ledger set detail = '{broken'");
  await db.sql("insert into t values (2, '2025-01-02')");
  await assert.rejects(p.sync(), /ledger|JSON/);
  assert.deepEqual(await p.execute("select id from t"), [{ id: 1 }]);
});

postgresTest("a deleted row is kept, removed or marked", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01'), (2, '2025-01-02'), (3, '2025-01-03')`);
  p.define(
    db.table({ cursor }),
    db.table({ name: "removed", cursor, deletes: "remove" }),
    db.table({ name: "marked", cursor, deletes: "mark" }),
  );
  await p.build();
  await db.sql("delete from t where id = 1");
  p.now = () => Date.UTC(2026, 0, 1);
  await p.build();
  p.now = Date.now;
  await p.build();
  assert.deepEqual(await p.column("id"), [1, 2, 3]);
  assert.deepEqual(await p.values("select id from removed order by 1"), [[2], [3]]);
  const marks = () => p.values("select _deleted_at from marked order by id");
  assert.deepEqual(await marks(), [["2026-01-01T00:00:00Z"], [null], [null]]);
  await db.sql("insert into t values (1, now())");
  await p.build();
  assert.deepEqual(await marks(), [[null], [null], [null]]);
});

postgresTest("columns that are added, widened and dropped are followed", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01', 'a'), (2, '2025-01-02', 'b'), (3, '2025-01-03', 'c')`);
  p.define(db.table({ cursor }));
  await p.sync();
  await db.sql("delete from t where id = 2; alter table t add n int; update t set n = id * 10");
  await p.sync();
  assert.deepEqual(await p.column("n", "order by id"), [10, null, 30]);
  await db.sql("alter table t alter n type numeric(12,1), drop v");
  await p.sync();
  assert.deepEqual(await p.column("n", "order by id"), ["10.0", null, "30.0"]);
  assert.deepEqual(await p.column("v", "where id = 2"), ["b"]);
});

postgresTest("an update that moves a row changes both partitions, and only those", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01'), (2, '2025-01-02'), (3, '2025-01-03')`);
  const partitionBy = { field: "ts" };
  p.write("sql/child.sql", "{{ config(partition_by={'field': 'ts'}) }} select * from {{ ref('t') }}");
  for (const [options, id, day] of [[{ cursor, clusterBy: "id" }, 1, 5], [{}, 2, 6]]) {
    p.define(db.table({ ...options, partitionBy }));
    await p.build();
    await db.sql(`update t set ts = '2025-01-0${day}' where id = ${id}`);
    assert.deepEqual((await p.build()).of.child.partitions, [`2025-01-0${id}`, `2025-01-0${day}`]);
    assert.deepEqual(await p.column("count(*)"), [3]);
  }
});

postgresTest("initialDays limits the first load, and a gap of any length is recovered", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01'), (2, '2025-01-09'), (3, null)`);
  p.define(db.table({ cursor, initialDays: 3, deletes: "remove" }));
  p.now = () => Date.UTC(2025, 0, 10);
  await p.sync();
  assert.equal(p.log, "full merge (first load): reading ts from 2025-01-07T00:00:00.000Z");
  await db.sql("insert into t values (4, '2025-02-01'), (5, '2025-06-01')");
  p.now = () => Date.UTC(2025, 5, 2);
  await p.sync();
  assert.deepEqual(await p.column("id"), [2, 3, 4, 5]);
});

postgresTest("lookback, --from and --force read rows that the cursor has passed", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (9, '2025-01-10 12:00')`);
  p.define(db.table({ cursor, lookback: "2h" }));
  await p.sync();
  await db.sql("insert into t values (3, '2025-01-10 10:00'), (2, '2025-01-05'), (1, '2025-01-01')");
  for (const [request, ids] of [[{}, [3, 9]], [{ from: "2025-01-05" }, [2, 3, 9]], [{ force: true }, [1, 2, 3, 9]]]) {
    await p.sync(request);
    assert.deepEqual(await p.column("id"), ids);
  }
});

postgresTest("a table with rows but no checkpoint goes on from its highest cursor", async (db, p) => {
  await db.sql(
    `${TABLE}; insert into t values (1, '2025-01-01', 'source'), (2, '2025-01-02', 'source'), (3, '2025-01-03', 'source')`,
  );
  await p.execute(`create table t (id bigint, "ts" timestamptz, v varchar);
    insert into t values (1, '2025-01-01', 'old'), (2, '2025-01-02', 'old')`);
  p.define(db.table({ cursor }));
  await p.sync();
  assert.match(p.log, /reading ts from 2025-01-02T00:00:00Z, the highest in the table/);
  await p.sync();
  assert.deepEqual(await p.column("v", "order by id"), ["old", "source", "source"]);
});

postgresTest("an adopted table whose highest cursor is in the future is read whole", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2999-01-01'), (2, '2025-01-02')`);
  await p.execute(
    `create table t (id bigint, "ts" timestamptz, v varchar); insert into t values (1, '2999-01-01', null)`,
  );
  p.define(db.table({ cursor }));
  await p.sync();
  assert.deepEqual(await p.column("id"), [1, 2]);
});

postgresTest("rows that a check held back are read again, though newer ones were published", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01', 'bad'), (2, '2025-01-02', 'good')`);
  p.define(db.table({ cursor, partitionBy: { field: "ts" }, checks: [rowsSatisfy("v = 'good'")] }));
  assert.match(await p.failure(), /found 1 bad row/);
  assert.deepEqual(await p.column("id"), [2]);
  await db.sql("update t set v = 'good'");
  await p.sync();
  assert.deepEqual(await p.column("id"), [1, 2]);
});

postgresTest("a new cursor does not inherit the old one's mark", async (db, p) => {
  await db.sql(`${TABLE}; insert into t values (1, '2025-01-01'), (9, '2025-01-02')`);
  for (const [options, row] of [[{ cursor: "id" }, "10, '2025-01-03'"], [{ cursor }, "2, '2025-01-04'"]]) {
    p.define(db.table(options));
    await p.sync();
    await db.sql(`insert into t values (${row})`);
    assert.equal((await p.sync()).rows, 2);
  }
  assert.deepEqual(await p.column("id"), [1, 2, 9, 10]);
});
