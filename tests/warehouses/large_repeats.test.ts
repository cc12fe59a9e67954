import assert from "node:assert/strict";
import { TestProject } from "../support/project.ts";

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
