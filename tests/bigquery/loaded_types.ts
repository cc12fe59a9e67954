import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { files } from "headrace";
import { unloadRequest } from "../../engine/plan/unload.ts";
import { test } from "./service.ts";

test("a decimal's recorded type holds every value, although NUMERIC stores them all, also after an unload", async (dataset) => {
  const definitions = [files({ name: "t", path: "*.csv", export: { path: "out/t.csv", format: "csv" } })];
  using project = dataset.project({ "1.csv": "n,seen\n1.10,2025-03-01T11:00:00+02:00\n" }, { definitions });
  const exported = () =>
    readFileSync(project.path("out/t.csv"), "utf8").trim().split("\n").slice(1).map((line) => parseFloat(line)).sort();
  await project.build();
  project.write("2.csv", "n,seen\n2.12345,\n");
  await project.build();
  assert.deepEqual(exported(), [1.1, 2.12345]);
  project.write("3.csv", "n,seen\nmany,never\n");
  await project.build();
  await project.build(unloadRequest(await project.load(), "t", "3.csv"));
  assert.deepEqual(exported(), [1.1, 2.12345]);
  assert.deepEqual((await dataset.table("t")).schema.fields.slice(0, 2).map(({ type }) => type), [
    "NUMERIC",
    "TIMESTAMP",
  ]);
  assert.deepEqual(await dataset.sql("select count(*) from t where seen = timestamp '2025-03-01 09:00:00'"), [["1"]]);
});
