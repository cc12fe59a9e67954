// Warehouse files pass between Headrace and DuckDB's Python package, in an old version and a new one.
import assert from "node:assert/strict";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { installDbt } from "../servers/dbt.ts";
import { installOldDuckDB } from "../servers/python.ts";
import { testNeeding } from "../support/needs.ts";
import { outputOf, TestProject } from "../support/project.ts";

const FILE = ".headrace/warehouse.duckdb";
const MODELS = {
  "sql/mixed.sql": `select i, 'text ' || i % 7 as s, i / 4 as f, [i] as l, {a: i} as o, null as nothing,
    '2025-01-01'::timestamptz_ns as t from range(200000) as r(i)`,
  "sql/viewed.sql": `{{ config(materialized='view') }}
    select count(*) as n, max(f) as f, max(s) as s, max(l) as l, max(o.a) as a, bool_or(s ~ 'text') as part
    from {{ ref('mixed') }}`,
};

async function inPython(environment, p, sql) {
  const script =
    "import duckdb, json, sys; print(json.dumps(duckdb.connect(sys.argv[1]).execute(sys.argv[2]).fetchall()))";
  const args = ["-c", script, p.path(FILE), sql];
  const python = new Deno.Command(join(environment, "bin", "python"), { args, stdout: "piped", stderr: "piped" });
  const output = await outputOf(python.spawn());
  assert.equal(output.code, 0, output.stderr);
  return output.json;
}

const VIEWED = [[200000, 49999.75, "text 6", [199999], 199999, false]];

testNeeding(["python"], "DuckDB 1.1 reads a new warehouse", async () => {
  using p = new TestProject(MODELS);
  await p.build();
  assert.deepEqual(await inPython(await installOldDuckDB(), p, "from viewed"), VIEWED);
});

testNeeding(["python"], "DuckDB 1.1 still reads a released warehouse after a run has written to it", async () => {
  using p = new TestProject(MODELS);
  cpSync(fileURLToPath(new URL("./fixtures/format_1", import.meta.url)), p.root, { recursive: true });
  p.write(FILE, gunzipSync(readFileSync(p.path("warehouse.duckdb.gz"))));
  p.write("landing/first.csv", Deno.readTextFileSync(p.path("landing/first.csv")).replace("900.00", "9.00"));
  await p.build();
  const old = await installOldDuckDB();
  assert.deepEqual(await inPython(old, p, "from viewed"), VIEWED);
  assert.deepEqual(await inPython(old, p, "select sum(total)::varchar from daily"), [["39.50"]]);
});

testNeeding(["python"], "DuckDB 1.1 queries a view that calls if() and lag(x, 1)", async () => {
  using p = new TestProject({
    "sql/steps.sql": `{{ config(materialized='view') }}
      select IF(i > 0, if(i in (1, 5), 'if(a, b)', -- one, or five
        ['x', 'y'][i]), null) as a, lag(if(i = 0, 7, i), 1) over w as b, lead(i, 1) over w as c,
        [n for n in [1, 2] if (n > i)] as d
      from range(3) as r(i) window w as (order by i) order by i`,
    "sql/unnamed.sql": "{{ config(materialized='view') }} select if(true, 1, 2)",
    "sql/unnamed_table.sql": "select if(true, 1, 2)",
  });
  await p.build();
  const rows = [[null, null, 1, [1, 2]], ["if(a, b)", 7, 2, [2]], ["y", 1, null, []]];
  assert.deepEqual(await inPython(await installOldDuckDB(), p, "from steps"), rows);
  assert.deepEqual(await p.values("from unnamed union by name from unnamed_table"), [[1]]);
});

testNeeding(["dbt"], "a file in DuckDB 2's own format is opened, written and handed back", async () => {
  using p = new TestProject({ ...MODELS, ".headrace/keep": "" });
  const python = await installDbt();
  await inPython(python, p, "create table theirs as select 1 as a, (1, 'only DuckDB 2 stores a tuple') as b");
  await p.build();
  assert.deepEqual(await p.values("select a from theirs"), [[1]]);
  assert.deepEqual(await inPython(python, p, "from viewed"), VIEWED);
  assert.deepEqual(await inPython(python, p, "select b[1] from theirs"), [[1]]);
});
