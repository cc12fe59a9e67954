import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { findProjectRoot } from "../../engine/base/project_root.ts";
import { firstRows } from "../../engine/run/model_sql.ts";
import { outputOf, spawnCli, TestProject } from "../support/project.ts";
import { ORDERS, shop } from "./support.ts";

const TOTAL = "select cast(sum(total) as int) as n from {{ ref('daily') }}";

Deno.test("ls, compile and show tell of a model, from a subfolder, and publish nothing", async () => {
  using p = shop({ "sql/marts/total.sql": TOTAL });
  const here = (...args) => outputOf(spawnCli(args, { cwd: p.path("sql/marts") }));
  assert.equal((await here("ls", "daily+")).stdout, "daily\ntotal\n");
  assert.equal(
    (await here("compile", "daily", "--var", "rate=3")).stdout,
    `select day, cast(sum(amount) * 3 as int) as total from "main"."orders" as "orders" group by 1 order by 1\n`,
  );
  const early = await here("show", "total");
  assert.deepEqual([early.code, early.stderr], [
    2,
    "error: orders has not been built\n  run: headrace materialize orders\n",
  ]);
  assert.ok(!existsSync(p.path(".headrace")));

  await p.build({ select: ["orders"] });
  const shown = await here("show", "daily", "--limit", "1");
  assert.equal(shown.stdout, "day         total\n2025-12-01     30\n");
  assert.match(shown.stderr, /over the published rows of orders\nthere are more/);
  const show = async (name) => {
    await using session = await p.session("read");
    return await firstRows(session, name, 10);
  };
  assert.deepEqual((await show("total")).rows, [{ n: 35 }]);
  assert.equal((await show("orders")).rows.length, 3);
  assert.deepEqual(await p.values("select name from (show tables) where name not like 'orders%'"), []);

  await p.build();
  assert.deepEqual((await show("total")).read, ["daily"]);
  p.write("sql/daily.sql", "select day, amount * 2 as total from {{ ref('orders') }}");
  assert.deepEqual([(await show("total")).rows, await p.values("from total")], [[{ n: 70 }], [[35]]]);
  p.write("sql/marts/total.sql", `-- A comment.\n${TOTAL}\nwhere nope`);
  await assert.rejects(show("total"), ({ at }) => at.file === "sql/marts/total.sql" && at.line === 3);
});

Deno.test("the project is the nearest one around the working directory", () => {
  using p = new TestProject(Object.fromEntries(
    [
      "assets/logo.png",
      "shop/headrace.config.ts",
      "shop/sql/team/assets/a.sql",
      "shop/data/in/a.csv",
      "shop/examples/bare/sql/a.sql",
      "dbt/dbt_project.yml",
      "dbt/models/staging/a.sql",
      "bare/sql/a/a.sql",
      "empty/a.txt",
    ].map((file) => [file, ""]),
  ));
  const expected = {
    "shop/sql/team": "shop",
    "shop/data/in": "shop",
    "shop/examples/bare": "shop/examples/bare",
    "dbt/models/staging": "dbt",
    "bare/sql/a": "bare",
    "empty": "empty",
  };
  for (const [start, root] of Object.entries(expected)) {
    assert.equal(findProjectRoot(p.path(start)), p.path(root), start);
  }
});

Deno.test("dbt's commands and options work", async () => {
  using p = shop({
    "sql/total.sql": `{{ config(checks=[not_null('n')]) }} ${TOTAL}`,
    "sql/flags.sql": "select {{ 1 if var('n') else 0 }} as n, {{ literal(var('id')) }} as id",
  });
  const built = ({ json }) => json.assets.map(({ name }) => name);
  const vars = ["--vars", "{rate: 2, n: no, id: '12'}", "--json"];
  p.options.vars = { n: true, id: "" };
  assert.deepEqual(built(await p.cli("run", "-s", "flags", "orders", ...vars)), ["flags", "orders"]);
  assert.deepEqual(await p.values("from flags"), [[0, "12"]]);
  assert.deepEqual(built(await p.cli("build", "--exclude", "flags", "total", ...vars)), ["orders", "daily"]);
  await p.cli("materialize", "--select", "total", ...vars);
  assert.deepEqual(await p.values("from total"), [[70]]);
  assert.match((await p.cli("test", "--select=total", ...vars.slice(0, 2))).stdout, /^passed +total +not_null\(n\)/);
  const wrong = await p.cli("run", "--vars", "{rate:2}");
  assert.equal(wrong.code, 2);
  assert.match(wrong.stderr, /a space after each colon/);
  assert.match((await p.cli("run", "-s", "", "--full-refresh")).stderr, /^error: the selection is empty/);
});

Deno.test("show computes an edited ancestor whose template asks the warehouse, and runs no hook", async () => {
  const asking = (factor) =>
    `{{ config(materialized='table', pre_hook='create or replace table hooked as select ${factor} as n') }}
    select {{ run_query('select 2').rows[0][0] if execute else 0 }} * ${factor} as n`;
  using p = new TestProject({
    "dbt_project.yml": "name: shop",
    "models/asking.sql": asking(1),
    "models/child.sql": "select n + 1 as n from {{ ref('asking') }}",
  });
  await p.build();
  const show = async () => {
    await using session = await p.session("read");
    const { rows, read } = await firstRows(session, "child", 10);
    return [rows, read];
  };
  assert.deepEqual(await show(), [[{ n: 3 }], ["asking"]]);
  p.write("models/asking.sql", asking(10));
  assert.deepEqual(await show(), [[{ n: 21 }], []]);
  assert.deepEqual(await p.values("from child, hooked"), [[3, 1]]);
});

/** Makes one save each time that `--watch` is waiting, and then interrupts it. */
async function watching(p, select, saves) {
  const child = p.spawn(["materialize", ...select, "--watch"]);
  const steps = [...saves, () => child.kill("SIGINT")];
  const output = new Response(child.stdout).text();
  let [log, done] = ["", 0];
  for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
    log += text;
    while (done < log.split("watching for changes").length - 1) steps[done++]?.();
  }
  assert.equal((await child.status).code, 130, log);
  return { log, output: await output };
}

Deno.test("materialize --watch rebuilds on a save of SQL or TypeScript, and outlives a mistake", async () => {
  using p = shop();
  const { log, output } = await watching(p, ["daily"], [
    () => p.write("sql/daily.sql", "{% if %}"),
    () => p.write("sql/daily.sql", "select count(*) as n from {{ ref('orders') }}"),
    () => {
      p.write("data/b.txt", "id,day,amount\n4,2025-12-03,1\n");
      p.write("assets/orders.ts", ORDERS.replace("data/*.csv", "data/*").replace("columns", 'format: "csv", columns'));
    },
  ]);
  assert.match(log, /built +daily.*the Jinja is not valid.*built +daily +1 row/s);
  assert.equal(output.trim().split("\n").length, 3);
  p.write("assets/orders.ts", ORDERS);
  assert.deepEqual(await p.values("from daily"), [[4]]);
});

Deno.test("materialize --watch rebuilds on a save of a dbt seed", async () => {
  using p = new TestProject({ "dbt_project.yml": "name: shop\nseed-paths: [lists]", "lists/codes.csv": "n\n1\n" });
  await watching(p, [], [() => p.write("lists/codes.csv", "n\n2\n")]);
  assert.deepEqual(await p.values("from codes"), [[2]]);
});

Deno.test("no listing shows a scratch table", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as n" });
  await p.build();
  // As a killed run leaves it, until the next one.
  await p.execute("create table _headrace_tmp_left as select 1 as n");
  const listings = [
    "show tables",
    "select name from (show all tables) where schema = 'main'",
    "select table_name from information_schema.tables where table_schema = 'main'",
    "select table_name from information_schema.columns where table_schema = 'main'",
    "select table_name from duckdb_tables() where schema_name = 'main'",
  ];
  for (const sql of listings) assert.deepEqual(await p.values(sql), [["a"]], sql);
});

Deno.test("unload of an asset or a file that does not exist is a wrong call", async () => {
  using p = shop();
  await p.build();
  for (
    const [args, message] of [[["ordrs", "a.csv"], /did you mean "orders"/], [["orders", "c.csv"], /no file "c.csv"/]]
  ) {
    const { code, stderr } = await p.cli("unload", ...args);
    assert.equal(code, 2);
    assert.match(stderr, message);
  }
});
