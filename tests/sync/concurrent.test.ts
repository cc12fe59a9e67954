import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { postgresTest, randomFrom, relay } from "./support.ts";

const ROWS = 3000;
const ROUNDS = 10;

postgresTest("the table ends equal to its source, though writers race syncs that are killed", async (db, p) => {
  await db.sql(`create table t (id serial primary key, updated_at timestamptz default now(), day date, v text);
    create index on t (updated_at);
    insert into t (updated_at, day, v)
      select '2025-01-01', date '2025-01-01' + n % 5, 'first' from generate_series(1, ${ROWS}) as n`);
  let onCopy = () => {};
  await using line = await relay(db.server.port, (bytes) => void (bytes.includes("COPY ") && onCopy()));
  p.write(
    "assets/t.ts",
    `import { postgresTable } from "headrace";
    export const t = postgresTable({ name: "t", url: "${line.reroute(db.url)}", table: "t", cursor: "updated_at",
      deletes: "remove", commitEvery: 300, partitionBy: { field: "day" } });`,
  );

  let writing = true;
  const writers = [0, 1, 2].map(async (writer) => {
    const [client, random] = [await db.connect(), randomFrom(7 + writer)];
    const pick = (count) => Math.floor(random() * count);
    // Each writer has rows of its own, so that none waits for another.
    const some = () => `id % 3 = ${writer} and id % 97 = ${pick(97)}`;
    const statements = [
      () => `insert into t (day, v) select date '2025-01-01' + ${pick(5)}, 'new' from generate_series(1, 3)`,
      () => `update t set v = md5(v), day = date '2025-01-01' + ${pick(5)}, updated_at = now() where ${some()}`,
      () => `delete from t where id = ${pick(ROWS / 3) * 3 + writer}`,
    ];
    while (writing) {
      await client.query("begin; select now()");
      for (let step = 0; step < 2; step++) {
        await sleep(pick([30, 400, 2500][writer]));
        await client.query(statements[pick(3)]());
      }
      await sleep(pick([5, 400, 2500][writer]));
      await client.query(pick(8) === 0 ? "rollback" : "commit");
    }
  });

  const random = randomFrom(99);
  let killed = 0;
  try {
    for (let round = 0; round < ROUNDS; round++) {
      const child = p.spawn(["materialize"]);
      // Two rounds in three end shortly after one of their reads, which is when rows are being committed.
      let reads = round % 3 === 2 ? Infinity : round < 2 ? 3 : 1 + round % 2;
      let timer;
      onCopy = () => --reads === 0 && (timer = setTimeout(() => child.kill("SIGKILL"), random() * 40));
      const exited = child.status.then(() => clearTimeout(timer));
      const { code, signal, stderr } = await child.output();
      await exited;
      if (signal) killed++;
      else assert.equal(code, 0, new TextDecoder().decode(stderr));
    }
  } finally {
    writing = false;
    await Promise.all(writers);
  }
  const last = await p.cli("materialize");
  assert.match(last.stderr, /incremental merge/);
  assert.ok(killed >= 2);
  const select = "select id::text, updated_at::text, day::text, v from t order by t.id";
  assert.deepEqual(await p.values(select), await db.sql(select));
});
