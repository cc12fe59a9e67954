import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { hashedColumns } from "../../engine/state/entry.ts";
import { materialize } from "../../engine/run/materialize.ts";
import { checksumPartitions } from "../../engine/write/checksums.ts";
import { day } from "../support/events.ts";
import { outputOf, TestProject } from "../support/project.ts";

const POINTS = 52;

// The real warehouse, which kills its process as a given call starts, or a few milliseconds into it.
const config = `import { duckdb } from "headrace";
const [at, delay] = (Deno.env.get("KILL_AT") ?? "-1").split(" ").map(Number);
const die = () => Deno.kill(Deno.pid, "SIGKILL");
let calls = 0;
const open = (real) => async (how) => {
  const warehouse = await real.open(how);
  for (const method of ["stage", "query", "publish", "discard", "close"]) {
    const call = warehouse[method].bind(warehouse);
    warehouse[method] = async (...args) => {
      const mine = calls++;
      if (Deno.env.get("LIST_CALLS")) console.error("call", method);
      if (mine === at && delay === 0) die();
      if (mine === at) setTimeout(die, delay);
      const result = await call(...args);
      if (mine === at) die();
      return result;
    };
  }
  return warehouse;
};
const bind = (context) => ((real) => ({ ...real, open: open(real) }))(duckdb().bind(context));
export default { targets: { local: { headrace: "target", bind } } };`;

const csv = (rows) => `id,date,v\n${rows.map((row) => row.join(",")).join("\n")}\n`;
const OLD = { a: [[1, day(1), 1], [2, day(2), 2]], b: [[3, day(2), 3], [4, day(3), 4]] };
const NEW = { a: [[1, day(1), 10], [2, day(4), 2]], b: OLD.b, c: [[5, day(2), 5]] };

/** Each table's rows for these files, worked out without the engine. */
function tablesFor(files) {
  const rows = Object.values(files).flat();
  const daily = [...Map.groupBy(rows, ([, date]) => date)].map((
    [date, group],
  ) => [date, group.reduce((sum, [, , v]) => sum + v, 0)]);
  const latest = new Map([...Object.values(OLD).flat(), ...rows].map(([id, , v]) => [id, v]));
  const tables = { events: rows, daily, total: [[daily.reduce((sum, [, v]) => sum + v, 0)]], latest: [...latest] };
  return Object.fromEntries(Object.entries(tables).map(([name, values]) => [name, JSON.stringify(values.toSorted())]));
}

async function read({ warehouse }) {
  const tables = {};
  for (const [name, columns] of Object.entries({ events: "id, date, v", daily: "*", total: "*", latest: "*" })) {
    tables[name] = JSON.stringify(
      (await warehouse.query(`select ${columns} from ${name}`)).rows.map(Object.values).toSorted(),
    );
  }
  return tables;
}

async function requireLedgerAgrees(session, name) {
  const { state, detail } = session.ledger.get(name);
  const shape = { columns: state.columns, hashed: hashedColumns(state.columns), partitioning: state.partitioning };
  const recorded = Object.entries(detail.partitions).filter(([, { rows }]) => rows > 0).map((
    [key, { rows, hash }],
  ) => [key, { rows, hash }]);
  assert.deepEqual(await checksumPartitions(session, name, shape, {}), new Map(recorded), `the ledger of ${name}`);
}

Deno.test(`kill -9 at ${POINTS} points of a run leaves old rows or new rows, and the next run finishes`, async () => {
  using p = new TestProject({
    "headrace.config.ts": config,
    "assets/events.ts": `import { files, unique } from "headrace";
      export default files({ name: "events", path: "in/*.csv", columns: { id: "int64", date: "date", v: "int64" },
        partitionBy: { field: "date" }, checks: [unique("id")] });`,
    "sql/daily.sql": `{{ config(partition_by={'field': 'date'}, checks=[not_null('v')]) }}
      select date, sum(v) as v from {{ ref('events') }} group by 1`,
    "sql/total.sql": "select sum(v) as v from {{ ref('daily') }}",
    "sql/latest.sql": "{{ config(write={'mode': 'merge', 'key': 'id'}) }} select id, v from {{ ref('events') }}",
  });
  const deliver = (files) => Object.entries(files).forEach(([name, rows]) => p.write(`in/${name}.csv`, csv(rows)));
  deliver(OLD);
  await p.build();
  deliver(NEW);
  cpSync(p.path(".headrace"), p.path("before"), { recursive: true });
  const runFromBefore = (env) => {
    p.remove(".headrace");
    cpSync(p.path("before"), p.path(".headrace"), { recursive: true });
    return outputOf(p.spawn(["materialize", "--concurrency", "1"], env));
  };
  const calls = [...(await runFromBefore({ LIST_CALLS: "1" })).stderr.matchAll(/^call (\w+)/gm)].map(([, method]) =>
    method
  );
  const points = calls.flatMap((method, at) =>
    (method === "publish" || method === "close" ? [0, 1, 2, 3, 5, 8, 999] : [1]).map((delay) => `${at} ${delay}`)
  );
  assert.ok(points.length >= POINTS, `only ${points.length} points`);

  const [before, after] = [tablesFor(OLD), tablesFor(NEW)];
  const outcomes = new Set();
  for (let index = 0; index < POINTS; index++) {
    const point = points[Math.floor(index * points.length / POINTS)];
    assert.equal((await runFromBefore({ KILL_AT: point })).code, 137, point);
    await using session = await p.session();
    const found = await read(session);
    for (const name of Object.keys(found)) {
      assert.ok([before[name], after[name]].includes(found[name]), `${name} is torn at ${point}: ${found[name]}`);
      await requireLedgerAgrees(session, name);
    }
    outcomes.add(Object.keys(found).filter((name) => found[name] === after[name]).length);
    if (calls[parseInt(point)] !== "close") assert.equal(session.journal.runs(1)[0].status, "crashed");
    assert.equal((await materialize(session)).ok, true);
    assert.deepEqual(await read(session), after);
  }
  assert.deepEqual([...outcomes].sort(), [0, 1, 2, 3, 4], "kills fell before, between and after the commits");
});
