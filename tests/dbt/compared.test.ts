import assert from "node:assert/strict";
import { join } from "node:path";
import { testNeeding } from "../support/needs.ts";
import { CHECKOUT, outputOf } from "../support/project.ts";
import { OPTION_ROUNDS, OPTIONS } from "./options_project.ts";
import { PACKAGED } from "./packaged_project.ts";
import { dbtBuild, dbtProject, onFile, tablesOf } from "./support.ts";
import { compare } from "../../tools/compare_dbt/differences.ts";

testNeeding(
  ["dbt"],
  "a project with packages, queries, hooks and contracts gets dbt's tables and results",
  async () => {
    using p = dbtProject(PACKAGED);
    const args = ["run", "-A", join(CHECKOUT, "tools/compare_dbt/main.ts"), p.root];
    const { code, stdout, stderr } = await outputOf(
      new Deno.Command(Deno.execPath(), { args, stdout: "piped", stderr: "piped" }).spawn(),
    );
    assert.equal(code, 0, stdout + stderr);
    // The one node that dbt skips is the model whose unit test fails.
    assert.equal(
      stdout,
      "left out, since dbt fails or skips them: 1 nodes\nthe same: 25 of 25 tables, and 15 of 15 test results\n",
    );
  },
);

Deno.test("the comparison notices other rows, types and results, and leaves out what dbt does not repeat", () => {
  const outcome = (rows, type, result) => ({
    tables: new Map([["t", { kind: "VIEW", columns: ["a INTEGER", `b ${type}`], rows }]]),
    tests: [["unique_t", result]],
    errors: new Map(),
    unfinished: new Set(),
  });
  const dbt = outcome([[1, 1], [2, 2]], "INTEGER", "pass");
  const differences = (...others) => compare(dbt, ...others).differences.map((text) => text.split("\n")[0]);
  assert.deepEqual(differences(outcome([[1, 2], [2, 1]], "INTEGER", "warn 1")), [
    "t has other rows (2; dbt has 2), in a, b",
    "unique_t: pass in dbt, but warn 1",
  ]);
  assert.deepEqual(differences(outcome([], "BIGINT", "pass")), ["t has b BIGINT, where dbt has b INTEGER"]);
  assert.deepEqual(
    differences(outcome([[1, 7], [2, 7]], "INTEGER", "pass"), outcome([[1, 8], [2, 8]], "INTEGER", "pass")),
    [],
  );
});

testNeeding(
  ["dbt"],
  "merge options, schema changes, snapshots and microbatches follow dbt's over three runs",
  async () => {
    using theirs = dbtProject(OPTIONS);
    using ours = dbtProject(OPTIONS);
    // Deletions are dated by the clock.
    const timeless = { recorded: "id, v, dbt_is_deleted, year(dbt_valid_from) = 2025, year(dbt_valid_to) = 2025" };
    for (const round of OPTION_ROUNDS) {
      for (const project of [theirs, ours]) await onFile(project, (run) => run(round));
      await Promise.all([dbtBuild(theirs), ours.build()]);
      assert.deepEqual(await tablesOf(ours, timeless), await tablesOf(theirs, timeless));
    }
    assert.deepEqual(new Set((await ours.build()).assets.map(({ status }) => status)), new Set(["fresh"]));
    await onFile(ours, (run) => run("insert into clicks select date_trunc('month', current_date)"));
    assert.equal((await ours.build()).of.batched.partitions.length, 1);
  },
);
