import assert from "node:assert/strict";
import * as fc from "fast-check";
import { files, rowsSatisfy, source, unique } from "headrace";
import { findOrphans, prune } from "../../engine/run/prune.ts";
import { materialize } from "../../engine/run/materialize.ts";
import { restore } from "../../engine/run/restore.ts";
import { day } from "../support/events.ts";
import { TestProject } from "../support/project.ts";

const BY_DAY = "partition_by={'field': 'day'}";
const pick = fc.nat(1000);
const dayArb = fc.integer({ min: 1, max: 6 });
const editArb = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({ do: fc.constant("move"), pick, day: dayArb, file: fc.nat(2), amount: fc.option(fc.nat(9)) }),
  },
  {
    weight: 3,
    arbitrary: fc.record({
      do: fc.constant("add"),
      day: dayArb,
      file: fc.nat(2),
      amount: fc.integer({ min: -4, max: 9 }),
    }),
  },
  { weight: 2, arbitrary: fc.record({ do: fc.constant("spoil"), pick }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant("mend"), pick }) },
  { weight: 1, arbitrary: fc.record({ do: fc.constant("delete"), pick }) },
);
const roundArb = fc.record({
  edits: fc.array(editArb, { minLength: 1, maxLength: 3 }),
  also: fc.constantFrom(
    "",
    "",
    "",
    "only the root",
    "swap",
    "rotate",
    "rename",
    "prune and restore",
    "refresh and restore",
  ),
  tables: fc.tuple(pick, pick, pick),
  crashAt: fc.constantFrom(0, 1, 2, 3, ...Array(8).fill(undefined)),
});
const caseArb = fc.record({
  root: fc.constantFrom("files", "checked files", "source"),
  batchSize: fc.constantFrom(1, 2, 100),
  rounds: fc.array(roundArb, { minLength: 4, maxLength: 7 }),
});

const IDS = "string_agg(id, ' ' order by id) as ids, sum(amount)::bigint as amount";

/** Orders that move between days and files, under checks, while the tables change their names. */
class World {
  rows = [1, 2, 3, 4, 5].map((id) => ({ id, day: id, amount: id, file: id % 3 }));
  nextId = 6;
  aliases = { orders: "t0", fct: "t1", daily: "t2", seen: "t3", copy: "t4", sibling: "t5" };
  /** Every state that the orders have had when a run looked at them. */
  states = [];
  /** The orders that have been there ever since the last run that published everything. */
  lasting = new Set();

  constructor({ root, batchSize }) {
    Object.assign(this, { root, batchSize, project: new TestProject() });
  }

  edit({ do: action, pick, day, file, amount }) {
    const { rows } = this;
    const row = rows[pick % rows.length];
    if (action === "add") rows.push({ id: this.nextId++, day, file, amount });
    else if (action === "move") Object.assign(row, { day, file, amount: amount ?? row.amount });
    else if (action === "spoil") row.amount = -1;
    else if (action === "mend") (rows.find(({ amount }) => amount < 0) ?? row).amount = 7;
    else if (rows.length > 1) rows.splice(rows.indexOf(row), 1);
  }

  async declare({ without } = {}) {
    const { project, aliases, root } = this;
    const partitionBy = { field: "day" };
    const columns = { day: "date", id: "int64", amount: "int64" };
    const checks = root === "checked files" ? [unique("id"), rowsSatisfy("amount > -1")] : [];
    project.options.definitions = [
      root === "source"
        ? source({ name: "orders", table: "raw", partitionBy })
        : files({ name: "orders", alias: aliases.orders, path: "in/*.csv", columns, partitionBy, checks }),
    ];
    const models = {
      fct: [
        `${BY_DAY}, batch_size=${this.batchSize}, checks=[unique('id'), rows_satisfy('amount >= 0')]`,
        "select day, id, amount from {{ ref('orders') }}",
      ],
      daily: [`${BY_DAY}, batch_size=${this.batchSize}`, `select day, ${IDS} from {{ ref('fct') }} group by 1`],
      copy: [
        `${BY_DAY}, checks=[rows_satisfy('amount <> 11')]`,
        `select day, ${IDS} from {{ ref('orders') }} group by 1`,
      ],
      sibling: [BY_DAY, `select day, ${IDS} from {{ ref('orders') }} where amount <> 8 group by 1`],
      seen: ["write={'mode': 'merge', 'key': 'id'}", "select id from {{ ref('orders') }}"],
    };
    for (const [name, [config, sql]] of Object.entries(models)) {
      project.write(`sql/${name}.sql`, `{{ config(alias='${aliases[name]}', ${config}) }} ${sql}`);
    }
    project.write("sql/live.sql", "{{ config(materialized='view') }} from {{ ref('fct') }}");
    project.write(
      "checks/agree.sql",
      `{{ config(guards='all') }}
      select day from {{ ref('copy') }} full join {{ ref('sibling') }} using (day) where copy.ids is distinct from sibling.ids`,
    );
    if (without) project.remove(`sql/${without}.sql`);
    const lines = (rows, text) => rows.map((row) => text(day(row.day), row.id, row.amount));
    if (root === "source") {
      const values = lines(this.rows, (date, id, amount) => `(date '${date}', ${id}::bigint, ${amount}::bigint)`);
      return await project.execute(`create or replace table raw as from (values ${values}) as t(day, id, amount)`);
    }
    for (const file of [0, 1, 2]) {
      const text = [
        "day,id,amount",
        ...lines(this.rows.filter((row) => row.file === file), (...all) => all.join()),
        "",
      ];
      project.write(`in/${file}.csv`, text.join("\n"));
      // Each version gets a time of its own, so that a rewrite of the same size is seen.
      Deno.utimeSync(project.path(`in/${file}.csv`), 1e9 + this.states.length * 10, 1e9 + this.states.length * 10);
    }
  }

  async run({ select, crashAt } = {}) {
    await this.declare();
    this.states.push(structuredClone(this.rows));
    this.lasting = this.lasting.intersection(new Set(this.rows.map(({ id }) => id)));
    await using session = await this.project.session();
    const publish = session.warehouse.publish.bind(session.warehouse);
    let commits = 0;
    session.warehouse.publish = async (...args) => {
      if (commits++ >= (crashAt ?? Infinity)) throw new Error("the process died");
      await publish(...args);
    };
    const report = await materialize(session, { select }).catch((error) => assert.match(error.message, /process died/));
    const tables = await this.read(session);
    this.requireEachOrderOnce(tables);
    if (!report || select || commits > crashAt) return;
    assert.deepEqual(report.assets.flatMap(({ stepError }) => stepError ?? []), []);
    this.requireCurrentApartFromHeld(tables, report);
    if (report.ok) this.lasting = new Set(this.rows.map(({ id }) => id));
    return { report, tables };
  }

  /** Each table as pairs of a day and an id, read from wherever the ledger says that it is. */
  async read({ ledger, warehouse }) {
    const tables = {};
    for (const name of ["fct", "daily", "copy", "sibling", "seen", "live"]) {
      const table = ledger.get(name)?.state.table.name;
      if (!table || !await warehouse.columnsOf({ name: table })) continue;
      const { rows } = await warehouse.query(`from ${table}`);
      tables[name] = rows.flatMap(({ day, id, ids = String(id) }) => ids.split(" ").map((one) => `${day} ${one}`))
        .sort();
    }
    return tables;
  }

  requireEachOrderOnce({ live, ...tables }) {
    if (live) assert.deepEqual(live, tables.fct, "the view reads its own parent");
    assert.deepEqual(tables.copy, tables.sibling, "the siblings agree");
    for (const [name, pairs] of Object.entries(tables)) {
      const ids = pairs.map((pair) => Number(pair.split(" ")[1]));
      assert.equal(new Set(ids).size, ids.length, `${name} has an order twice: ${pairs}`);
      assert.deepEqual([...this.lasting].filter((id) => !ids.includes(id)), [], `${name} lacks an order: ${pairs}`);
    }
  }

  requireCurrentApartFromHeld(tables, { assets }) {
    const of = (rows, date) =>
      rows.filter((row) => day(row.day) === date).map(({ id }) => `${date} ${id}`).sort().join();
    for (const { name, held } of assets.filter(({ name }) => ["fct", "daily", "copy", "sibling"].includes(name))) {
      for (const date of [1, 2, 3, 4, 5, 6].map(day)) {
        const published = tables[name].filter((pair) => pair.startsWith(date)).join();
        const allowed = held.includes(date) ? this.states : [this.rows];
        assert.ok(
          allowed.some((rows) =>
            of(rows.filter(({ amount }) => name !== "sibling" || amount !== 8), date) === published
          ),
          `${name} on ${date} has ${published}; held: ${held}`,
        );
      }
    }
  }

  rename(how, picks) {
    const { aliases } = this;
    const names = [...new Set(picks.map((one) => Object.keys(aliases)[one % 6]))].slice(0, how === "swap" ? 2 : 3);
    const taken = names.map((name) => aliases[name]);
    if (how === "rename") taken[0] = `t${this.states.length + 10}`;
    names.forEach((name, index) => aliases[name] = taken[(index + 1) % names.length]);
  }

  /** Loses the merge table's history, and brings it back. */
  async loseAndRestore(how) {
    const before = await this.project.values("from seen order by id");
    const isPruned = how === "prune and restore";
    await this.declare({ without: isPruned && "seen" });
    {
      await using session = await this.project.session();
      if (isPruned) await prune(session, findOrphans(session));
      else await materialize(session, { select: ["seen"], only: true, fullRefresh: true });
    }
    await this.declare();
    if (isPruned || String(await this.project.values("from seen order by id")) !== String(before)) {
      await using session = await this.project.session();
      await restore(session, "seen");
    }
    assert.deepEqual(await this.project.values("from seen order by id"), before);
  }
}

Deno.test("whatever moves, fails and is renamed, readers see each row once, and days that are not held are current", async () => {
  const property = fc.asyncProperty(caseArb, async (drawn) => {
    const world = new World(drawn);
    using _project = world.project;
    await world.run();
    for (const { edits, also, tables, crashAt } of drawn.rounds) {
      if (also.endsWith("restore")) await world.loseAndRestore(also);
      else if (["swap", "rotate", "rename"].includes(also)) world.rename(also, tables);
      edits.forEach((edit) => world.edit(edit));
      await world.run({ select: also === "only the root" ? ["orders"] : undefined, crashAt });
    }
    for (const row of world.rows) row.amount = 0;
    const { report } = await world.run();
    assert.deepEqual(report.assets.flatMap(({ name, error }) => error ? `${name}: ${error}` : []), []);
    assert.deepEqual((await world.run()).report.assets.filter(({ status }) => status !== "fresh"), []);
  });
  await fc.assert(property, {
    seed: Number(Deno.env.get("HEADRACE_TEST_SEED") ?? 1),
    numRuns: Number(Deno.env.get("HEADRACE_TEST_RUNS") ?? 10),
    endOnFailure: !Deno.env.get("HEADRACE_TEST_SHRINK"),
  });
});
