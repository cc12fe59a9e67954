import assert from "node:assert/strict";
import { asset } from "headrace";
import { conformance } from "./engines.ts";

conformance("an append says how many of its rows the table already had", async ({ project }) => {
  let [rows, at] = [[], 0];
  project.options.definitions = [asset({
    name: "log",
    columns: { day: "date", id: "int64", at: "int64" },
    partitionBy: { field: "day" },
    volatile: "at",
    write: { mode: "append" },
    run: () => rows.map(([day, id]) => ({ day: `2025-01-0${day}`, id, at: at++ })),
  })];
  const append = async (...given) => {
    rows = given;
    return (await project.build({ force: true })).of.log.warnings.filter((text) => /appended/.test(text)).join();
  };
  assert.equal(await append([1, 1], [1, 1], [1, null]), "");
  assert.equal(await append([1, 2], [2, 1]), "");
  assert.match(await append([1, 1], [1, null], [2, 2], [3, 1]), /^it appended 2 rows that .* of 4 in all; .*"merge"/);
  assert.deepEqual(await project.values("select count(*) from log"), [[9]]);
});
