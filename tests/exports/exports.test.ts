import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { materialize } from "../../engine/run/materialize.ts";
import { TestProject } from "../support/project.ts";
import { exporting, LANDING } from "./support.ts";

const listing = (p) =>
  readdirSync(p.path("out"), { recursive: true }).filter((name) => /\.(csv|parquet)$/.test(name)).sort();
const read = (p, path) => Deno.readTextFileSync(p.path(path));
const parquetRows = async (p, columns = "day, name") =>
  (await p.execute(
    `select ${columns} from read_parquet('${p.path("out")}/**/*.parquet', hive_partitioning = true) order by 1`,
  ))
    .map(Object.values);

Deno.test("Parquet goes into date folders, and only changed partitions are written again", async () => {
  using p = new TestProject(LANDING, exporting({ path: "out" }));
  await p.build();
  assert.deepEqual(
    listing(p),
    ["2025-01-01", "2025-01-02", "2025-01-03", "__HIVE_DEFAULT_PARTITION__"].map((day) => `day=${day}/t.parquet`),
  );
  for (const name of listing(p)) Deno.utimeSync(p.path(`out/${name}`), 1, 1);
  const rewritten = () => listing(p).filter((name) => Deno.statSync(p.path(`out/${name}`)).mtime.getTime() > 1000);
  await p.build();
  assert.deepEqual(rewritten(), []);

  p.write("in/a.csv", "day,name\n2025-01-01,a\n2025-01-02,B\n,none\n");
  p.remove("in/b.csv");
  await p.build();
  assert.deepEqual(rewritten(), ["day=2025-01-02/t.parquet"]);
  assert.ok(!existsSync(p.path("out/day=2025-01-03")));
  assert.deepEqual(await parquetRows(p), [["2025-01-01", "a"], ["2025-01-02", "B"], [null, "none"]]);
});

Deno.test("a reader that has a file open keeps the old one whole", async () => {
  using p = new TestProject(LANDING, exporting({ path: "out/all.csv" }));
  await p.build();
  const before = read(p, "out/all.csv");
  const held = Deno.openSync(p.path("out/all.csv"));
  p.write("in/b.csv", "day,name\n2025-01-03,changed\n");
  await p.build();
  assert.equal(await new Response(held.readable).text(), before);
  assert.match(read(p, "out/all.csv"), /^day,name,_file\n.*2025-01-03,changed/s);
});

Deno.test("an export catches up without a rebuild, and removes only its own files", async () => {
  using p = new TestProject({ ...LANDING, "out/theirs.csv": "x" }, exporting(undefined));
  await p.build();
  p.options = exporting({ path: "out" });
  assert.equal((await p.build()).of.t.status, "fresh");
  p.remove("out/day=2025-01-01");
  await p.build();
  assert.equal((await parquetRows(p)).length, 4);
  p.options = exporting({ path: "out", format: "csv" });
  await p.build();
  assert.deepEqual(listing(p), [
    "t-2025-01-01.csv",
    "t-2025-01-02.csv",
    "t-2025-01-03.csv",
    "t-NULL.csv",
    "theirs.csv",
  ]);
  assert.equal(read(p, "out/t-2025-01-03.csv"), "day,name,_file\n2025-01-03,c,in/b.csv\n");
});

Deno.test("CSV keeps what a spreadsheet would run as text, unless told not to", async () => {
  const model = (more) =>
    `{{ config(export={'path': 'out', 'format': 'csv'${more}}) }}
    select unnest(['=1+1', '+1', '-x', '@a', ' =b', 'a=b']) as "=cell", -5 as n`;
  using p = new TestProject({ "sql/m.sql": model("") });
  await p.build();
  assert.equal(read(p, "out/m.csv"), "'=cell,n\n'=1+1,-5\n'+1,-5\n'-x,-5\n'@a,-5\n' =b,-5\na=b,-5\n");
  p.write("sql/m.sql", model(", 'escape_formulas': false"));
  await p.build();
  assert.match(read(p, "out/m.csv"), /^=cell,n\n=1\+1,-5\n/);
});

Deno.test("a timestamp stays in the files, and wide integers keep every digit", async () => {
  using p = new TestProject({
    "sql/m.sql": `{{ config(export={'path': 'out'}, partition_by={'field': 'ts', 'time_zone': 'Asia/Tokyo'}) }}
      select timestamptz '2025-01-01 23:00:00+00' as ts, sum(9007199254740993) as total`,
  });
  await p.build();
  assert.deepEqual(listing(p), ["ts_day=2025-01-02/m.parquet"]);
  assert.deepEqual(await parquetRows(p, "ts, total"), [["2025-01-01T23:00:00Z", "9007199254740993"]]);
});

Deno.test("rows that a check holds back are not exported", async () => {
  const model = (value) => `{{ config(export={'path': 'out/m.csv'}, checks=[not_null('n')]) }} select ${value} as n`;
  using p = new TestProject({ "sql/m.sql": model("1") });
  await p.build();
  p.write("sql/m.sql", model("null::int"));
  assert.equal((await p.materialize()).ok, false);
  assert.equal(read(p, "out/m.csv"), "n\n1\n");
});

Deno.test("an export that fails is reported, stops no descendant, and is made up for", async () => {
  using p = new TestProject({ ...LANDING, "out": "a file", "sql/child.sql": "select * from {{ ref('t') }}" });
  p.options = exporting({ path: "out" });
  const { of } = await p.materialize();
  assert.match(of.t.error, /cannot export to out/);
  assert.equal(of.child.status, "built");
  p.remove("out");
  await p.build();
  assert.equal(listing(p).length, 4);
});

Deno.test("from a warehouse that is another service, rows come through a query", async () => {
  using p = new TestProject(LANDING, exporting(undefined));
  await p.build();
  p.options = exporting({ path: "out" });
  {
    await using session = await p.session();
    session.warehouse.capabilities = { ...session.warehouse.capabilities, hostsLocalStaging: false };
    assert.ok((await materialize(session)).ok);
  }
  assert.deepEqual(await parquetRows(p), [["2025-01-01", "a"], ["2025-01-02", "b"], ["2025-01-03", "c"], [
    null,
    "none",
  ]]);
});
