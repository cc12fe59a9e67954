import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { postgresTable } from "../../connectors/postgres/mod.ts";
import { postgresTest, SyncProject } from "./support.ts";

const TABLE = `create table t (id int primary key, ts timestamptz, v text);
  insert into t values (1, '2025-01-01', 'a'), (2, '2025-01-02', 'b')`;

postgresTest("select and where choose what is read, and an edit to them reads again", async (db, p) => {
  await db.sql(TABLE);
  p.define(db.table({ cursor: "ts", select: ["id"], where: "v = 'b' or id = 9 -- a comment" }));
  await p.sync();
  assert.deepEqual(await p.query("from t"), [{ id: 2 }]);
  p.define(db.table({ cursor: "ts", select: ["id", "v"] }));
  await p.sync();
  assert.deepEqual(await p.values("from t order by 1"), [[1, "a"], [2, "b"]]);
  p.define(db.table({ select: ["idd"] }));
  assert.match(await p.failure(), /select names "idd", which is not a column of t\n.*did you mean "id"/s);
});

postgresTest("a query gets its window as typed values, and loses no tie", async (db, p) => {
  await db.sql(TABLE);
  const query = `select id, ts, '{start_timestamp} stays' as note, pg_typeof({start_timestamp})::text as type,
    {start_timestamp} as since from t where ts > '{start_timestamp}' and ts <= {end_timestamp};`;
  p.define(db.table({ table: undefined, query, cursor: "ts", key: "id", deletes: "remove" }));
  await p.sync();
  await db.sql("insert into t values (3, '2025-01-02'), (4, '2999-01-01')");
  await p.sync();
  const rest = ["{start_timestamp} stays", "timestamp with time zone"];
  assert.deepEqual(await p.values("select id, since, note, type from t order by 1"), [
    [1, "0001-01-01T00:00:00Z", ...rest],
    [2, "2025-01-01T23:59:59.999999Z", ...rest],
    [3, "2025-01-01T23:59:59.999999Z", ...rest],
  ]);
  p.define(db.table({ table: undefined, query }));
  assert.match(await p.failure(), /but there is no cursor/);
});

postgresTest("a query cannot write", async (db, p) => {
  await db.sql(`${TABLE}; create function wipe() returns int language sql as 'delete from t returning id'`);
  p.define(db.table({ table: undefined, query: "select wipe()" }));
  assert.match(await p.failure(), /read-only transaction/);
  p.define(db.table({ where: "true); commit; delete from t where (true" }));
  assert.match(await p.failure(), /PostgreSQL refused to read/);
  assert.deepEqual(await db.sql("select count(*) from t"), [["2"]]);
});

postgresTest("one call declares many tables", async (db, p) => {
  await db.sql(`${TABLE}; create table "OrderLines" as select 1 as n`);
  const tables = ["OrderLines", { table: "t", cursor: "ts" }, { name: "own", query: "select 5 as n" }];
  p.define(postgresTable({ name: "shop", url: db.url, tables }));
  const { assets } = await p.build();
  assert.deepEqual(assets.map(({ name, rows }) => [name, rows]).sort(), [["own", 1], ["shop_order_lines", 1], [
    "shop_t",
    2,
  ]]);
});

postgresTest("with no cursor the table follows its source, down to no rows", async (db, p) => {
  await db.sql(TABLE);
  p.define(db.table());
  await p.sync();
  assert.equal((await p.sync()).status, "unchanged");
  await db.sql("truncate t");
  await p.sync({ allowDeletes: true });
  assert.deepEqual(await p.column("id"), []);
});

postgresTest("append adds every read, and if-empty only the first", async (db, p) => {
  await db.sql(TABLE);
  p.define(db.table({ mode: "append" }), db.table({ name: "once", mode: "if-empty" }));
  await p.build();
  await db.sql("delete from t where id = 1");
  await p.build();
  assert.deepEqual(await p.column("id"), [1, 2, 2]);
  assert.deepEqual(await p.values("select id from once order by 1"), [[1], [2]]);
});

postgresTest("append by a cursor takes each row once, ties and duplicates too", async (db, p) => {
  await db.sql(
    "create table t (ts date, v text); insert into t values ('2025-01-01', 'a'), ('2025-01-01', 'a'), (null, 'n')",
  );
  p.define(db.table({ cursor: "ts" }));
  assert.match(await p.failure(), /has no primary key.*mode: "append"/s);
  p.define(db.table({ cursor: "ts", mode: "append" }));
  await p.sync();
  await db.sql("insert into t values ('2025-01-01', 'a'), ('2025-01-01', 'b'); alter table t add n int");
  await p.sync();
  assert.equal((await p.sync()).status, "unchanged");
  assert.deepEqual(await p.column("v"), ["a", "a", "a", "b", "n"]);
});

postgresTest("a unique index stands in for a primary key, and a key that repeats is reported", async (db, p) => {
  await db.sql(`create table t (code text not null unique, kind int, n int);
    insert into t values ('a', 1, 1), ('b', 1, 2)`);
  p.define(db.table({ cursor: "n" }), db.table({ name: "by_kind", cursor: "n", key: "kind" }));
  const { of } = await p.build();
  assert.deepEqual(await p.column("code"), ["a", "b"]);
  assert.match(of.by_kind.warnings[0], /1 row repeats the key \(kind\)/);
  assert.deepEqual(await p.values("select code from by_kind"), [["b"]]);
});

Deno.test("options that cannot go together are refused when the project loads", async () => {
  const faults = [
    [{ cursor: "ts", mode: "replace" }, /takes no cursor/],
    [{ initialDays: 3 }, /initialDays needs a cursor/],
    [{ mode: "append", deletes: "remove" }, /needs the mode "merge"/],
    [{ query: "select 1" }, /one of the options "table" and "query"/],
    [{ tables: ["a"] }, /give table or tables/],
    [{ curser: "ts" }, /did you mean "cursor"/],
    [{ transform: { a: { trimm: true } } }, /did you mean "trim"/],
  ];
  using p = new SyncProject();
  for (const [options, message] of faults) {
    p.define(postgresTable({ name: "t", url: "postgres://127.0.0.1/none", table: "t", ...options }));
    await assert.rejects(p.load(), message);
  }
});

postgresTest("a table that is being reloaded is waited for, and never seen empty", async (db, p) => {
  await db.sql(TABLE);
  const loader = await db.connect();
  await loader.query("begin; truncate t; insert into t values (7)");
  p.define(db.table());
  const syncing = p.sync();
  while ((await db.sql("select from pg_locks where relation = 't'::regclass and not granted")).length === 0) {
    await sleep(20);
  }
  await loader.query("commit");
  await syncing;
  assert.deepEqual(await p.column("id"), [7]);
});

postgresTest("a user who may read only some columns can sync those", async (db, p) => {
  await db.sql(`${TABLE}; create user ${db.name} password 'reader'; grant select (id, ts) on t to ${db.name}`);
  p.define(db.table({ url: db.url.replace(/\/\/.*@/, `//${db.name}:reader@`), select: ["id"], cursor: "ts" }));
  await p.sync();
  const writer = await db.connect();
  await writer.query("begin; insert into t values (3, now())");
  await db.sql("insert into t values (4, now())");
  await p.sync();
  await writer.query("commit");
  await p.sync();
  assert.deepEqual(await p.column("id"), [1, 2, 3, 4]);
});

postgresTest("a range of dates does not trouble a cursor that is a number", async (db, p) => {
  await db.sql(TABLE);
  p.define(db.table({ cursor: "id" }));
  assert.equal((await p.sync({ from: "2025-01-02" })).rows, 2);
});
