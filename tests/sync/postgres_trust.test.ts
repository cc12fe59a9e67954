import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { diagnose } from "../../engine/run/diagnose.ts";
import { startPostgres } from "../servers/postgres.ts";
import { testNeeding } from "../support/needs.ts";
import { postgresDatabase, postgresTest, SyncProject } from "./support.ts";

const rows = (count) =>
  `create table t (id int primary key, n int);
  insert into t select i, i from generate_series(1, ${count}) as i`;

async function until(holds) {
  while (!await holds()) await sleep(20);
}

postgresTest("a key that inheriting tables repeat is refused, in a later sync too", async (db, p) => {
  await db.sql(`${rows(2)}; create table heir () inherits (t); insert into heir values (3, 3)`);
  p.define(db.table({ cursor: "n" }));
  await p.sync();
  await db.sql("insert into heir values (1, 9)");
  assert.match(await p.failure(), /several rows with id = 1 in the tables that inherit from it/);
  assert.deepEqual(await p.column("n"), [1, 2, 3]);
  p.define(db.table());
  await p.sync();
  assert.deepEqual(await p.column("n"), [1, 2, 3, 9]);
});

postgresTest("rows that share a named key and a cursor are refused", async (db, p) => {
  await db.sql(`${rows(2)}; create view v as select t.*, item from t, unnest(array['a', 'b']) as item`);
  p.define(db.table({ table: "v", key: "id", cursor: "n", versions: true }));
  assert.match(await p.failure(), /several rows with id = 1 and the same n, and a merge would keep only one/);
});

postgresTest("row-level security stops a sync and doctor, unless it hides nothing or is accepted", async (db, p) => {
  const url = await db.reader();
  await db.sql(`${rows(4)}; create view v with (security_invoker) as table t; grant select on t, v to ${db.name}`);
  const options = { url, cursor: "n", key: "id", deletes: "remove" };
  p.define(db.table(options));
  await p.sync();
  await db.sql("alter table t enable row level security; create policy most on t using (id > 1)");
  for (const source of [{}, { table: "v" }, { table: undefined, query: "table t" }]) {
    p.define(db.table({ ...options, ...source }));
    assert.match(await p.failure(), /^row-level security may hide rows.*BYPASSRLS/s);
  }
  assert.match((await diagnose(await p.load(), ["t"], new AbortController().signal))[1].message, /^row-level security/);
  assert.deepEqual(await p.column("id"), [1, 2, 3, 4]);

  p.define(db.table(options));
  await db.sql(`create policy everything on t for select to ${db.name} using (true)`);
  await p.sync();
  await db.sql("create policy fence on t as restrictive using (id > 1)");
  assert.match(await p.failure(), /^row-level security/);

  p.define(db.table({ url, cursor: "n", visibleRowsOnly: true }));
  await p.sync({ fullRefresh: true });
  assert.deepEqual(await p.column("id"), [2, 3, 4]);
  await db.sql("drop policy fence on t");
  await p.sync();
  assert.deepEqual(await p.column("id"), [1, 2, 3, 4]);
});

postgresTest("a sync that would delete most of a table stops until it is allowed to", async (db, p) => {
  await db.sql(rows(20));
  const tables = { t: { cursor: "n", deletes: "remove" }, marked: { cursor: "n", deletes: "mark" }, whole: {} };
  p.define(...Object.entries(tables).map(([name, options]) => db.table({ name, ...options })));
  await p.build();
  await db.sql("delete from t where id <= 15");
  for (const { error } of (await p.materialize()).assets) {
    assert.match(error, /would delete 15 of the table's 20 rows, and maxDeletes allows 50%.*--allow-deletes/s);
  }
  // New rows are merged meanwhile, and do not make the same deletes look like a small share.
  await db.sql("insert into t select i, i from generate_series(21, 60) as i");
  for (const _ of [1, 2]) assert.match(await p.failure(), /would delete 15 of the table's 20 rows/);
  assert.deepEqual(await p.column("count(*)"), [60]);
  await p.build({ allowDeletes: true });
  assert.deepEqual(await p.column("count(*)"), [45]);
  await db.sql("delete from t where id <= 35");
  await p.build();
  p.define(db.table({ ...tables.t, maxDeletes: 0.01 }));
  await db.sql("delete from t where id = 36");
  assert.match(await p.failure(), /would delete 1 of the table's 25 rows, and maxDeletes allows 1%/);
});

postgresTest("keys that the cursor does not show are loaded, and rejected ones cost no second read", async (db, p) => {
  await db.sql(`${rows(6)}; alter table t add size text default '1'; update t set size = 'big' where id = 3`);
  p.define(db.table({ cursor: "n", deletes: "mark", columns: { size: "int64" } }));
  await p.sync();
  await db.sql("delete from t where id = 2");
  await p.sync();
  assert.doesNotMatch(p.log, /reconciled/);
  await db.sql("update t set id = 10 where id = 1; insert into t values (2, 2)");
  await p.sync();
  assert.deepEqual(await p.column("id", "where _deleted_at is null order by 1"), [2, 4, 5, 6, 10]);
});

const RESETS = {
  "is truncated, and refilled past the checkpoint": ["truncate t", 8, /t was truncated/],
  "is truncated behind a view": ["truncate t", 8, /t was truncated/, { table: "v", key: "id" }],
  "is emptied, and its counter starts again": ["delete from t", 3, /the highest "n" fell from 5 to 3/],
  "is dropped and made again behind a query": [
    "drop table t cascade; create table t (id int, n int, v text)",
    8,
    /t was truncated, rewritten or replaced/,
    { table: undefined, query: "table t", key: "id" },
  ],
};

for (const [how, [reset, count, reason, options]] of Object.entries(RESETS)) {
  postgresTest(`every row is read again when the table ${how}`, async (db, p) => {
    await db.sql(`${rows(5)}; alter table t add v text default 'old'; create view v as table t`);
    p.define(db.table({ cursor: "n", deletes: "remove", ...options }));
    await p.sync();
    await db.sql(`${reset}; insert into t select i, i, 'new' from generate_series(1, ${count}) as i`);
    await p.sync();
    assert.match(p.log, reason);
    assert.deepEqual(await p.column("v"), Array(count).fill("new"));
    await p.sync();
    assert.match(p.log, /^incremental/);
  });
}

postgresTest("a cursor whose type changed is read again, unless loaded rows would be lost", async (db, p) => {
  await db.sql(rows(3));
  const options = { cursor: "n", commitEvery: 2 };
  p.define(
    db.table({ ...options, deletes: "remove" }),
    db.table({ name: "keeps", ...options, where: "id > 1", onSchemaChange: "follow" }),
    db.table({ name: "has_more", ...options, onSchemaChange: "follow" }),
  );
  await p.build();
  await db.sql(`delete from t where id = 1; alter table t alter n type timestamptz using to_timestamp(n);
    insert into t values (4, 'epoch')`);
  const { of } = await p.materialize();
  assert.deepEqual([of.t.error, of.keeps.error].filter(Boolean), []);
  assert.match(of.has_more.error, /"n" is stored as int64 and now arrives as timestamp.*--full-refresh/s);
  assert.deepEqual(await p.values("select n from has_more order by 1"), [[1], [2], [3]]);
  for (const name of ["t", "keeps"]) {
    const loaded = await p.values(`select id::text, n::text from ${name} order by 1`);
    assert.deepEqual(loaded, await db.sql("select id, n from t order by 1"));
  }
});

postgresTest("a named key that a view repeats is refused, unless its rows are declared versions", async (db, p) => {
  await db.sql(`create table t (id int, n int); insert into t values (1, 1), (2, 2); create view v as table t`);
  const options = { key: "id", cursor: "n" };
  p.define(db.table({ ...options, table: "v" }), db.table({ ...options, name: "plain" }));
  await p.build();
  // The earlier row with this key is not read again. Rows that are alike are one version.
  await db.sql("insert into t values (1, 3), (1, 3)");
  const { of } = await p.materialize();
  assert.match(of.t.error, /several rows with id = 1.*versions: true/s);
  assert.deepEqual(await p.column("n"), [1, 2]);
  assert.match(of.plain.warnings[0], /the key \(id\), as with id = 1/);
  await db.sql("insert into t values (5, 5)");
  p.define(db.table({ ...options, table: "v", versions: true }), db.table({ ...options, name: "plain" }));
  await p.build();
  const later = (await p.build()).of;
  assert.deepEqual([await p.column("n"), later.t.warnings], [[2, 3, 5], []]);
  assert.match(later.plain.warnings[0], /some rows repeat the key \(id\)/);
  await db.sql("alter table t add note text; insert into t values (5, 5, 'other')");
  assert.match((await p.materialize()).of.plain.error, /several rows with id = 5 and the same n/);
});

postgresTest("a new partition brings a full read only if it has rows from before the checkpoint", async (db, p) => {
  await db.sql(`create table t (id int primary key, n int) partition by list (id);
    create table one partition of t for values in (1); insert into t values (1, 5)`);
  p.define(db.table({ cursor: "n" }));
  await p.sync();
  await db.sql("create table two partition of t for values in (2); insert into t values (2, 6)");
  await p.sync();
  assert.doesNotMatch(p.log, /new partition/);
  await db.sql(`create table old (like t); insert into old values (3, 1);
    alter table t attach partition old for values in (3)`);
  await p.sync();
  assert.deepEqual(await p.column("id"), [1, 2, 3]);
});

postgresTest("a rewrite of the source appends no row twice, and a truncation loses none", async (db, p) => {
  await db.sql(rows(3));
  p.define(db.table({ cursor: "id", mode: "append" }));
  await p.sync();
  await db.sql("truncate t; insert into t select i, 0 from generate_series(1, 4) as i");
  await p.sync();
  await db.sql("vacuum full t");
  await p.sync();
  assert.deepEqual(await p.column("count(*)"), [7]);
  await db.sql("alter table t alter id type bigint, add drawn float default random(); insert into t values (5)");
  assert.match((await p.sync()).warnings[0], /t was truncated, rewritten or replaced; if it was filled anew/);
  assert.deepEqual(await p.column("id", "where id < 4 or id = 5 order by 1"), [1, 1, 2, 2, 3, 3, 5]);
});

postgresTest("text that is no date, and NaN, do not become the checkpoint", async (db, p) => {
  await db.sql(`create table t (id int primary key, at text, n float8);
    insert into t values (1, '2025-01-02T10:00:00Z', 1), (2, 'Invalid date', 'NaN'), (3, '2999-01-01', 'Infinity')`);
  p.define(db.table({ cursor: "at" }), db.table({ name: "by_n", cursor: "n" }));
  await p.build();
  await db.sql("insert into t values (4, '2025-01-03T10:00:00Z', 2), (5, '', 3)");
  await p.build();
  assert.deepEqual(await p.values("select count(*) from t union all select count(*) from by_n"), [[5], [5]]);
});

postgresTest("late rows reach a materialized view's and a subscriber's tables; other copies warn", async (db, p) => {
  await using copy = await postgresDatabase();
  const table = "create table t (id serial primary key, ts timestamptz default now())";
  await db.sql(`${table}; create publication everything for table t;
    create materialized view mv as table t; create unique index on mv (id); create view over_mv as table mv`);
  await db.sql(`select pg_create_logical_replication_slot('${db.name}', 'pgoutput')`);
  await copy.sql(table);
  await copy.sql(`create subscription ${db.name} connection '${db.url}' publication everything
    with (create_slot = false, copy_data = false)`);
  const options = { cursor: "ts", key: "id" };
  const sources = [db.table({ name: "mv", table: "mv", ...options }), copy.table({ name: "subscribed", ...options })];
  p.define(...sources, db.table({ table: "over_mv", ...options }));
  const spread = async (count) => {
    await db.sql("refresh materialized view concurrently mv");
    await until(async () => (await copy.sql("table t")).length === count);
  };
  const slow = await db.connect();
  await slow.query("begin; insert into t default values");
  await db.sql("insert into t default values");
  await spread(1);
  await p.build();
  await p.build();
  await slow.query("commit");
  await spread(2);
  await p.build();
  await copy.sql(`drop subscription ${db.name}`);
  assert.deepEqual(await p.values("select count(*) from mv union all select count(*) from subscribed"), [[2], [2]]);
  assert.deepEqual(await p.warnings(), [
    'the cursor "ts" can miss rows that commit late, since mv is a materialized view; set lookback or reconcile',
  ]);
  p.define(db.table({ table: "over_mv", ...options, reconcile: { every: "1d" } }));
  await p.sync();
  assert.deepEqual(await p.column("id"), [1, 2]);
  await p.sync();
  assert.deepEqual(await p.warnings(), []);
});

postgresTest("a foreign table's cursor is said to be unsafe", async (db, p) => {
  await db.sql(`${rows(1)}; create extension postgres_fdw; create server there foreign data wrapper postgres_fdw
      options (host '${db.server.host}', port '${db.server.port}', dbname '${db.name}');
    create user mapping for postgres server there options (user 'postgres', password '${db.server.password}');
    create foreign table far (id int, n int) server there options (table_name 't')`);
  p.define(db.table({ table: "far", key: "id", cursor: "n" }));
  await p.sync();
  assert.match((await p.warnings())[0], /far is a foreign table; set reconcile$/);
});

testNeeding(["postgres"], "a replica gives late rows, with column grants too, and is found in a list", async () => {
  await using db = await postgresDatabase();
  using p = new SyncProject();
  const reader = await db.reader();
  await db.sql(`create table t (id serial primary key, secret text); grant select (id) on t to ${db.name}; checkpoint`);
  const [[folder]] = await db.sql("show data_directory");
  await using standby = await startPostgres({ standbyOf: { url: db.server.url, folder } });
  const there = (url) => url.replace(`:${db.server.port}`, `:${standby.port}`);
  const replica = await db.connect(there(db.url));
  const replayed = (count) => until(async () => (await replica.query("table t")).rowCount === count);
  p.define(
    db.table({ url: there(reader), cursor: "id", select: ["id"] }),
    db.table({ name: "whole_grant", url: there(db.url), cursor: "id" }),
  );
  const slow = await db.connect();
  await slow.query("begin; insert into t default values");
  for (const count of [1, 2]) {
    await db.sql("insert into t default values");
    await replayed(count);
    await p.build();
  }
  await slow.query("commit");
  await replayed(3);
  await p.build();
  assert.deepEqual(await p.values("select count(*) from t union all select count(*) from whole_grant"), [[3], [3]]);
  assert.match((await p.warnings())[0], /this is a replica, and the user cannot read the xmin of t/);

  const [primaryAt, standbyAt] = [db.server.port, standby.port].map((port) => `${db.server.host}:${port}`);
  const listing = (hosts, wanted) =>
    p.define(db.table({
      url: `${db.url.replace(primaryAt, hosts.join(","))}?target_session_attrs=${wanted}`,
      table: undefined,
      query: "select pg_is_in_recovery() as standby",
    }));
  const cases = [
    [[standbyAt, primaryAt], "read-write", false],
    [[primaryAt, standbyAt], "standby", true],
    [[primaryAt], "prefer-standby", false],
  ];
  for (const [hosts, wanted, isStandby] of cases) {
    listing(hosts, wanted);
    await p.sync({ fullRefresh: true });
    assert.deepEqual(await p.column("standby"), [isStandby]);
  }
  p.define(db.table({ url: `${there(db.url)}?target_session_attrs=primary`, retries: 0 }));
  assert.match(await p.failure(), /is a read-only standby/);
});

postgresTest("zones that PostgreSQL also knows as abbreviations have summer time", async (db, p) => {
  await db.sql(
    "create table t as select timestamp '2025-07-01 12:00' as at, array[timestamp '2025-07-01 12:00'] as ats",
  );
  const hours = { CET: 10, cet: 10, EET: 9, WET: 11, MET: 10, EST: 17, EST5EDT: 16 };
  p.define(...Object.keys(hours).map((timeZone, n) => db.table({ name: `t${n}`, timeZone })));
  await p.build();
  for (const [n, hour] of Object.values(hours).entries()) {
    const instant = `2025-07-01T${String(hour).padStart(2, "0")}:00:00Z`;
    assert.deepEqual(await p.values(`from t${n}`), [[instant, [instant]]]);
  }
});

postgresTest("money is a decimal, unless the table already has it as text", async (db, p) => {
  await db.sql("create table t as select 1 as id, (-92233720368547758.08)::money as m, array[1234.5::money] as ms");
  await p.execute("create table old as select 1::bigint as id, '$0.00' as m");
  p.define(db.table(), db.table({ name: "old", key: "id", deletes: "keep", select: ["id", "m"] }));
  await p.build();
  assert.deepEqual(await p.values("select m, ms from t"), [["-92233720368547758.08", ["1234.50"]]]);
  assert.deepEqual(await p.values("select m from old"), [["-$92,233,720,368,547,758.08"]]);
});

for (const [encoding, good, bad] of [["SQL_ASCII", "\\303\\251", "\\351"], ["WIN1252", "\\351", "\\201"]]) {
  testNeeding(["postgres"], `bytes that are not text in ${encoding} name their row, and follow invalid`, async () => {
    await using db = await postgresDatabase(`encoding '${encoding}' template template0`);
    using p = new SyncProject();
    await db.sql(`create table t (id int primary key, s text, list text[], doc json, padded char(3));
      insert into t select id, s, array[s], to_json(s), 'a'
      from (values (1, E'caf${good}'), (77, E'caf${bad}'), (78, null)) as v(id, s)`);
    p.define(db.table());
    const error = await p.failure();
    assert.ok(error.startsWith(`the row with id = 77 has bytes that are not UTF-8 in "s": caf${bad}\n`), error);
    p.define(db.table({ invalid: "null" }));
    assert.equal((await p.sync()).warnings.length, 3);
    assert.deepEqual(await p.values("from t order by id"), [
      [1, "café", ["café"], '"café"', "a  "],
      [77, null, null, null, "a  "],
      [78, null, [null], null, "a  "],
    ]);
    assert.equal((await p.verify()).status, "same");
  });
}
