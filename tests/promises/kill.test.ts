import assert from "node:assert/strict";
import { hashedColumns } from "../../engine/state/entry.ts";
import { keptTables } from "../../engine/state/kept_table.ts";
import { materialize } from "../../engine/run/materialize.ts";
import { checksumPartitions } from "../../engine/write/checksums.ts";
import { day } from "../support/events.ts";
import { TestProject } from "../support/project.ts";
import { config, killable } from "./killing.ts";

const POINTS = 52;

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
  const { run, calls, points } = await killable(p, ["materialize", "--concurrency", "1"]);
  assert.ok(points.length >= POINTS, `only ${points.length} points`);

  const [before, after] = [tablesFor(OLD), tablesFor(NEW)];
  const outcomes = new Set();
  for (let index = 0; index < POINTS; index++) {
    const point = points[Math.floor(index * points.length / POINTS)];
    assert.equal((await run({ KILL_AT: point })).code, 137, point);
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

const log = (n, alias) => `{{ config(write={'mode': 'append'}, alias='${alias}') }} select ${n} as n`;

/** Kills the command within each of its commits, and gives what `look` then sees, without repeats. */
async function statesAfterKills(p, args, look) {
  const { run, calls, points } = await killable(p, args);
  const seen = new Set();
  for (
    const point of points.filter((one) => calls[parseInt(one)] === "publish" && /(0|2|5|999)$/.test(one)).slice(0, 8)
  ) {
    assert.equal((await run({ KILL_AT: point })).code, 137, point);
    seen.add(await look());
  }
  return [...seen].sort();
}

Deno.test("kill -9 while three tables trade names leaves all of them moved or none", async () => {
  using p = new TestProject({
    "headrace.config.ts": config,
    "sql/v.sql": "{{ config(materialized='view') }} from {{ ref('a') }}",
  });
  const name = (aliases) => [..."abc"].forEach((asset, i) => p.write(`sql/${asset}.sql`, log(i + 1, aliases[i])));
  name("xyz");
  await p.build();
  name("yzx");
  const read = async () => String(await p.values("select (from x), (from y), (from z)"));
  const states = await statesAfterKills(p, ["materialize", "--concurrency", "1"], async () => {
    const found = await read();
    await p.build();
    assert.deepEqual([await read(), await p.values("from v")], ["3,1,2", [[1]]]);
    return found;
  });
  assert.deepEqual(states, ["1,2,3", "3,1,2"]);
});

Deno.test("kill -9 during a restore leaves one table in place and the other kept", async () => {
  using p = new TestProject({ "headrace.config.ts": config, "sql/a.sql": log(1, "a") });
  await p.build();
  p.write("sql/a.sql", log(2, "a"));
  await p.build({ fullRefresh: true });
  const states = await statesAfterKills(p, ["restore", "a"], async () => {
    await using session = await p.session();
    await requireLedgerAgrees(session, "a");
    const [{ table }] = keptTables(session.ledger);
    return String(
      Object.values((await session.warehouse.query(`select (from a) as a, (from ${table.name}) as b`)).rows[0]),
    );
  });
  assert.deepEqual(states, ["1,2", "2,1"]);
});
