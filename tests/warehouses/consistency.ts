import assert from "node:assert/strict";
import { scripted } from "../support/events.ts";
import { conformance } from "./engines.ts";

const [ONE, TWO, THREE, FOUR] = [1, 2, 3, 4].map((n) => `2025-12-0${n}`);
const model = (config, sql) => `{{ config(partition_by={'field': 'day'}, ${config}) }} ${sql}`;

/** Declares the loaded asset `orders`, and gives a function that replaces its rows and runs. */
function orders(
  project,
  columns = { day: "date", id: "int64", amount: "int64" },
  options = { partitionBy: { field: "day" } },
) {
  let rows;
  const objects = () => rows.map((row) => Object.fromEntries(Object.keys(columns).map((name, i) => [name, row[i]])));
  project.options.definitions = [
    scripted({ name: "orders", ...options }, (_, write) => write(columns, objects(), { apply: { mode: "replace" } })),
  ];
  return (...given) => (rows = given, project.materialize());
}

conformance("a row that moves is published once, whatever is held and wherever a batch ends", async ({ project }) => {
  const checks = "batch_size=1, checks=[unique('id'), rows_satisfy('amount >= 0')]";
  project.write("sql/fct.sql", model(checks, "select * from {{ ref('orders') }}"));
  const deliver = orders(project);
  const published = () => project.values("select id, day from fct order by id");
  await deliver([TWO, 1, 10], [THREE, 2, 20]);
  assert.equal((await deliver([TWO, 1, 10], [ONE, 2, 20])).ok, true);

  const { of } = await deliver([TWO, 1, 10], [THREE, 2, 20], [ONE, 9, -1], [FOUR, 4, 40]);
  assert.deepEqual(of.fct.held, [ONE, THREE]);
  assert.deepEqual(await published(), [[1, TWO], [2, ONE], [4, FOUR]]);
});

conformance(
  "a check that guards all holds both siblings back, and they are published together",
  async ({ project }) => {
    const sums = (where) =>
      model("", `select day, sum(amount) as total from {{ ref('orders') }} where ${where} group by 1`);
    project.write("sql/sales.sql", sums("true"));
    project.write("sql/kpis.sql", sums("amount < 100"));
    project.write(
      "checks/agree.sql",
      `{{ config(guards='all') }}
    select day from {{ ref('kpis') }} as k join {{ ref('sales') }} as s using (day) where k.total <> s.total`,
    );
    const deliver = orders(project);
    const totals = () =>
      project.values("select s.total as a, k.total as b from sales as s join kpis as k using (day) order by day");
    await deliver([ONE, 1, 10], [TWO, 2, 20]);
    const { of } = await deliver([ONE, 1, 10], [TWO, 2, 20], [TWO, 3, 500], [TWO, 4, 1], [THREE, 5, 30]);
    assert.deepEqual([of.sales.held, of.kpis.held], [[TWO], [TWO]]);
    assert.deepEqual(await totals(), [[10, 10], [20, 20], [30, 30]]);

    project.write("sql/kpis.sql", sums("amount < 1000"));
    assert.equal((await project.materialize()).ok, true);
    assert.deepEqual(await totals(), [[10, 10], [521, 521], [30, 30]]);
  },
);

conformance("a view whose check fails is recorded with the rows that it shows", async ({ project }) => {
  project.write(
    "sql/v.sql",
    "{{ config(materialized='view', checks=[rows_satisfy('amount >= 0')]) }} select * from {{ ref('orders') }}",
  );
  const deliver = orders(project);
  await deliver([ONE, 1, 10]);
  await deliver([ONE, 1, 10], [TWO, 2, -99]);
  const { state, rows } = (await project.status()).v;
  assert.deepEqual([state, rows], ["failed", 2]);
});

conformance(
  "history intervals neither invert nor overlap when updatedAt goes back, repeats or lies ahead",
  async ({ project }) => {
    const write = "write={'mode': 'history', 'key': 'id', 'updated_at': 'updated'}";
    project.write("sql/hist.sql", `{{ config(${write}) }} select * from {{ ref('orders') }}`);
    const deliver = orders(project, { id: "int64", updated: "timestamp" }, {});
    const at = (year) => `${year}-01-01T00:00:00Z`;
    const deliveries = {
      2030: [[1, at(2025)], [2, at(2025)], [3, at(2090)]],
      2031: [[1, at(2020)]],
      2032: [[1, at(2020)], [2, at(2025)], [3, at(2040)]],
    };
    for (const [year, rows] of Object.entries(deliveries)) {
      project.now = () => Date.parse(at(year));
      await deliver(...rows);
    }
    const years =
      "select id, extract(year from valid_from) as a, extract(year from valid_to) as b from hist order by id, a, b is null";
    assert.deepEqual(await project.values(years), [[1, 2025, 2031], [1, 2031, null], [2, 2025, 2031], [2, 2032, null], [
      3,
      2090,
      2090,
    ], [3, 2090, null]]);
  },
);
