import assert from "node:assert/strict";
import { combinedTable } from "../../connectors/combined/mod.ts";
import { env, source } from "../../mod.ts";
import { testNeeding } from "../support/needs.ts";
import { mongoDatabase, postgresDatabase, postgresTest, relay, SyncProject } from "./support.ts";

const TABLE =
  "create table t (id int primary key, n int, v text); insert into t values (1, 1, 'row-1'), (2, 2, 'row-2')";

testNeeding(["postgres", "mongo"], "sources feed one table by column name, each from its own checkpoint", async () => {
  await using db = await postgresDatabase();
  await using mongo = await mongoDatabase();
  using p = new SyncProject();
  await db.sql(TABLE);
  await mongo.docs.insertMany([{ _id: 1, V: "doc-1", n: 100, own: true }, { _id: 2, V: "doc-2", n: 200 }]);
  const shared = { cursor: "n", deletes: "remove" };
  const sources = [
    db.table({ name: "shop", ...shared }),
    mongo.table({ name: "app", ...shared, transform: { _id: { rename: "id" } } }),
  ];
  p.define(combinedTable({ name: "t", sources }));
  await p.sync();
  await db.sql("insert into t values (3, 3, 'row-3'); delete from t where id = 1");
  await mongo.docs.deleteOne({ _id: 2 });
  await p.sync();
  assert.match(p.log, /^shop: incremental merge: reading n from 2$/m);
  assert.match(p.log, /^app: full merge \(the highest "n" fell below 200\)/m);
  assert.deepEqual(await p.values("select _source, id, v, own from t order by 1, 2"), [
    ["app", 1, "doc-1", true],
    ["shop", 2, "row-2", null],
    ["shop", 3, "row-3", null],
  ]);
});

postgresTest(
  "a source that fails leaves the others to load, and one with no cursor replaces its own rows",
  async (db, p) => {
    await db.sql(`${TABLE}; create table u as table t`);
    p.define(combinedTable({ name: "t", sources: [db.table({ name: "a" }), db.table({ name: "b", table: "u" })] }));
    await p.sync();
    await db.sql("drop table t; delete from u where id = 1");
    assert.match(await p.failure(), /^a: PostgreSQL has no table or view "t"/);
    assert.deepEqual(await p.column("_source || id"), ["a1", "a2", "b2"]);
  },
);

postgresTest("a retry for one source does not append another's rows again", async (db, p) => {
  await db.sql(TABLE);
  let cuts = 1;
  await using line = await relay(db.server.port, (bytes) => bytes.includes("row-1") && cuts-- > 0);
  const sources = [db.table({ name: "a", mode: "append" }), db.table({ name: "b", url: line.reroute(db.url) })];
  p.define(combinedTable({ name: "t", sources, retryDelay: "1ms" }));
  await p.sync();
  assert.match(p.log, /b: the connection to PostgreSQL was lost.*trying again/);
  assert.deepEqual(await p.column("_source || id"), ["a1", "a2", "b1", "b2"]);
});

postgresTest("wrong sources are refused, and an unset one leaves the table unconfigured", async (db, p) => {
  const faults = [
    [[db.table(), db.table()], /two are named "t"/],
    [[db.table({ clusterBy: "id" })], /"clusterBy", which belongs to the combined table/],
    [[source({ name: "s", table: "s" })], /expected a postgresTable/],
  ];
  for (const [sources, message] of faults) {
    p.define(combinedTable({ name: "t", sources }));
    await assert.rejects(p.load(), message);
  }
  p.define(combinedTable({ name: "t", sources: [db.table({ url: env("HEADRACE_TEST_UNSET") })] }));
  assert.equal((await p.materialize()).of.t.status, "unconfigured");
});
