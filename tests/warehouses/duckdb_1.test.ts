// What was written for DuckDB 1.x keeps its meaning. The expected values are those that DuckDB 1.5.6 gives.
import assert from "node:assert/strict";
import { duckdb } from "../../mod.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import { TestProject } from "../support/project.ts";

async function inMemory() {
  const target = duckdb({ path: ":memory:" }).bind({ root: Deno.cwd(), resolve: (options) => options });
  const warehouse = await target.open({ mode: "write", wait: false });
  return Object.assign(warehouse, { [Symbol.asyncDispose]: warehouse.close });
}

Deno.test("lambda arrows, division by zero, ~ and quoted file names mean what they did", async () => {
  using p = new TestProject({
    "a.csv": "n\n7\n",
    "sql/m.sql": `select list_transform([1, 2], x -> x + 1) as l, n // 0 as d, n % 0 as r, 'abc' ~ 'b' as part,
      'abc' ~ 'a.c' as whole from read_csv("a.csv")`,
  });
  await p.build();
  assert.deepEqual(await p.query("from m"), [{ l: [2, 3], d: null, r: null, part: false, whole: true }]);
});

Deno.test("a model's nanosecond instants are stored as microseconds, unless that loses a digit", async () => {
  using p = new TestProject({
    "sql/whole.sql": "select t, [t] as l from (select '2025-01-01 00:00:00.000001+00'::timestamptz_ns as t)",
    "sql/fine.sql": "select '2025-01-01 00:00:00.000000001+00'::timestamptz_ns as t",
    "sql/viewed.sql": "{{ config(materialized='view') }} select '2025-01-01'::timestamptz_ns as t",
  });
  const { of } = await p.materialize();
  assert.match(of.fine.error, /column "t" has nanoseconds, which cannot be stored; cast it to timestamptz/);
  assert.match(of.viewed.error, /unreadable to DuckDB 1\.x/);
  assert.deepEqual(await p.values("select t, typeof(t), typeof(l) from whole"), [
    ["2025-01-01T00:00:00.000001Z", "TIMESTAMP WITH TIME ZONE", "TIMESTAMP WITH TIME ZONE[]"],
  ]);
});

Deno.test("text keeps a leading U+FEFF, however it is nested", async () => {
  await using warehouse = await inMemory();
  const { rows } = await warehouse.query(
    "select s, [s] as l, array_value(s) as a, {k: s} as o, map {s: s} as m, (s, 1) as t from (select chr(65279) as s)",
  );
  const s = "\uFEFF";
  assert.deepEqual(rows, [{ s, l: [s], a: [s], o: { k: s }, m: { [s]: s }, t: [s, 1] }]);
});

Deno.test("a failed statement says what kind of failure it is", async () => {
  await using warehouse = await inMemory();
  const cases = {
    "select 1,\nfrom from": { kind: "syntax", line: 2 },
    "select true + date '2025-01-01'": { kind: "binding", missingColumn: undefined },
    "select idd from (select 1 as id)": { missingColumn: { name: "idd", qualified: false, candidates: ["id"] } },
    "select t.x from (select 1 as id) as t": { missingColumn: { name: "x", qualified: true, candidates: [] } },
    "select * from elsewhere.main.t": { kind: undefined },
    "select error('No space left on device')": { kind: undefined, raised: "No space left on device" },
  };
  for (const [sql, expected] of Object.entries(cases)) {
    await assert.rejects(warehouse.query(sql), { constructor: StatementError, ...expected });
  }
});
