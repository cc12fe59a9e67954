import assert from "node:assert/strict";
import { Binary, Timestamp, UUID } from "mongodb";
import { mongoTest, relay } from "./support.ts";

const day = (n) => new Date(Date.UTC(2025, 0, n));
const ID = "11111111-aaaa-4bbb-8ccc-dddddddddddd";

mongoTest(
  "an _id that a view or a time series repeats is refused, and one that it does not is used",
  async (mongo, p) => {
    const { db, docs } = mongo;
    await docs.insertMany([{ _id: 1, ts: day(1), items: ["a", "b"] }, { _id: 2, ts: day(2), items: ["c"] }]);
    await db.createCollection("lines", { viewOn: "docs", pipeline: [{ $unwind: "$items" }] });
    await db.createCollection("noid", { viewOn: "docs", pipeline: [{ $project: { _id: 0 } }] });
    const series = await db.createCollection("series", { timeseries: { timeField: "ts" } });
    for (
      const [collection, message] of [["lines", /several rows with _id = 1,/], ["noid", /several rows with no _id/]]
    ) {
      p.define(mongo.table({ collection, cursor: "ts" }));
      assert.match(await p.failure(), message);
    }
    p.define(mongo.table({ collection: "series", cursor: "ts" }));
    await series.insertMany([{ _id: "a", ts: day(1) }, { _id: "b", ts: day(2) }]);
    await p.sync();
    await series.insertOne({ _id: "a", ts: day(3) });
    assert.match(await p.failure(), /several rows with _id = "a"/);
    p.define(mongo.table({ collection: "series", cursor: "ts", key: "_id" }));
    assert.match(await p.failure(), /several rows with _id = "a"/);
    p.define(mongo.table({ collection: "series", cursor: "ts", key: ["_id", "ts"] }));
    await p.sync();
    assert.deepEqual(await p.column("_id"), ["a", "a", "b"]);
  },
);

mongoTest("text that is no date neither becomes the checkpoint nor is passed over", async (mongo, p) => {
  await mongo.docs.insertOne({ ts: "Invalid date" });
  p.define(mongo.table({ cursor: "ts" }));
  const texts = ["2025-01-02T10:00:00Z", "", "2/3/2025", "unknown", "2025-01-03T10:00:00Z", new Date().toISOString()];
  await p.sync();
  for (const ts of texts) {
    await mongo.docs.insertOne({ ts });
    await p.sync();
  }
  assert.deepEqual(await p.column("ts"), [...texts, "Invalid date"].sort());
});

mongoTest("a collection that is made again, or whose counter falls, is read again", async (mongo, p) => {
  const fill = (count, v) => mongo.docs.insertMany(Array.from({ length: count }, (_, n) => ({ _id: n, n, v })));
  p.define(mongo.table({ cursor: "n", deletes: "remove" }));
  await fill(4, "first");
  await p.sync();
  await mongo.docs.drop();
  await fill(6, "second");
  await p.sync();
  assert.deepEqual(await p.column("v"), Array(6).fill("second"));
  await mongo.docs.deleteMany({});
  await fill(4, "third");
  await p.sync();
  assert.deepEqual(await p.column("v"), Array(4).fill("third"));
});

mongoTest("lookback works with a BSON timestamp", async (mongo, p) => {
  const at = (seconds) => new Timestamp({ t: 1_700_000_000 + seconds, i: 1 });
  await mongo.docs.insertOne({ _id: 1, ts: at(0) });
  p.define(mongo.table({ cursor: "ts", lookback: "10m" }));
  await p.sync();
  await mongo.docs.insertMany([{ _id: 2, ts: at(-500) }, { _id: 3, ts: at(-700) }]);
  await p.sync();
  assert.deepEqual(await p.column("_id"), [1, 2]);
});

mongoTest("an incremental read uses the index, whatever its bounds", async (mongo, p) => {
  const at = (n) => new Date(+day(1) + n * 60_000);
  await mongo.docs.insertMany(
    Array.from({ length: 3000 }, (_, n) => ({ date: at(n), text: at(n).toISOString(), mixed: n % 2 ? at(n) : n })),
  );
  const cursors = ["date", "text", "mixed"];
  for (const cursor of cursors) await mongo.docs.createIndex({ [cursor]: 1 });
  p.define(
    ...cursors.map((cursor) => mongo.table({ name: cursor, cursor, initialDays: 9000, filter: { gone: null } })),
  );
  for (const _ of [1, 2]) await p.build();
  await mongo.db.command({ profile: 2 });
  await p.build();
  await mongo.db.command({ profile: 0 });
  const reads = await mongo.db.collection("system.profile").find({ op: "query" }).toArray();
  assert.ok(reads.length >= cursors.length);
  assert.deepEqual(reads.filter(({ docsExamined }) => docsExamined > 10).map(({ command }) => command.filter), []);
});

mongoTest("a UUID is a string, declared or not, and other binary data stays bytes", async (mongo, p) => {
  const old = new Binary(new Uint8Array(16), 3);
  await mongo.docs.insertMany([{ _id: new UUID(ID), list: [new UUID(ID)], either: new UUID(ID), old }, {
    _id: new UUID(ID.replace("1", "2")),
    either: "x",
  }]);
  p.define(mongo.table({ columns: { _id: "string" } }));
  await p.sync();
  assert.deepEqual(await p.values("select _id, list, either, old from t order by 1"), [
    [ID, [ID], ID, "AAAAAAAAAAAAAAAAAAAAAA=="],
    [ID.replace("1", "2"), null, "x", null],
  ]);
  const { status, rowsRead } = await p.verify();
  assert.deepEqual([status, rowsRead], ["same", 0]);
});

mongoTest("bytes that are not UTF-8 name their document and field, and follow invalid", async (mongo, p) => {
  // The driver cannot write such text, so it is put into the server's replies.
  await using line = await relay(mongo.port, (bytes) => {
    for (let at; (at = bytes.indexOf("caf~")) >= 0;) bytes[at + 3] = 0xe9;
  });
  const url = line.reroute(mongo.url);
  for (const bad of [{ s: "caf~" }, { s: { deep: ["caf~"] } }, { s: { "caf~": 1 } }, { s: /caf~/ }, { "caf~": 1 }]) {
    await mongo.docs.deleteMany({});
    await mongo.docs.insertMany([{ _id: 1, s: "café" }, { _id: 77, ...bad, n: 5 }]);
    p.define(mongo.table({ url }));
    assert.match(await p.failure(), /^the document with _id 77 has bytes that are not UTF-8 in "(s|caf\uFFFD)"/);
    p.define(mongo.table({ url, invalid: "null" }));
    assert.match((await p.sync()).warnings[0], /^1 value that/);
    assert.deepEqual(await p.values("from t order by 1"), [[1, "café", null], [77, null, 5]]);
  }
});
