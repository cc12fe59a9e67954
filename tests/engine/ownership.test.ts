import assert from "node:assert/strict";
import { cpSync, symlinkSync } from "node:fs";
import { files } from "headrace";
import { restore } from "../../engine/run/restore.ts";
import { TestProject } from "../support/project.ts";
import { work } from "../support/events.ts";

const log = (n, config = "") => `{{ config(write={'mode': 'append'}, ${config}) }} select ${n} as n`;
const on = (path, name) =>
  `import { duckdb } from "headrace";
  export default { ${name ? `name: "${name}",` : ""} targets: { local: duckdb({ path: ${JSON.stringify(path)} }) } };`;
const MODELS = { "sql/a.sql": log(1), "sql/b.sql": "select 2 as n", "sql/c.sql": "select 3 as n" };

Deno.test("history follows a model to its new name when the old name or table goes to another", async () => {
  using p = new TestProject({ "sql/plans.sql": log(1), "sql/old.sql": log(5, "alias='kept'") });
  await p.build();
  p.write("sql/plans.sql", log(2));
  await p.build();
  p.write("sql/plans_history.sql", log(2));
  p.write("sql/plans.sql", "select 3 as n");
  p.remove("sql/old.sql");
  p.write("sql/renamed.sql", log(5, "alias='kept'"));
  assert.equal((await p.plan()).plans.state, "stale");
  await p.build();
  const rows = await Array.fromAsync(
    ["plans_history", "plans", "kept"],
    async (name) => (await p.values(`from main.${name} order by n`)).flat(),
  );
  assert.deepEqual(rows, [[1, 2], [3], [5]]);
  assert.equal((await p.cli("prune")).stdout, "Nothing to prune.\n");
});

Deno.test("naming the default schema moves nothing, and a move to another schema takes the side tables along", async () => {
  const orders = (
    options,
  ) => [files({ name: "orders", path: "*.csv", columns: { n: "int64" }, maxRejects: 5, ...options })];
  using p = new TestProject({ "1.csv": "n\n1\n2\nx\n" }, { definitions: orders({}) });
  await p.build();
  p.remove("1.csv");
  for (const [schema, table] of [["main", "main.orders"], ["raw", "raw.orders"], [undefined, "main.orders"]]) {
    p.options.definitions = orders({ schema });
    await p.build();
    assert.deepEqual(await p.values(`select count(*), (select count(*) from ${table}_rejects) from ${table}`), [[
      2,
      1,
    ]]);
  }
});

Deno.test("a view, an indexed table and a side table that someone else made are kept when their names are taken", async () => {
  using p = new TestProject({ "sql/v.sql": "select 0 as n", "sql/m.sql": log(0) });
  await p.build({ select: ["m"] });
  await p.execute(`create view v as select 7 as n; create table i as select 8 as n; create index by_n on i (n)`);
  p.write("sql/m.sql", log(0, "alias='i'"));
  await p.build();
  for (const name of ["v", "m"]) assert.match((await p.cli("restore", name)).stdout, /another name or alias/);
  assert.deepEqual(await p.values("select (from main.v), (from main.i)"), [[7, 8]]);
});

Deno.test("restore brings back loaded rows with their checkpoint, and what is downstream follows", async () => {
  using p = new TestProject({
    "assets/a.ts": `import { files } from "headrace"; export default files({ name: "orders", path: "*.csv" });`,
    "sql/total.sql": "select sum(n)::bigint as n from {{ ref('orders') }}",
    "1.csv": "n\n1\n",
    "2.csv": "n\n20\n",
  });
  await p.build();
  p.remove("1.csv");
  await p.build({ fullRefresh: true });
  assert.deepEqual(await p.values("from total"), [[20]]);
  assert.match((await p.cli("restore")).stdout, /orders +2 +full refresh/);
  assert.match((await p.cli("restore", "order")).stderr, /no table of "order" is kept\n.*"orders"/);
  assert.equal((await p.cli("restore", "orders")).code, 0);
  assert.deepEqual(work(await p.build()), { total: "built" });
  assert.deepEqual(await p.values("from total"), [[21]]);
});

Deno.test("named projects share a warehouse, even with assets of the same names", async () => {
  using shared = new TestProject();
  const path = shared.path("w.duckdb");
  using a = new TestProject({ "headrace.config.ts": on(path, "a"), ...MODELS });
  using b = new TestProject({ "headrace.config.ts": on(path, "b"), ...MODELS, "sql/a.sql": log(9, "schema='b'") });
  await a.build();
  const { of, warnings } = await b.materialize();
  assert.match(of.b.error, /belongs to b of the project "a"/);
  assert.deepEqual([of.a.status, warnings], ["built", []]);
  assert.deepEqual([await a.values("from a"), await b.values("from a"), work(await a.build())], [[[1]], [[9]], {}]);
});

Deno.test("a project keeps its tables when it gets a name, is renamed, or runs from another folder", async () => {
  using shared = new TestProject();
  const path = shared.path("w.duckdb");
  const idle = /Nothing was stale: 3 fresh/;
  {
    using first = new TestProject({ "headrace.config.ts": on(path), ...MODELS });
    await first.build();
  }
  using second = new TestProject({ "headrace.config.ts": on(path), ...MODELS, "sql/a.sql": log(1, "alias='moved'") });
  assert.match((await second.cli("materialize")).stderr, /moved a to moved/);
  for (const name of ["shop", "store"]) {
    second.write("headrace.config.ts", on(path, name));
    assert.match((await second.cli("materialize")).stdout, idle);
  }
  using third = new TestProject();
  cpSync(second.root, third.root, { recursive: true });
  assert.match((await third.cli("materialize")).stdout, idle);
});

Deno.test("a copy of an unnamed project moves and drops nothing of the original, and is told to set a name", async () => {
  using shared = new TestProject();
  const config = { "headrace.config.ts": on(shared.path("w.duckdb")) };
  using original = new TestProject({ ...config, ...MODELS });
  using copy = new TestProject({ ...config, ...MODELS, "sql/a.sql": log(1, "alias='moved'") });
  await original.build();
  copy.write("sql/d.sql", "select 4 as n");
  assert.match((await copy.materialize()).of.a.error, /may be another project's\n.*\n.*set `name`/);
  copy.remove("sql/a.sql");
  assert.match((await copy.cli("prune")).stderr, /nothing is pruned.*\n.*set `name`/);
  assert.deepEqual(await original.values("from main.a"), [[1]]);
});

Deno.test("two targets that are one file are reported, through a link too", async () => {
  using p = new TestProject({
    "headrace.config.ts": `import { duckdb } from "headrace";
      export default { targets: { prod: duckdb({ path: "w.duckdb" }), dev: duckdb({ path: "link.duckdb" }), ci: duckdb() } };`,
    "sql/a.sql": "select 1 as n",
  });
  assert.deepEqual((await p.build()).warnings, []);
  symlinkSync(p.path("w.duckdb"), p.path("link.duckdb"));
  assert.match((await p.build()).warnings.join(), /^the targets prod and dev are one place/);
  assert.match((await p.cli("doctor")).stdout, /warned +target prod: the targets prod and dev/);
});

Deno.test("dbt targets that differ in their schema keep apart in one file", async () => {
  const output = (schema) => `{ type: duckdb, path: w.duckdb, schema: ${schema} }`;
  using p = new TestProject({
    "dbt_project.yml": "name: shop\nprofile: shop\n",
    "profiles.yml": `shop: { target: prod, outputs: { prod: ${output("main")}, dev: ${output("dev")} } }`,
    "models/a.sql": "{{ config(materialized='table') }} select '{{ target.name }}' as name",
  });
  await p.build();
  p.options.target = "dev";
  assert.deepEqual((await p.build()).warnings, []);
  assert.deepEqual(await p.values("select (from main.a), (from dev.a)"), [["prod", "dev"]]);
});

Deno.test("a project that shares a few definitions with another takes none of its tables, whatever its name", async () => {
  for (const second of [undefined, "marketing"]) {
    using shared = new TestProject();
    using a = new TestProject({ "headrace.config.ts": on(shared.path("w.duckdb")), ...MODELS });
    using b = new TestProject({
      "headrace.config.ts": on(shared.path("w.duckdb"), second),
      "sql/a.sql": log(1),
      "sql/b.sql": "select -1 as n",
    });
    await a.build();
    assert.match((await b.materialize()).of.b.error, /belongs to b of a project with no name/);
    assert.deepEqual([await a.values("from b"), work(await a.build())], [[[2]], {}]);
  }
});

Deno.test("a project that has another's name by chance moves and prunes nothing", async () => {
  using shared = new TestProject();
  const config = { "headrace.config.ts": on(shared.path("w.duckdb"), "analytics") };
  using a = new TestProject({ ...config, ...MODELS });
  using b = new TestProject({ ...config, "sql/a.sql": log(9, "schema='b'") });
  await a.build();
  assert.match((await b.materialize()).of.a.error, /give this project another `name`/);
  assert.match((await b.cli("prune")).stderr, /nothing is pruned/);
});

Deno.test("a moved folder that also moves every table keeps its history", async () => {
  using shared = new TestProject();
  const config = { "headrace.config.ts": on(shared.path("w.duckdb")) };
  {
    using before = new TestProject({ ...config, "sql/a.sql": log(1) });
    await before.build();
    await before.build({ force: true });
  }
  using after = new TestProject({ ...config, "sql/a.sql": log(1, "schema='marts'") });
  await after.build();
  assert.deepEqual(await after.values("from marts.a"), [[1], [1]]);
});

Deno.test("history and its kept tables follow their code, and another source does not inherit a deleted one's rows", async () => {
  const from = (name, path) => [files({ name, alias: "loaded", path })];
  using p = new TestProject({ "sql/h.sql": log(1), "1.csv": "n\n1\n", "2.csv": "n\n2\n" }, {
    definitions: from("orders", "1.csv"),
  });
  await p.build();
  p.write("sql/h.sql", log(2));
  await p.build({ select: ["h"], fullRefresh: true });
  p.write("sql/h_old.sql", log(2));
  p.write("sql/h.sql", log(3));
  assert.match((await p.materialize()).of.h.error, /the history of h may belong to h or to h_old/);
  p.write("sql/h.sql", "select 3 as n");
  p.options.definitions = from("refunds", "2.csv");
  await p.build();
  assert.deepEqual(await p.values("select (from h), (from h_old), (select list(n) from loaded)"), [[3, 2, [2]]]);
  assert.deepEqual((await p.cli("restore", "--json")).json.kept.map(({ asset }) => asset).sort(), ["h_old", "orders"]);
  await using session = await p.session();
  await assert.rejects(restore(session, "orders"), /cannot have its table loaded back, since refunds now has it/);
});

Deno.test("a model that writes in another way does not inherit the rows of the table that it takes", async () => {
  const history = (key) => `{{ config(alias='plans', write={'mode': 'history', 'key': '${key}'}) }} select 1 as ${key}`;
  using p = new TestProject({ "sql/plans.sql": history("id") });
  await p.build();
  p.remove("sql/plans.sql");
  p.write("sql/prices.sql", history("sku"));
  assert.match((await p.build()).warnings[0], /the old rows of plans are kept/);
  assert.deepEqual(await p.values("select sku from prices"), [[1]]);
});

Deno.test("a model that appends does not inherit the rows of a deleted load", async () => {
  using p = new TestProject({ "1.csv": "n\n1\n" }, { definitions: [files({ name: "orders", path: "1.csv" })] });
  await p.build();
  p.options.definitions = [];
  p.write("sql/mine.sql", log(7, "alias='orders'"));
  assert.match((await p.build()).warnings[0], /the old rows of orders are kept/);
  assert.deepEqual(await p.values("from main.orders"), [[7]]);
});

Deno.test("no history moves in a chain of renames whose first link is disputed", async () => {
  using p = new TestProject({ "sql/m.sql": log(1), "sql/b.sql": log(2) });
  await p.build();
  p.write("sql/m.sql", log(9));
  p.write("sql/b.sql", log(1));
  p.write("sql/z.sql", log(2));
  const { of } = await p.materialize();
  assert.match(of.m.error, /the history of m may belong to m or to b/);
  assert.match(of.z.error, /the history of b may belong to b or to z/);
  assert.deepEqual(await p.values("select (from main.m), (from main.b)"), [[1, 2]]);
  p.write("sql/b.sql", log(1, "alias='m'"));
  p.write("sql/m.sql", log(9, "alias='fresh'"));
  await p.build();
  assert.deepEqual(await p.values("select (from fresh), (from main.m), (from z)"), [[9, 1, 2]]);
});
