import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { UUID } from "mongodb";
import { mongoTest, postgresTest, randomFrom } from "./support.ts";

const SEED = Number(Deno.env.get("HEADRACE_TEST_SEED") ?? 1);
const ROWS = 300;

/**
 * Runs syncs while two writers make random changes. Before each, one of `upheavals` happens, in a random order. One that
 * returns a function must stop the sync, and is then undone by it.
 */
async function race(p, write, upheavals) {
  let writing = true;
  const writers = [0, 1].map(async (writer) => {
    const random = randomFrom(SEED * 7919 + writer * 104_729);
    while (writing) await write(writer, (count) => Math.floor(random() * count));
  });
  const random = randomFrom(SEED * 15_485_863);
  try {
    await p.sync();
    for (const [, upheaval] of upheavals.map((one) => [random(), one]).sort(([a], [b]) => a - b)) {
      const { stops, undo } = await upheaval() ?? {};
      if (stops) assert.match(await p.failure(), stops);
      await undo?.();
      await p.sync({ allowDeletes: true });
    }
  } finally {
    writing = false;
    await Promise.all(writers);
  }
}

/** Reconciles once, with no sync before it, so that all that the writers did last is left to it. */
async function endsEqual(p, ours, theirs) {
  assert.notDeepEqual(await ours(), await theirs());
  assert.equal((await p.verify({ repair: true })).status, "repaired");
  assert.deepEqual(await ours(), await theirs());
}

postgresTest(
  "after random writers and upheavals, one reconciliation makes the table equal PostgreSQL's",
  async (db, p) => {
    const url = await db.reader();
    const fill =
      `insert into t (ts, v, price, seen) select now() - interval '1 day' - n * interval '1s', 'first', n::money,
    timestamp '2025-07-01' + n * interval '1 day' from generate_series(1, ${ROWS}) as n`;
    const create =
      `create table t (id serial primary key, ts timestamptz default now(), v text, price money, seen timestamp,
    tag uuid default gen_random_uuid()); grant select on t to ${db.name}; ${fill}`;
    await db.sql(create);
    const options = { cursor: "ts", deletes: "remove", where: "v <> 'hidden'", timeZone: "CET", invalid: "null" };
    p.define(db.table({ url, ...options, partitionBy: { field: "seen", granularity: "month" }, retryDelay: "1ms" }));
    const clients = [await db.connect(), await db.connect()];
    const change = (writer, pick) => {
      // Each writer has rows of its own, so that none waits for another.
      const one = `id = ${pick(ROWS / 2) * 2 + writer}`;
      return [
        "insert into t (v) values ('new')",
        `insert into t (ts, v) values (${["null", "'2020-01-01'", "'2999-01-01'"][pick(3)]}, 'misdated')`,
        `update t set v = md5(v), ts = now() where ${one}`,
        `update t set v = md5(v), price = ${pick(1000)}.25 where ${one}`,
        `update t set seen = seen + interval '40 days', ts = ts - interval '1 year' where ${one}`,
        `update t set v = case v when 'hidden' then 'shown' else 'hidden' end where ${one}`,
        `update t set id = id + 1000000 * ${1 + pick(2000)} where ${one}`,
        `delete from t where ${one}`,
      ][pick(8)];
    };
    const write = async (writer, pick) => {
      const end = pick(8) === 0 ? "rollback" : "commit";
      await clients[writer].query(
        `begin; ${change(writer, pick)}; select pg_sleep(${pick([20, 300][writer]) / 1000}); ${end}`,
      )
        .catch((error) => error.code === "23505" ? clients[writer].query("rollback") : Promise.reject(error));
    };
    const run = (sql) => async () => void await db.sql(sql);
    const stopping = (sql, stops, undo) => async () => (await db.sql(sql), { stops, undo: run(undo) });
    await race(p, write, [
      run(`truncate t restart identity; ${fill}`),
      run(`drop table t; ${create}`),
      run("alter table t alter ts type timestamptz(3)"),
      run("alter table t add note text default 'added'"),
      stopping(
        "alter table t enable row level security",
        /row-level security/,
        "alter table t disable row level security",
      ),
      stopping(
        "create table heir () inherits (t); insert into heir table t",
        /several rows with id/,
        "drop table heir",
      ),
      stopping(
        "lock t; update t set v = 'hidden' where id % 10 > 0",
        /would delete/,
        "lock t; update t set v = 'back'",
      ),
      () => p.execute("update t set v = 'by hand' where id % 50 = 0").then(() => {}),
    ]);
    await db.sql(
      "update t set v = 'unseen' where id in (select id from t where ts < now() - interval '1 day' limit 9)",
    );
    const columns = (price, seen) => `select id::text, ts::text, v, ${price}::text, ${seen}::text, tag::text from t`;
    const theirs = `${
      columns("price::numeric", "(seen at time zone 'Europe/Brussels')")
    } where v <> 'hidden' order by t.id`;
    await endsEqual(p, () => p.values(`${columns("price", "seen")} order by t.id`), () => db.sql(theirs));
  },
);

mongoTest(
  "after random writers and upheavals, one reconciliation makes the table equal MongoDB's",
  async (mongo, p) => {
    const { docs } = mongo;
    const old = (n) => new Date(Date.UTC(2025, 0, 1, 0, n)).toISOString();
    let next = ROWS;
    const fill = () =>
      docs.insertMany(Array.from({ length: ROWS }, (_, n) => ({ _id: n, ts: old(n), v: "first", n, tag: new UUID() })));
    await fill();
    p.define(mongo.table({ cursor: "ts", deletes: "mark", retryDelay: "1ms" }));
    const write = async (_, pick) => {
      const [one, now] = [{ _id: pick(ROWS) }, new Date().toISOString()];
      await [
        () => docs.insertOne({ _id: next++, ts: [now, "Invalid date", old(0), null][pick(4)], v: "new" }),
        () => docs.updateOne(one, { $set: { v: `v${pick(1000)}`, ts: now } }),
        () => docs.updateOne(one, { $set: { tag: new UUID() }, $inc: { n: 1 } }),
        () => docs.updateOne(one, { $unset: { v: 1 } }),
        () => docs.deleteOne(one),
      ][pick(5)]();
      await sleep(pick(60));
    };
    await race(p, write, [
      () => docs.drop().then(fill).then(() => {}),
      () => docs.updateMany({ _id: { $lt: 20 } }, { $set: { n: 0.5 } }).then(() => {}),
      () => docs.updateMany({ _id: { $lt: 20 } }, { $set: { added: true } }).then(() => {}),
      () => p.execute("delete from t where _id % 50 = 0").then(() => {}),
      () => {},
    ]);
    await docs.updateMany({ ts: { $lt: old(100), $gte: old(0) } }, { $set: { v: "unseen" } });
    const row = ({ _id, ts, v, n, tag }) => [_id, ts, v, n, tag?.toString()].map((value) => value ?? null);
    await endsEqual(
      p,
      () => p.values("select _id, ts, v, n, tag from t where _deleted_at is null order by 1"),
      () => docs.find().sort({ _id: 1 }).map(row).toArray(),
    );
  },
);
