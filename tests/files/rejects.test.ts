import assert from "node:assert/strict";
import { z } from "zod";
import { FilesProject } from "./support.ts";

const columns = { id: "int64", name: "string" };
const good = (count) => Array.from({ length: count }, (_, id) => `${id},ok\n`).join("");

Deno.test("bad lines go to the rejects with file, line, reason and text, and leave once they are mended", async () => {
  const bad = 'id,name\n1,"two\nlines"\n\nx,word\n3\n4,a,b\n5,"open\n6,"fine"\n';
  using p = new FilesProject({ "a.csv": bad + good(9), "b.csv": "id,name\n7,b\n" }, { columns });
  const result = await p.run();
  assert.partialDeepStrictEqual(result, { rows: 12, rejected: 4 });
  assert.match(result.warnings.join(), /in\/a\.csv: 4 lines are rejected; the first is line 5/);
  const rejects = await p.rejects();
  assert.deepEqual(rejects.slice(0, 3), [
    ["in/a.csv", 5, 'column "id": int64 cannot hold "x"', "x,word"],
    ["in/a.csv", 6, "expected 2 cells, found 1", "3"],
    ["in/a.csv", 7, "expected 2 cells, found 3", "4,a,b"],
  ]);
  assert.match(rejects[3].join("|"), /\|8\|a quote is not closed.*\|5,"open$/);
  p.write("in/a.csv", "id,name\n1,a\n");
  await p.run();
  assert.deepEqual(await p.rejects(), []);
});

Deno.test("the command line says how many lines were rejected", async () => {
  using p = new FilesProject({ "a.csv": `id,name\nx,a\ny,b\n${good(5)}` });
  p.write(
    "assets/t.ts",
    `import { files } from "headrace";\nexport const t = files(${
      JSON.stringify({ name: "t", path: "in/*", columns })
    });`,
  );
  const { code, stderr } = await p.cli("materialize");
  assert.equal(code, 0);
  assert.match(stderr, /in\/a\.csv: 2 lines are rejected/);
});

Deno.test("no value is rounded, cut or guessed into its column", async () => {
  const cases = [
    ["int64", "1", ["1.5", "0x1F", "1_000", "9223372036854775808"]],
    ["decimal(5,2)", "1.25", ["0.005", "1234.5", "NaN"]],
    ["float64", "1.5", ["1e999", "1.2.3", "5 kg"]],
    ["date", "2025-01-31", ["2025-02-30", "2025-01-01 10:00:00", "45992", "infinity"]],
    ["datetime", "2025-01-31 10:00:00", ["2025-01-01 10:00:00+02:00", "2025-01-01 24:00:00", "epoch"]],
    ["timestamp", "2025-01-31 10:00:00", ["2025-01-01 10:00:00 CET", "2025-01-01 10:61:00", "0000-00-00 00:00:00"]],
    ["datetime", "2025-01-31 10:00:00", ["2025-01-01 11: 3:05", "2025-01-01 11:03: 5"]],
    ["timestamp", "2025-01-31 10:00:00", ["2025-01-01 11: 3:05", "2025-01-01 11:3 :05"]],
    ["boolean", "true", ["2", "maybe"]],
    ["time", "10:00:00", ["25:00:00"]],
    ["json", "{}", ["{oops"]],
    ["bytes", "AAE=", ["not base64"]],
    ["int64[]", "[1]", ["[1.5]", "1"]],
  ];
  for (const [type, fine, unfit] of cases) {
    // A file each, so that no bad value hides behind another that DuckDB refuses.
    const contents = Object.fromEntries(unfit.map((value, index) => [`${index}.csv`, `n,v\na,${fine}\nb,${value}\n`]));
    using p = new FilesProject(contents, { columns: { n: "string", v: type } });
    await p.run();
    assert.deepEqual((await p.rejects()).map((reject) => reject[3]), unfit.map((value) => `b,${value}`), type);
  }
});

Deno.test("float noise and nanoseconds are dropped with a warning", async () => {
  const content = "amount,at\n379.94000000000005,2025-01-01T00:00:00.1234567Z\n";
  using p = new FilesProject({ "a.csv": content }, { columns: { amount: "decimal(9,2)", at: "timestamp" } });
  assert.match((await p.run()).warnings.join(), /"amount", float noise.*"at", times are cut/);
  assert.deepEqual(await p.rows(), [["379.94", "2025-01-01T00:00:00.123456Z"]]);
});

Deno.test("a closing row of totals is no row", async () => {
  using p = new FilesProject({ "a.csv": "item,kind,n\nTotal,fuel,1\ntea,food,2\nTotal,,3\n" });
  await p.run();
  assert.deepEqual(await p.rows(), [["Total", "fuel", 1], ["tea", "food", 2]]);
  assert.deepEqual(await p.rejects(), [["in/a.csv", 4, "it is a row of totals", "Total,,3"]]);
});

Deno.test("past maxRejects the load fails and publishes nothing, from any file", async () => {
  using p = new FilesProject({ "a.csv": "id,name\n1,a\n" }, { columns });
  await p.run();
  p.write("in/b.csv", "id,name\n2,b\n");
  p.write("in/c.csv", `id,name\n${good(188)}${"x,bad\n".repeat(12)}`);
  assert.match(await p.failure(), /12 of 200 lines.*maxRejects \(0\.05\).*at in\/c\.csv:190/s);
  assert.deepEqual([await p.rows(), await p.rejects()], [[[1, "a"]], []]);
  p.define({ columns, maxRejects: 11 });
  await p.failure();
  p.define({ columns, maxRejects: 0.06 });
  assert.equal((await p.run()).rejected, 12);
});

Deno.test("a zod schema sends the rows that it refuses to the same table", async () => {
  const schema = z.object({ id: z.number().positive(), email: z.email().optional(), note: z.string().nullable() });
  const content = "id,email,note\n1,a@example.com,x\n-2,b@example.com,x\n3,nope,x\n4,,\n";
  using p = new FilesProject({ "a.csv": content }, { schema });
  await p.run();
  assert.deepEqual((await p.rows()).map(([id]) => id), [1, 4]);
  assert.deepEqual((await p.rejects()).map(([, line, reason]) => [line, reason.split(":")[0]]), [
    [3, 'column "id"'],
    [4, 'column "email"'],
  ]);
});

Deno.test("JSON that is cut off costs its line alone", async () => {
  const record = (id) => `{"id": ${id}, "name": "n"}`;
  using p = new FilesProject({
    "a.jsonl": [record(1), '{"id": 2, "na', record(3), "null", record(4), '{"id": 5, "id": 6}'].join("\n"),
    "b.json": `[\n${record(7)},\n${record(8)},\n`,
    "c.json": `[\n${record(9)},\n{"id": 10, "name": ["`,
  }, { columns });
  await p.run();
  assert.deepEqual((await p.rows("id")).map(([id]) => id), [1, 3, 4, 7, 8, 9]);
  assert.deepEqual((await p.rejects()).map((reject) => reject.slice(0, 3)), [
    ["in/a.jsonl", 2, "the JSON is cut off"],
    ["in/a.jsonl", 4, "it is not a JSON object"],
    ["in/a.jsonl", 6, 'it has the key "id" twice'],
    ["in/b.json", 4, "the array is cut off"],
    ["in/c.json", 3, "the JSON is cut off"],
  ]);
});

Deno.test("a line or a nesting past its limit is refused", async () => {
  const nested = (depth) => `{"v": ${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}\n`;
  using p = new FilesProject({ "a.jsonl": nested(500) + nested(2) + nested(501) + nested(100_000) });
  p.define({ columns: { v: "json" } });
  assert.partialDeepStrictEqual(await p.run(), { rows: 2, rejected: 2 });
  assert.match((await p.rejects())[0][2], /deeper than the limit of 500/);

  const huge = "x".repeat(17 << 20);
  for (const [name, content] of [["a.csv", `id,name\n1,${huge}\n`], ["a.jsonl", `{"id": 1}\n{"name": "${huge}"}\n`]]) {
    using long = new FilesProject({ [name]: content }, { columns });
    assert.match(await long.failure(), /longer than the limit of 16 MiB\s+at in\/a\.\w+:2/);
  }
});
