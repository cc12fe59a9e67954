import assert from "node:assert/strict";
import * as fc from "fast-check";
import { source } from "headrace";
import { materialize } from "../../engine/run/materialize.ts";
import { plan } from "../../engine/run/preview.ts";
import { openSession } from "../../engine/run/session.ts";
import { scripted } from "../support/events.ts";
import { TestProject } from "../support/project.ts";
import {
  buildGraph,
  expectedTables,
  floor,
  gridArb,
  isWindowed,
  modelArb,
  modelFile,
  parentsOf,
  POISON,
  rowsRead,
  sorted,
  START,
} from "./graphs.ts";

const rowArb = fc.record({
  ts: fc.option(fc.nat(10 * 48).map((halfHours) => START + halfHours * 1_800_000), { freq: 12 }),
  k: fc.nat(2),
  v: fc.oneof({ weight: 12, arbitrary: fc.nat(9) }, { weight: 1, arbitrary: fc.constant(POISON) }),
});
const inputArb = fc.constantFrom("events", "events", "loaded", "loaded", "weights");
const changeArb = fc.oneof(
  { weight: 3, arbitrary: fc.record({ do: fc.constant("add"), input: inputArb, row: rowArb }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant("correct"), input: inputArb, row: rowArb, pick: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant("delete"), input: inputArb, pick: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant("edit"), pick: fc.nat(), c: fc.nat(3) }) },
);
const rarely = (arbitrary) => fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });
const roundArb = fc.record({
  changes: fc.array(changeArb, { minLength: 1, maxLength: 3 }),
  select: rarely(fc.record({ pick: fc.nat(), only: fc.boolean() })),
  range: rarely(
    fc.constantFrom({ from: "2025-10-26" }, { to: "2025-10-28" }, { from: "2025-10-31", to: "2025-11-01" }),
  ),
  // The process dies at its n-th commit, just before it or just after.
  crash: rarely(fc.record({ at: fc.nat(5), committed: fc.boolean() })),
});
const caseArb = fc.record({
  grid: gridArb,
  models: fc.array(modelArb, { minLength: 3, maxLength: 6 }),
  events: fc.array(rowArb, { minLength: 5, maxLength: 12 }),
  loaded: fc.array(rowArb, { maxLength: 6 }),
  rounds: fc.array(roundArb, { minLength: 3, maxLength: 6 }),
});

/** One random project, with the inputs as they are now and what each partition was last built from. */
class World {
  builtFrom = new Map();

  constructor({ grid, models, events, loaded }) {
    this.nodes = buildGraph(grid, models);
    this.models = this.nodes.filter(({ kind }) => kind);
    this.inputs = { events: [...events], loaded: [...loaded], weights: [0, 1, 2].map((k) => ({ ts: null, k, v: k })) };
    const columns = { ts: "timestamp", k: "int64", v: "int64", file: "string" };
    // Three files, by `k`, each of which spans many days.
    const load = (_, write) =>
      write(columns, this.inputs.loaded.map(({ ts, k, v }) => ({ ts: ts && new Date(ts), k, v, file: `f${k}` })), {
        apply: { mode: "units", column: "file", units: ["f0", "f1", "f2"] },
      });
    this.project = new TestProject({}, {
      definitions: [
        source({ name: "events", table: "raw_events", partitionBy: { field: "ts", ...grid } }),
        source({ name: "weights", table: "raw_weights" }),
        scripted({ name: "loaded", partitionBy: { field: "ts" }, retries: 0 }, load),
      ],
    });
  }

  change({ do: action, input, row, pick, c }) {
    if (action === "edit") return void (this.models[pick % this.models.length].c = c);
    const rows = this.inputs[input];
    if (action === "add") rows.push(row);
    else rows.splice(pick % Math.max(rows.length, 1), 1, ...action === "correct" ? [row] : []);
  }

  async run({ select, range, crash } = {}) {
    for (const model of this.models) this.project.write(`sql/${model.name}.sql`, modelFile(model));
    await using session = await openSession(await this.project.load());
    const { warehouse } = session;
    for (const name of ["events", "weights"]) {
      const values = this.inputs[name].map(({ ts, k, v }) =>
        `; insert into raw_${name} values (to_timestamp(${ts && ts / 1000}), ${k}, ${v})`
      );
      await warehouse.query(
        `create or replace table raw_${name} (ts timestamptz, k bigint, v bigint) ${values.join("")}`,
      );
    }
    const publish = warehouse.publish.bind(warehouse);
    let commits = 0;
    warehouse.publish = async (...args) => {
      const count = commits++;
      if (!crash || count < crash.at || (count === crash.at && crash.committed)) await publish(...args);
      if (crash && count >= crash.at) throw new Error("the process died");
    };
    const names = select && [this.models[select.pick % this.models.length].name];
    const request = { select: names, only: select?.only, ...range };
    const planned = await plan({ ...session, ledger: session.ledger.fork(() => Promise.reject()) }, request);
    const report = await materialize(session, request);
    if (!crash) this.#requireAsPlanned(planned, report);
    const tables = await this.#read(warehouse);
    this.#requireNoBadRows(tables);
    if (crash) this.builtFrom.clear();
    else this.#requireNoNeedlessWork(report, tables, session.ledger, report.ok && !range && !select?.only);
    return { report, tables };
  }

  async #read(warehouse) {
    const existing = (await warehouse.listTables([undefined])).map(({ name }) => name);
    const tables = {};
    for (const name of ["weights", ...this.nodes.map((node) => node.name)]) {
      const table = [name, `raw_${name}`].find((one) => existing.includes(one));
      tables[name] = table ? (await warehouse.query(`select epoch_ms(ts) as ts, k, v from ${table}`)).rows : [];
    }
    return tables;
  }

  /** A plan cannot know what a parent's build or poll will bring, so it may list more than is built, but never less. */
  #requireAsPlanned(planned, report) {
    const isCertain = new Map([["weights", true], ["events", true]]);
    const isForeseen = new Map(isCertain);
    for (const { name, action, partitions, state } of planned) {
      const result = report.assets.find((one) => one.name === name);
      const model = this.models.find((one) => one.name === name);
      const parents = model ? parentsOf(model) : [];
      const ran = result.cause !== null;
      const told = `${name}: planned ${action} ${partitions} (${state}), ran ${result.status} ${result.partitions}`;
      if (parents.every((parent) => isForeseen.get(parent) ?? true)) {
        if (action === "none" || action === "check") assert.ok(!ran, told);
        if (model && partitions) {
          assert.deepEqual(result.partitions.filter((key) => !partitions.includes(key)), [], told);
        }
      }
      if (parents.every((parent) => isCertain.get(parent) ?? true)) {
        assert.equal(ran, !["none", "check"].includes(action), told);
        if (action === "none") assert.equal(result.status, state === "stale" ? "fresh" : state, told);
      }
      if (isCertain.has(name)) continue;
      isCertain.set(name, action === "none" && parents.every((parent) => isCertain.get(parent) ?? true));
      // A check that fails in the run blocks what the plan expected to build, and one that passes again frees it.
      isForeseen.set(
        name,
        !(action === "poll" && result.status === "built") && action !== "check" &&
          parents.every((parent) => isForeseen.get(parent) ?? true),
      );
    }
  }

  #requireNoBadRows(tables) {
    for (const { name } of this.models.filter(({ checked, view }) => checked && !view)) {
      assert.deepEqual(tables[name].filter(({ v }) => v >= POISON), [], `${name} published rows that fail its check`);
    }
  }

  /** Between two runs that left a model up to date, each partition that it computed must have had a reason. */
  #requireNoNeedlessWork(report, tables, ledger, complete) {
    for (const model of this.models) {
      const result = report.assets.find(({ name }) => name === model.name);
      const then = this.builtFrom.get(model.name);
      if (result?.cause) this.builtFrom.delete(model.name);
      if (!result || !complete) continue;
      this.builtFrom.set(model.name, { tables, code: modelFile(model) });
      if (!result.cause || then?.code !== modelFile(model)) continue;
      const isWhole = !isWindowed(this.nodes, model) || ledger.get(model.name).state.builtWhole;
      for (const key of isWhole ? ["all of it"] : result.partitions) {
        const read = (from) =>
          isWhole
            ? rowsRead(this.nodes, { ...model, grid: null }, from)
            : rowsRead(this.nodes, model, from, ...spanOfKey(key, model.grid));
        assert.notDeepEqual(
          read(tables),
          read(then.tables),
          `${model.name} rebuilt ${key} from the same code and inputs`,
        );
      }
    }
  }
}

function spanOfKey(key, grid) {
  if (key === "NULL") return [null, null];
  const start = grid.granularity === "hour"
    ? Date.parse(`${key.slice(0, 13)}:00${key.slice(13) || "Z"}`)
    : Temporal.PlainDate.from(key.length === 7 ? `${key}-01` : key).toZonedDateTime(grid.timeZone).epochMilliseconds;
  const hours = { hour: 1, day: 26, month: 32 * 24 }[grid.granularity];
  return [start, floor(start + hours * 3_600_000, grid)];
}

Deno.test("after any history, every table equals a build from nothing, and nothing was rebuilt needlessly", async () => {
  const property = fc.asyncProperty(caseArb, async (drawn) => {
    const world = new World(drawn);
    using _project = world.project;
    await world.run();
    for (const round of drawn.rounds) {
      round.changes.forEach((change) => world.change(change));
      await world.run(round);
    }
    for (const name of Object.keys(world.inputs)) world.inputs[name] = world.inputs[name].filter(({ v }) => v < POISON);
    const { report, tables } = await world.run();
    assert.deepEqual(report.assets.flatMap(({ name, error }) => error ? `${name}: ${error}` : []), []);
    for (const [name, rows] of Object.entries(expectedTables(world.nodes, world.inputs))) {
      assert.deepEqual(sorted(tables[name]), sorted(rows), name);
    }
    const idle = (await world.run()).report.assets.filter(({ name, status }) =>
      name !== "loaded" && status !== "fresh"
    );
    assert.deepEqual(idle, []);
  });
  await fc.assert(property, {
    seed: Number(Deno.env.get("HEADRACE_TEST_SEED") ?? 1),
    numRuns: Number(Deno.env.get("HEADRACE_TEST_RUNS") ?? 25),
    endOnFailure: !Deno.env.get("HEADRACE_TEST_SHRINK"),
  });
});
