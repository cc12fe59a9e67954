import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { disk } from "../../clients/storage/disk.ts";
import { sleep } from "../../engine/base/waiting.ts";
import { notNull } from "../../mod.ts";
import { FilesProject } from "./support.ts";

const columns = { id: "int64", name: "string" };
const csv = (...lines) => ["id,name", ...lines, ""].join("\n");
const all = (project) => project.values("select id, name, _file from t order by 1, 2");

Deno.test("a new file is appended, a changed one replaces its own rows, and a touched one costs no load", async () => {
  using p = new FilesProject({ "a.csv": csv("1,a"), "b.csv": csv("2,b") }, { columns });
  assert.equal((await p.run()).rows, 2);
  assert.ok(p.wentDirect);
  assert.equal((await p.run()).status, "fresh");

  Deno.utimeSync(p.path("in/a.csv"), 1e9, 1e9);
  assert.equal((await p.run()).status, "fresh");

  p.write("in/c.csv", csv("3,c"));
  assert.partialDeepStrictEqual(await p.run(), { rows: 1, status: "built" });

  // The same size and the same modification time, as `cp -p` would leave. Change times count whole seconds.
  await sleep(1020 - Date.now() % 1000);
  p.write("in/a.csv", csv("1,z"));
  Deno.utimeSync(p.path("in/a.csv"), 1e9, 1e9);
  const changed = await p.run();
  assert.equal(changed.rows, 1);
  assert.match(changed.cause, /1 changed file/);
  assert.deepEqual(await all(p), [[1, "z", "in/a.csv"], [2, "b", "in/b.csv"], [3, "c", "in/c.csv"]]);
  assert.equal((await p.run({ force: true })).rows, 3);
});

Deno.test("a removed file keeps its rows, unless onMissingFile says delete", async () => {
  using p = new FilesProject({ "a.csv": csv("1,a", "x,bad"), "b.csv": csv("2,b") }, { columns });
  await p.run();
  p.remove("in");
  assert.equal((await p.run()).status, "fresh");
  assert.equal((await all(p)).length, 2);

  p.write("in/b.csv", csv("2,b"));
  p.define({ columns, onMissingFile: "delete" });
  await p.run();
  assert.deepEqual(await all(p), [[2, "b", "in/b.csv"]]);
  assert.deepEqual(await p.rejects(), []);
  p.remove("in/b.csv");
  await p.run();
  assert.deepEqual(await all(p), []);
});

Deno.test("a pattern that has never matched is an error that shows the path", async () => {
  using p = new FilesProject({ "a.csv": csv("1,a") }, { columns, path: "landing/*.csv" });
  assert.ok((await p.failure()).includes(`no file matches ${p.path("landing/*.csv")}`));
  p.define({ columns });
  await p.run();
  p.define({ columns, path: "inn/*.csv", onMissingFile: "delete" });
  assert.match(await p.failure(), /no file matches .*inn/);
  assert.equal((await all(p)).length, 1);
});

Deno.test("rows from an earlier path stay, with a warning that names --full-refresh", async () => {
  using p = new FilesProject({ "old/a.csv": csv("1,a"), "new/a.csv": csv("2,b") }, { columns, path: "in/old/*.csv" });
  await p.run();
  p.define({ columns, path: "in/new/*.csv" });
  assert.match((await p.run()).warnings.join(), /in\/old\/a\.csv.*--full-refresh/);
  assert.equal((await all(p)).length, 2);
  await p.run({ fullRefresh: true });
  assert.deepEqual(await all(p), [[2, "b", "in/new/a.csv"]]);
  p.define({ columns, path: "in/**/*.csv" });
  assert.equal((await p.run()).rows, 1);
});

Deno.test("a change of columns reads the files again", async () => {
  using p = new FilesProject({ "a.csv": csv("1,a") }, { columns: { id: "int64" } });
  await p.run();
  p.define({ columns });
  await p.run();
  assert.deepEqual(await all(p), [[1, "a", "in/a.csv"]]);
});

Deno.test("names with wildcards, quotes and a capital extension are taken as they are", async () => {
  const names = ["a[1].csv", "a1.csv", "it's (2).CSV", "x=1/*.csv", "x=1/b.csv"];
  const contents = Object.fromEntries(names.map((name, index) => [name, csv(`${index},a`)]));
  using p = new FilesProject({ ...contents, ".hidden.csv": csv("9,a") }, { columns, path: "in/**/*.csv" });
  await p.run();
  assert.deepEqual(await all(p), names.map((name, index) => [index, "a", `in/${name}`]));
});

Deno.test("files with a header alone, or with nothing, still give the table", async () => {
  using p = new FilesProject({ "a.csv": csv(), "b.csv": "" }, { columns });
  assert.deepEqual((await p.run()).warnings, ["in/b.csv is empty"]);
  assert.deepEqual(await p.types(), columns);
  using onlyEmpty = new FilesProject({ "b.jsonl": "" }, { columns });
  await onlyEmpty.run();
  assert.deepEqual(await all(onlyEmpty), []);
});

Deno.test("a file that changes while it is read is left whole for the next run", async () => {
  using p = new FilesProject({ "a.csv": csv("1,a"), "growing.csv": `${csv("2,b")}3,ha` }, { columns });
  const { localCopy } = disk;
  let grown = false;
  disk.localCopy = (file, folder) => {
    if (file.path === p.path("in/growing.csv") && !grown) {
      grown = true;
      Deno.writeTextFileSync(file.path, "lf", { append: true });
    }
    return localCopy(file, folder);
  };
  try {
    assert.match((await p.run()).warnings.join(), /growing\.csv changed while being read/);
  } finally {
    disk.localCopy = localCopy;
  }
  assert.deepEqual(await p.rows(), [[1, "a"]]);
  await p.run();
  assert.deepEqual(await p.rows("id"), [[1, "a"], [2, "b"], [3, "half"]]);
});

Deno.test("a gzip file that is cut short loads nothing", async () => {
  const whole = gzipSync(csv(...Array.from({ length: 5000 }, (_, id) => `${id},name ${id * 7919}`)));
  using p = new FilesProject({ "a.csv.gz": whole.subarray(0, whole.length - 500) }, { columns });
  assert.match(await p.failure(), /cut short/);
  p.write("in/a.csv.gz", whole);
  assert.equal((await p.run()).rows, 5000);
});

Deno.test("a file whose rows a check held back is loaded once it is mended", async () => {
  const options = {
    columns: { day: "date", name: "string" },
    partitionBy: { field: "day" },
    checks: [notNull("name")],
  };
  using p = new FilesProject({ "a.csv": "day,name\n2025-01-01,a\n" }, options);
  await p.run();
  p.write("in/b.csv", "day,name\n2025-01-02,b\n2025-01-03,\n");
  assert.match(await p.failure(), /2025-01-03/);
  assert.deepEqual(await p.rows("day"), [["2025-01-01", "a"], ["2025-01-02", "b"]]);
  p.write("in/b.csv", "day,name\n2025-01-02,b\n2025-01-03,c\n");
  await p.run();
  assert.deepEqual((await p.rows("day")).map(([, name]) => name), ["a", "b", "c"]);
});

Deno.test("replace holds the files that are there now, and an emptied folder replaces nothing", async () => {
  using p = new FilesProject({ "a.csv": csv("1,a"), "b.csv": csv("2,b") }, { columns, write: { mode: "replace" } });
  await p.run();
  p.remove("in/a.csv");
  p.write("in/c.csv", csv("3,c"));
  await p.run();
  assert.deepEqual(await p.rows("id"), [[2, "b"], [3, "c"]]);
  p.remove("in/b.csv");
  await p.run();
  p.remove("in/c.csv");
  assert.equal((await p.run()).status, "fresh");
  assert.deepEqual(await p.rows(), [[3, "c"]]);
});

Deno.test("merge keeps the last line of the last file for each key", async () => {
  const contents = { "a.csv": csv("1,z", "2,z", "2,b"), "b.csv": csv("1,a", "3,c") };
  using p = new FilesProject(contents, { columns, write: { mode: "merge", key: "id" } });
  await p.run();
  assert.deepEqual(await p.rows("id"), [[1, "a"], [2, "b"], [3, "c"]]);
  p.write("in/0.csv", csv("3,later", "4,d"));
  assert.equal((await p.run()).rows, 2);
  assert.deepEqual(await p.rows("id"), [[1, "a"], [2, "b"], [3, "later"], [4, "d"]]);
  p.write("in/c.jsonl", '{"id": 1, "name": "z"}\n{"id": 1, "name": "last"}');
  p.write("in/d.csv", csv("4,z", "4,last"));
  await p.run();
  assert.deepEqual(await p.rows("id"), [[1, "last"], [2, "b"], [3, "later"], [4, "last"]]);
});

Deno.test("merge with orderBy lets no late file undo a newer row", async () => {
  const options = {
    columns: { id: "int64", version: "int64" },
    write: { mode: "merge", key: "id", orderBy: "version" },
  };
  using p = new FilesProject({ "a.csv": "id,version\n1,5\n1,4\n2,1\n" }, options);
  await p.run();
  p.write("in/b.csv", "id,version\n1,3\n2,2\n");
  await p.run();
  assert.deepEqual(await p.rows("id"), [[1, 5], [2, 2]]);
});

Deno.test("a derived column can partition the table", async () => {
  const derived = { day: { type: "date", sql: String.raw`regexp_extract(_file, '\d{4}-\d\d-\d\d')` } };
  using p = new FilesProject({ "2025-01-02.csv": csv("1,a") }, { columns, derived, partitionBy: { field: "day" } });
  assert.deepEqual((await p.run()).partitions, ["2025-01-02"]);
});

Deno.test("options that contradict each other are refused when the project loads", async () => {
  for (
    const [options, message] of [
      [{ header: false }, /needs columns/],
      [{ columns: { _file: "string" } }, /twice/],
      [{ columns, optionalColumns: "nme" }, /"nme" is not one of columns/],
      [{ encoding: "klingon" }, /encoding/],
      [{ maxRejects: 1.5 }, /share below 1/],
      [{ delimeter: ";" }, /did you mean "delimiter"/],
    ]
  ) {
    using p = new FilesProject({}, options);
    await assert.rejects(p.load(), message);
  }
});
