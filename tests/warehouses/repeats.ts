import assert from "node:assert/strict";
import { asset } from "headrace";
import { TestProject } from "../support/project.ts";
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

Deno.test("repeats are found in a large table, which is read only within the new rows' range", async () => {
  const model = (from, to) =>
    `{{ config(write={'mode': 'append'}) }} select i, nullif(i, 149999) as gap,
    timestamptz '2025-01-01 00:00:00.000001+00' + to_seconds(i) as ts from range(${from}, ${to}) as r(i)`;
  using p = new TestProject({ "sql/log.sql": model(0, 150_000) });
  await p.build();
  p.write("sql/log.sql", model(149_997, 150_010));
  assert.match((await p.build()).of.log.warnings.join(), /appended 3 rows that the table already had, of 13 in all/);
  p.write("sql/log.sql", model(150_010, 150_020));
  assert.deepEqual((await p.build()).of.log.warnings, []);
});
