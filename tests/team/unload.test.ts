import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { files, rowsSatisfy } from "headrace";
import { unloadRequest } from "../../engine/plan/unload.ts";
import { bundledProject, outputOf, spawnCli, TestProject } from "../support/project.ts";

const unload = async (p, asset, unit) => await p.materialize(unloadRequest(await p.load(), asset, unit));

Deno.test("an unloaded file stays out through a touch and a full refresh, until it is corrected", async () => {
  using p = new TestProject({
    "assets/a.ts": `import { files } from "headrace"; export default files({ name: "orders", path: "in/*.csv" });`,
    "sql/total.sql": "select sum(n)::bigint as n from {{ ref('orders') }}",
    "in/good.csv": "n\n1\n",
    "in/bad.csv": "n\n500\n",
  });
  await p.cli("materialize");
  assert.match((await p.cli("runs")).stdout, /loaded in\/bad\.csv, in\/good\.csv/);
  assert.match(
    (await unload(p, "orders", "in/bat.csv")).of.orders.error,
    /no file "in\/bat\.csv" is loaded.*in\/bad\.csv/s,
  );
  assert.equal(
    (await outputOf(spawnCli(["unload", "orders", "../in/bad.csv", "--project", ".."], { cwd: p.path("sql") }))).code,
    0,
  );
  const total = async () => (await p.values("from total"))[0][0];
  assert.equal(await total(), 1);
  Deno.utimeSync(p.path("in/bad.csv"), 1e9, 1e9);
  for (const request of [{}, { force: true }, { fullRefresh: true }, { fullRefresh: true }]) {
    await p.build(request);
    assert.equal(await total(), 1);
  }
  p.write("in/bad.csv", "n\n5\n");
  await p.build();
  assert.equal(await total(), 6);
});

Deno.test("a file that is gone, or that a check holds back, can be unloaded, and one of a merge cannot", async () => {
  const from = (name, more) => files({ name, path: "*.csv", columns: { n: "int64" }, ...more });
  using p = new TestProject({ "1.csv": "n\n1\n", "2.csv": "n\n2\n" }, {
    definitions: [
      from("t", { checks: [rowsSatisfy("n > 0")] }),
      from("merged", { write: { mode: "merge", key: "n" } }),
    ],
  });
  await p.build();
  p.remove("2.csv");
  await unload(p, "t", "2.csv");
  p.write("3.csv", "n\n-3\n");
  p.write("4.csv", "n\n4\n");
  assert.equal((await p.materialize()).ok, false);
  await unload(p, "t", "3.csv");
  await p.build();
  assert.deepEqual(await p.values("select n from t order by n"), [[1], [4]]);
  assert.match((await unload(p, "merged", "1.csv")).of.merged.error, /a merge has overwritten/);
});

Deno.test("an Adobe delivery is unloaded, and --force does not bring it back", async () => {
  using p = bundledProject();
  const request = { select: ["adobe_hits"] };
  await p.build(request);
  const names = readdirSync(p.path("samples/data/adobe")).filter((name) => name.endsWith(".txt")).map((name) =>
    name.slice(0, -4)
  ).sort();
  await p.build({ ...unloadRequest(await p.load(), "adobe_hits", names[0]), ...request });
  await p.build({ ...request, force: true });
  assert.deepEqual((await p.values("select distinct _delivery from adobe_hits order by 1")).flat(), names.slice(1));
});

Deno.test("columns that a bad file widened get their types back, unless another file needs the wider one", async () => {
  const header = "id,price,day,code\n";
  using p = new TestProject({
    "1.csv": `${header}1,2.25,2025-01-01,7\n`,
    "sql/total.sql": "select sum(price) as price from {{ ref('t') }}",
  }, { definitions: [files({ name: "t", path: "*.csv" })] });
  await p.build();
  const types = () => p.values("select typeof(id), typeof(price), typeof(day) from t limit 1");
  const before = await types();
  p.remove("1.csv");
  p.write("2.csv", `${header}2.5,n/a,soon,x\n`);
  assert.match((await p.materialize()).of.total.error, /sum\(VARCHAR\)/);
  p.write("3.csv", `${header}3,7.5,2025-01-03,007\n`);
  await p.materialize();

  const { ok, of } = await unload(p, "t", "2.csv");
  assert.ok(ok);
  assert.match(of.t.warnings.join(), /"code" stays string/);
  assert.deepEqual(await types(), before);
  p.write("4.csv", `${header}4,1.00,2025-01-04,8\n`);
  await p.build();
  assert.deepEqual(await p.values("select id, price, day, code from t order by id"), [
    [1, "2.25", "2025-01-01", "7"],
    [3, "7.50", "2025-01-03", "007"],
    [4, "1.00", "2025-01-04", "8"],
  ]);
  assert.deepEqual(await p.values("from total"), [["10.75"]]);
});

Deno.test("times and flags get their types back as their files meant them, and restore undoes all of an unload", async () => {
  const header = "naive;zoned;flag;n\n";
  using p = new TestProject({
    "1.csv": `${header}2025-03-01 10:00:00;2025-03-01T11:00:00.5+02:00;TRUE;2.500\n`,
  }, {
    definitions: [
      files({ name: "utc", path: "*.csv", decimalMark: "." }),
      files({ name: "berlin", path: "*.csv", timeZone: "Europe/Berlin", decimalMark: "," }),
    ],
  });
  await p.build();
  p.write("2.csv", `${header}soon;never;maybe;many\n`);
  await p.build();
  await unload(p, "utc", "2.csv");
  const { warnings } = (await unload(p, "berlin", "2.csv")).of.berlin;
  assert.match(warnings.join(), /"naive" stays string.*"n" stays string/);
  const rows = (table) => p.values(`select naive, zoned, flag, n from ${table} order by _file`);
  assert.deepEqual(await rows("utc"), [["2025-03-01T10:00:00Z", "2025-03-01T09:00:00.5Z", true, "2.500"]]);
  assert.deepEqual(await rows("berlin"), [["2025-03-01 10:00:00", "2025-03-01T09:00:00.5Z", true, "2.500"]]);
  assert.deepEqual(await p.values("select typeof(b.n), typeof(u.n) like 'DECIMAL%' from berlin b, utc u"), [[
    "VARCHAR",
    true,
  ]]);
  await p.cli("restore", "utc");
  assert.deepEqual((await rows("utc")).at(-1), ["soon", "never", "maybe", "many"]);
});
