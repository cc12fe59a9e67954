import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { FilesProject, fixture } from "./support.ts";

function writeParquet(project, name, select) {
  project.write(`in/${name}`, "");
  return project.execute(`copy (${select}) to '${project.path(`in/${name}`)}' (format parquet)`);
}

Deno.test("Parquet keeps its types, plain or gzipped, and files may differ in columns", async () => {
  using p = new FilesProject();
  await writeParquet(
    p,
    "a.parquet",
    "select 1 as id, ' x ' as name, [1, 2] as list, {a: 1} as nested, 'a'::blob as raw",
  );
  await writeParquet(p, "b.parquet", "select timestamptz '2025-01-01 10:00:00+00' as at, 2.5::decimal(4,1) as id");
  p.write("in/b.parquet.gz", gzipSync(Deno.readFileSync(p.path("in/b.parquet"))));
  p.remove("in/b.parquet");
  await p.run();
  assert.ok(p.wentDirect);
  assert.deepEqual(await p.rows("id"), [
    ["1.0", " x ", [1, 2], '{"a":1}', "YQ==", null],
    ["2.5", null, null, null, null, "2025-01-01T10:00:00Z"],
  ]);
});

Deno.test("a Parquet value that its declared column cannot hold is rejected by row number", async () => {
  using p = new FilesProject({}, { columns: { id: "int64", price: "decimal(9,2)" } });
  await writeParquet(
    p,
    "a.parquet",
    'select a::double as "ID", b::double as price from (values (1, 1.25), (2.5, 1), (3, 2)) t(a, b)',
  );
  await p.run();
  assert.deepEqual(await p.rows(), [[1, "1.25"], [3, "2.00"]]);
  assert.deepEqual((await p.rejects())[0].slice(1, 3), [2, 'column "id": int64 cannot hold "2.5"']);
});

Deno.test("nanoseconds are not dropped in silence", async () => {
  using p = new FilesProject();
  await writeParquet(p, "a.parquet", "select '2025-01-01 00:00:00.123456789'::timestamp_ns as at");
  assert.match((await p.run()).warnings.join(), /cut to the microsecond/);
  assert.deepEqual(await p.rows(), [["2025-01-01T00:00:00.123456"]]);
});

Deno.test("instants in nanoseconds, as pandas writes them, load as timestamps", async () => {
  using p = new FilesProject();
  await writeParquet(p, "a.parquet", "select '2025-01-01 02:00:00.123456+02'::timestamptz_ns as at");
  assert.deepEqual((await p.run()).warnings, []);
  assert.ok(p.wentDirect);
  await writeParquet(p, "b.parquet", "select '2025-01-02 00:00:00.123456789+00'::timestamptz_ns as at");
  assert.match((await p.run()).warnings.join(), /cut to the microsecond/);
  assert.deepEqual(await p.rows('"at"'), [["2025-01-01T00:00:00.123456Z"], ["2025-01-02T00:00:00.123456Z"]]);
});

Deno.test("nanoseconds in a list are cut with a warning, not rounded into the next day", async () => {
  for (const [type, zone] of [["timestamp_ns", ""], ["timestamptz_ns", "Z"]]) {
    using p = new FilesProject();
    await writeParquet(p, "a.parquet", `select ['2025-01-01 23:59:59.9999999'::${type}] as times`);
    assert.match((await p.run()).warnings.join(), /cut to the microsecond/);
    assert.deepEqual(await p.rows(), [[[`2025-01-01T23:59:59.999999${zone}`]]]);
  }
});

Deno.test("a decimal of more than 38 digits keeps its value", async () => {
  using p = new FilesProject();
  // Written by pyarrow: 12.5 and -3.25 in a column "price" of decimal256(65, 30).
  p.write("in/a.parquet", fixture("wide_decimal.parquet"));
  await p.run();
  assert.deepEqual(await p.rows("price"), [["-3.25"], ["12.50"]]);
});

Deno.test("wide decimals arrive with every digit, or are refused", async () => {
  using p = new FilesProject({ "a.parquet": fixture("long_decimals.parquet") });
  await p.run();
  assert.deepEqual(await p.rows("id"), [
    [1, "12345678901234567890.123456789", `${"1".repeat(30)}.${"2".repeat(30)}`],
    [2, "-0.000000001", null],
    [3, null, "5"],
  ]);
  using declared = new FilesProject({ "a.parquet": fixture("long_decimals.parquet") }, {
    columns: { price: "decimal(18,9)" },
  });
  await declared.run();
  assert.match((await declared.rejects())[0][2], /cannot hold "12345678901234567890.123456789"/);
  using nested = new FilesProject({ "a.parquet": fixture("nested_decimal.parquet") });
  assert.match(await nested.failure(), /"prices" nests a decimal of more than 38 digits/);
  nested.define({ columns: { id: "int64" } });
  assert.equal((await nested.run()).rows, 1);
});

Deno.test("Spark's nanoseconds are cut with a warning, and an encoding that cannot be read is named", async () => {
  using p = new FilesProject({ "a.parquet": fixture("int96.parquet") });
  assert.match((await p.run()).warnings.join(), /"at", times are cut to the microsecond/);
  using split = new FilesProject({ "a.parquet": fixture("split_decimal.parquet") });
  assert.match(await split.failure(), /BYTE_STREAM_SPLIT.*at in\/a\.parquet.*not supported/s);
});

Deno.test("folder names such as day=2025-01-01 become columns", async () => {
  using p = new FilesProject({}, { path: "in/**/*.parquet" });
  await writeParquet(p, "day=2025-01-01/part.parquet", "select 1 as id");
  await writeParquet(p, "day=__HIVE_DEFAULT_PARTITION__/part.parquet", "select 2 as id");
  await p.run();
  assert.deepEqual(await p.types(), { id: "int64", day: "date" });
  assert.deepEqual(await p.rows("id"), [[1, "2025-01-01"], [2, null]]);
});
