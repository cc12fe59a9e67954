import assert from "node:assert/strict";
import { Binary, Decimal128, Long, ObjectId } from "mongodb";
import { combinedTable, rowsSatisfy } from "../../mod.ts";
import { testNeeding } from "../support/needs.ts";
import { mongoDatabase, mongoTest, postgresDatabase, postgresTest, relay, SyncProject } from "./support.ts";

const table = (count) =>
  `create table t (id int primary key, ts timestamptz, v text);
  insert into t select n, timestamptz '2025-01-01' + n * interval '1s', 'row-' || n from generate_series(1, ${count}) as n`;
const cursor = "ts";
const repair = { repair: true };
const counts = ({ status, changed, missing, extra }) => [status, changed, missing, extra];
const SAME = ["same", 0, 0, 0];

postgresTest("ten wrong rows in a million are found and repaired with under 1% of the transfer", async (db, p) => {
  await db.sql(table(1_000_000));
  let sent = 0;
  await using line = await relay(db.server.port, (bytes) => void (sent += bytes.length));
  const url = line.reroute(await db.reader());
  await db.sql(`grant select on t to ${db.name}`);
  p.define(db.table({ url, cursor, deletes: "remove", commitEvery: 1_000_000 }));
  await p.sync();
  await db.sql(`update t set v = 'edited' where id % 166666 = 0; delete from t where id in (5, 500000);
    insert into t values (0, '2024-01-01', 'backdated')`);
  await p.execute("delete from t where id = 1000000");
  const [[bytes]] = await db.sql("select sum(length(t::text)) from t");
  sent = 0;
  const found = await p.verify(repair);
  assert.deepEqual(counts(found), ["repaired", 6, 2, 2]);
  assert.ok(found.rowsRead + found.checksumsRead < 10_000, found.reason);
  assert.ok(sent < Number(bytes) / 100, `${sent} of ${bytes} bytes`);
  const totals = "select count(*)::text, sum(id)::text, sum(length(v))::text from t";
  assert.deepEqual(await p.values(totals), await db.sql(totals));
  assert.equal((await p.status("t")).t.rows, 999_999);
});

const VALUES = {
  "int8": ["-9223372036854775808", "0"],
  "float8": ["1", "0.30000000000000004", "1e300", "NaN", "-Infinity"],
  "float4": ["0.1", "1234567"],
  "numeric(12,4)": ["0", "-0.5", "100"],
  "numeric(4,4)": ["0", "-0.5", "0.0001"],
  "numeric": ["1.50", "1.5"],
  "money": ["1000", "0.1"],
  "boolean": ["t", "f"],
  "text": ["", "~0", "é😀|\\\n", "~"],
  "char(3)": ["a", ""],
  "inet": ["10.0.0.1", "10.0.0.1/8"],
  "uuid": ["11111111-aaaa-4bbb-8ccc-dddddddddddd"],
  "bytea": ["\\x00ff", "\\x"],
  "date": ["0001-01-01", "2025-01-01"],
  "time": ["00:00", "23:59:59.999999"],
  "timestamp": ["1969-12-31 23:59:59.999999", "9999-01-01"],
  "timestamptz": ["2025-01-01 00:00:00.000001Z", "2025-01-01Z"],
  "json": ['{"a":  1}', '{"a": 1}', "null"],
  "int[]": ["{}", "{NULL}", "{1,2}", "{2,1}", "{12}"],
  "text[]": ["{}", '{""}', "{a,b}", "{a|b}"],
  "timestamptz[]": ["{2025-01-01Z}"],
  "int[][]": ["{{1},{2}}", "{1,2}"],
};

postgresTest("every type has the same checksum on both sides, and no change of a value goes unseen", async (db, p) => {
  const types = Object.keys(VALUES);
  const cases = types.flatMap((type, column) =>
    [...VALUES[type], null].map((value, n, all) => ({ column, value, next: all[(n + 1) % all.length] }))
  );
  await db.sql(`create table t (id int primary key, ${types.map((type, n) => `c${n} ${type}`)})`);
  for (const [id, { column, value }] of cases.entries()) {
    await db.client.query(`insert into t (id, c${column}) values (${id}, $1)`, [value]);
  }
  p.define(db.table());
  await p.sync();
  const first = await p.verify();
  assert.deepEqual([first.status, first.readWhole, first.rowsRead], ["same", undefined, 0]);
  for (const [id, { column, next }] of cases.entries()) {
    await db.client.query(`update t set c${column} = $1 where id = ${id}`, [next]);
  }
  assert.deepEqual(counts(await p.verify(repair)), ["repaired", cases.length, 0, 0]);
  assert.deepEqual(counts(await p.verify()), SAME);
});

postgresTest("verify shows the rows and changes nothing, and --repair loads them", async (db, p) => {
  await db.sql(table(50));
  p.write("sql/child.sql", "select v from {{ ref('t') }} where id = 7");
  p.write(
    "assets/t.ts",
    `import { postgresTable } from "headrace";
    export const t = postgresTable({ name: "t", url: "${db.url}", table: "t", cursor: "ts" });`,
  );
  await p.build();
  await db.sql("update t set v = 'edited' where id = 7");
  const shown = await p.cli("verify", "t");
  assert.equal(shown.code, 1);
  assert.match(shown.stdout, /^differs +t +1 changed.*1 row in the table:.*row-7.*1 row in the source:.*edited/s);
  assert.deepEqual(await p.column("v", "where id = 7"), ["row-7"]);
  const { code, json } = await p.cli("verify", "t", "--repair", "--json");
  assert.deepEqual([code, json.assets[0].status], [0, "repaired"]);
  await p.build();
  assert.deepEqual(await p.values("from child"), [["edited"]]);
});

postgresTest("where, transforms and rejects are respected, in the source where that can be", async (db, p) => {
  await db.sql(
    `${table(40)}; alter table t add price numeric default 1.50, add secret text, add size text default '1'`,
  );
  const shared = { cursor, deletes: "remove", where: "id > 10" };
  const variants = [
    [{ transform: { id: { rename: "n" }, secret: { drop: true } }, columns: { price: "decimal(9,3)" } }, undefined],
    [
      { transform: { id: { hash: true }, v: { trim: true, case: "upper", default: "-" }, secret: { drop: true } } },
      undefined,
    ],
    [{ transform: { id: { hash: { salt: "pepper" } }, secret: { drop: true } } }, '"id" is transformed here'],
    [{ map: (row) => row.id === 20 ? null : { ...row, secret: null } }, "map runs here, and not in the source"],
    [{ transform: { secret: { drop: true }, at: { compute: "now()" } }, volatile: "at" }, undefined],
  ];
  for (const [options, readWhole] of variants) {
    p.define(db.table({ ...shared, ...options }));
    await p.sync({ fullRefresh: true });
    await db.sql("update t set secret = random(); update t set v = v || 'x' where id in (1, 30)");
    const found = await p.verify(repair);
    assert.deepEqual([...counts(found), found.readWhole], ["repaired", 1, 0, 0, readWhole]);
    const { status, rowsRead } = await p.verify();
    assert.deepEqual([status, rowsRead], ["same", readWhole ? 30 : 0]);
  }
  p.define(db.table({ ...shared, columns: { size: "int64" } }));
  await p.sync({ fullRefresh: true });
  await db.sql("update t set size = 'big' where id = 15; delete from t where id = 16");
  assert.deepEqual(counts(await p.verify(repair)), ["differs", 0, 0, 2]);
  assert.deepEqual(await p.column("id", "where id in (15, 16)"), [15]);
});

postgresTest("each way of keeping, marking, replacing or appending rows is compared as it is meant", async (db, p) => {
  const variants = [
    [{ cursor }, [1, 0, 0], 10],
    [{ cursor, deletes: "mark" }, [1, 0, 1], 10],
    [{ cursor, mode: "append" }, [0, 1, 0], 11],
    [{ cursor, initialDays: 9000, deletes: "remove" }, [1, 0, 1], 9],
    [{}, [1, 0, 1], 9],
    [{ table: undefined, query: "select v from t" }, [0, 1, 2], 9],
    [
      {
        table: undefined,
        query: "select * from t union all select id, ts - interval '1d', 'older' from t",
        cursor,
        key: "id",
      },
      [1, 0, 0],
      10,
    ],
  ];
  for (const [options, expected, rows] of variants) {
    await db.sql(`drop table if exists t; ${table(10)}`);
    p.define(db.table(options));
    await p.sync({ fullRefresh: true });
    await db.sql("update t set v = 'edited' where id = 1; delete from t where id = 2");
    assert.deepEqual(counts(await p.verify(repair)), ["repaired", ...expected], JSON.stringify(options));
    assert.deepEqual(await p.column("count(*), count_if(v = 'edited')::int"), [rows, 1]);
    assert.deepEqual(counts(await p.verify()), SAME);
  }
  p.define(db.table({ mode: "if-empty" }));
  assert.equal((await p.verify(repair)).status, "skipped");
});

postgresTest("edits by hand are repaired, a doubled row too, and a new column is filled", async (db, p) => {
  await db.sql(table(10));
  p.define(db.table({ cursor, deletes: "remove", partitionBy: { field: "ts" } }));
  await p.sync();
  await p.execute(`update t set v = null where id = 1; delete from t where id = 2;
    insert into t from t where id = 3; insert into t values (99, '2020-01-01', 'stray')`);
  assert.deepEqual(counts(await p.verify(repair)), ["repaired", 2, 1, 1]);
  assert.deepEqual(await p.values("select id::text, v from t order by t.id"), await db.sql("select id, v from t"));
  await db.sql("alter table t add n int default 7");
  assert.deepEqual((await p.verify()).newColumns, ["n"]);
  await p.verify(repair);
  assert.deepEqual(await p.column("sum(n)::int"), [70]);
});

postgresTest("rows that change before the next sync, or during the comparison, are not reported", async (db, p) => {
  await db.sql(table(10));
  let meanwhile;
  await using line = await relay(db.server.port, async (bytes) => {
    if (bytes.includes("total") && meanwhile) await db.sql(meanwhile).then(() => meanwhile = undefined);
  });
  p.define(db.table({ url: line.reroute(db.url), cursor, deletes: "remove", lookback: "1d" }));
  await p.sync();
  await db.sql("update t set v = 'new', ts = now() where id = 1; insert into t values (11, now())");
  meanwhile = "update t set v = 'during'; delete from t where id = 2";
  const found = await p.verify();
  assert.deepEqual([...counts(found), found.pending >= 2, meanwhile], [...SAME, true, undefined]);
  // They are inside the lookback, but their cursors did not move.
  assert.deepEqual(counts(await p.verify()), ["differs", 8, 0, 1]);
});

postgresTest("reconcile repairs unattended when it is due, within the checks and maxDeletes", async (db, p) => {
  await db.sql(table(10));
  const hours = (count) => p.now = () => Date.UTC(2026, 0, 1, count);
  p.define(db.table({ cursor, reconcile: { every: "1d" }, checks: [rowsSatisfy("v <> 'bad'")], deletes: "remove" }));
  hours(0);
  await p.sync();
  await db.sql("update t set v = 'edited' where id = 1");
  hours(23);
  assert.equal((await p.sync()).status, "unchanged");
  hours(24);
  assert.deepEqual((await p.sync()).warnings, ["1 row differed from the source (1 changed); 1 repaired"]);
  await db.sql("update t set v = 'bad' where id = 1");
  hours(48);
  for (const _ of [1, 2]) assert.match(await p.failure(), /found 1 bad row/);
  assert.deepEqual(await p.column("v", "where id = 1"), ["edited"]);
  await db.sql("delete from t where id < 9");
  assert.match((await p.verify(repair)).reason, /would delete 8 of the table's 10 rows/);
  assert.equal((await p.verify({ ...repair, allowDeletes: true })).status, "repaired");
});

const day = (n) => new Date(Date.UTC(2025, 0, n));

mongoTest("a flat collection is compared by checksums, and a nested one in full", async (mongo, p) => {
  const document = (n) => ({
    _id: new ObjectId(n.toString(16).padStart(24, "0")),
    ...{ n, ts: day(1 + n % 20), text: `é|~${n}`, share: n / 7, on: n % 2 === 0, wide: Long.MAX_VALUE },
    ...{
      price: Decimal128.fromString(`${n}.50`),
      raw: new Binary(Uint8Array.of(n % 256)),
      tags: n % 3 ? ["a", null] : [],
    },
    ...n % 5 === 0 && { "odd.$name": "x", nested: { a: n } },
  });
  await mongo.docs.insertMany(Array.from({ length: 3000 }, (_, n) => document(n)));
  for (const [round, projection] of [{ nested: 0 }, {}].entries()) {
    p.define(mongo.table({ cursor, deletes: "remove", projection, filter: { n: { $gte: 10 } } }));
    await p.sync({ fullRefresh: true });
    assert.equal((await p.verify()).rowsRead, [0, 2990][round]);
    await mongo.docs.updateMany({ n: { $in: [1, 100] } }, { $inc: { share: 1e-9 } });
    await mongo.docs.deleteOne({ n: 200 + round });
    await mongo.docs.insertOne(document(5000 + round * 20));
    const found = await p.verify(repair);
    assert.deepEqual(counts(found), ["repaired", 1, 1, 1]);
    assert.equal(found.rowsRead < 300, round === 0);
    assert.deepEqual(counts(await p.verify()), SAME);
  }
});

mongoTest("a new field or a wider value that the cursor missed is found and loaded", async (mongo, p) => {
  await mongo.docs.insertMany([1, 2, 3].map((n) => ({ _id: n, ts: day(n), n })));
  p.define(mongo.table({ cursor }));
  await p.sync();
  for (
    const [change, column, values] of [[{ n: 1.25 }, "n", [1.25, 2, 3]], [{ added: "yes" }, "added", [
      "yes",
      null,
      null,
    ]]]
  ) {
    await mongo.docs.updateOne({ _id: 1 }, { $set: change });
    assert.deepEqual(counts(await p.verify()), ["differs", 1, 0, 0]);
    assert.deepEqual(counts(await p.verify(repair)), ["repaired", 1, 0, 0]);
    assert.deepEqual(await p.column(column, "order by _id"), values);
  }
});

mongoTest("a document that keeps changing during the comparison is not reported", async (mongo, p) => {
  await mongo.docs.insertMany([1, 2, 3].map((n) => ({ _id: n, ts: day(n), n })));
  let isBusy = false;
  await using line = await relay(mongo.port, async () => {
    if (isBusy) await mongo.docs.updateOne({ _id: 1 }, { $inc: { n: 1 } });
  });
  p.define(mongo.table({ url: line.reroute(mongo.url), cursor }));
  await p.sync();
  isBusy = true;
  await mongo.docs.updateOne({ _id: 2 }, { $set: { n: 0 } });
  const found = await p.verify();
  isBusy = false;
  assert.deepEqual([found.pending, found.inSource.sample.map(({ _id }) => _id)], [1, [2]]);
});

testNeeding(["postgres", "mongo"], "each source of a combined table is compared with its own rows", async () => {
  await using db = await postgresDatabase();
  await using mongo = await mongoDatabase();
  using p = new SyncProject();
  await db.sql(table(3));
  await mongo.docs.insertMany([1, 2, 3].map((n) => ({ _id: n, v: `doc-${n}`, own: n })));
  const sources = [db.table({ name: "a", cursor }), mongo.table({ name: "b", transform: { _id: { rename: "id" } } })];
  p.define(combinedTable({ name: "t", sources }));
  await p.sync();
  await db.sql("update t set v = 'edited' where id = 1");
  await mongo.docs.deleteOne({ _id: 1 });
  const found = await p.verify(repair);
  assert.deepEqual(found.sources.map(({ source, changed, extra }) => [source, changed, extra]).sort(), [["a", 1, 0], [
    "b",
    0,
    1,
  ]]);
  assert.deepEqual(await p.column("v", "order by _source, id"), ["edited", "row-2", "row-3", "doc-2", "doc-3"]);
});
