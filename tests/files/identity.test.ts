import assert from "node:assert/strict";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { FilesProject } from "./support.ts";

const A = "id,n\n1,100\n2,250\n";
const files = async (p) => (await p.values("select _file, count(*) from t group by 1 order by 1")).join(" ");

function move(p, from, to) {
  Deno.mkdirSync(dirname(p.path(to)), { recursive: true });
  Deno.renameSync(p.path(from), p.path(to));
}

Deno.test("a file that is moved keeps one set of rows, and one of rejects", async () => {
  using p = new FilesProject({ "a.csv": `${A}3\n` }, { path: "in/**/*.csv" });
  await p.run();
  move(p, "in/a.csv", "in/done/a.csv");
  assert.match((await p.run()).cause, /1 moved file/);
  assert.equal(await files(p), "in/done/a.csv,2");
  assert.deepEqual((await p.rejects()).map(([file]) => file), ["in/done/a.csv"]);
  assert.equal((await p.run()).status, "fresh");

  move(p, "in", "landing");
  p.define({ path: "landing/**/*.csv" });
  await p.run();
  assert.equal(await files(p), "landing/done/a.csv,2");
});

Deno.test("the same name and content at another time is another delivery", async () => {
  using p = new FilesProject({ "1/a.csv": A }, { path: "in/**/*.csv" });
  Deno.utimeSync(p.path("in/1/a.csv"), 1e9, 1e9);
  await p.run();
  p.remove("in/1");
  p.write("in/2/a.csv", A);
  assert.match((await p.run()).warnings.join(), /in\/2\/a\.csv has the same content as in\/1\/a\.csv/);
  assert.equal(await files(p), "in/1/a.csv,2 in/2/a.csv,2");
});

Deno.test("moving an old file undoes no later merge, and its rows still go with it", async () => {
  const options = { path: "in/**/*.csv", write: { mode: "merge", key: "id" }, onMissingFile: "delete" };
  using p = new FilesProject({ "a.csv": A, "b.csv": "id,n\n1,7\n" }, options);
  await p.run();
  move(p, "in/a.csv", "in/done/a.csv");
  await p.run();
  assert.deepEqual(await p.rows("id"), [[1, 7], [2, 250]]);
  p.remove("in/done");
  await p.run();
  assert.deepEqual(await p.rows("id"), [[1, 7]]);
});

Deno.test("moving the project doubles nothing, even if a file outside it changes meanwhile", async () => {
  using p = new FilesProject({}, { path: "../landing/*.csv" });
  const top = p.root;
  for (const [name, content] of [["a", A], ["b", "id,n\n3,1\n"], ["gone", "id,n\n9,1\n"]]) {
    p.write(`old/landing/${name}.csv`, content);
  }
  Deno.mkdirSync(p.root = `${top}/old/project`);
  await p.run();
  p.remove("../landing/gone.csv");
  Deno.renameSync(`${top}/old`, `${top}/new`);
  p.root = `${top}/new/project`;
  p.write("../landing/b.csv", "id,n\n3,1\n4,1\n");
  assert.deepEqual((await p.run()).warnings, []);
  assert.deepEqual((await p.rows("id")).map(([id]) => id), [1, 2, 3, 4, 9]);
  p.root = top;
});

Deno.test("a copy loads with a warning that names its twin, and the option skips it", async () => {
  using p = new FilesProject({ "a.csv": A, "a (1).csv": A, "none 1.csv": "id,n\n", "none 2.csv": "id,n\n" });
  assert.deepEqual((await p.run()).warnings, [
    'in/a (1).csv has the same content as in/a.csv, and is loaded too; to leave such files out, set "onDuplicateFile" to "skip"',
  ]);
  assert.equal(await files(p), "in/a (1).csv,2 in/a.csv,2");
  p.define({ onDuplicateFile: "skip", onSchemaChange: "fail" });
  await p.run();
  p.write("in/b.csv.gz", gzipSync(A));
  await p.run();
  assert.equal(await files(p), "in/a.csv,2");
  assert.equal((await p.run()).status, "fresh");

  // The copy is now the only holder of those rows.
  p.write("in/a.csv", "id,n\n5,5\n");
  await p.run();
  assert.equal(await files(p), "in/a.csv,1 in/b.csv.gz,2");
});

Deno.test("folders give columns for every format, percent-decoded, and make equal files differ", async () => {
  const contents = {
    "day=2025-03-14/city=S%C3%A3o%20Paulo/p.csv": "n\n1\n",
    "day=2025-03-15/city=100%/p.csv": "n\n1\n",
    "day=2025-03-16/city=__HIVE_DEFAULT_PARTITION__/p.jsonl": '{"n": 3}\n',
    "day=2025-03-17/city=a%2Fb/p.csv": 'n\n"1,234,567"\n',
    "day=2025-03-18/city=folder/p.json": '[{"n": 5, "city": "own"}]',
  };
  for (const columns of [undefined, { n: "int64", day: "date", city: "string" }]) {
    using p = new FilesProject(contents, { path: "in/**/p.*", columns, onDuplicateFile: "skip" });
    await p.run();
    assert.deepEqual(await p.rows("day"), [
      [1, "2025-03-14", "São Paulo"],
      [1, "2025-03-15", "100%"],
      [3, "2025-03-16", null],
      [1234567, "2025-03-17", "a/b"],
      [5, "2025-03-18", "own"],
    ]);
  }
});
