import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../support/project.ts";
import { sourcesIn } from "./imports.ts";

const filesWith = (pattern) =>
  ["engine", "cli", "ui", "testing"].flatMap(sourcesIn)
    .filter((file) => pattern.test(readFileSync(join(CHECKOUT, file), "utf8"))).sort();

Deno.test("only nextState makes a ledger entry, and only the runner commits one", () => {
  assert.deepEqual(filesWith(/new Entry\(|Entry\.summing\(|entry!?\.with\(/), [
    "engine/plan/next_state.ts",
    "engine/state/entry.ts",
    "engine/state/kept_table.ts",
    "engine/state/ledger.ts",
  ]);
  assert.deepEqual(filesWith(/ledger\.commit\(/), [
    "engine/run/relocate.ts",
    "engine/run/scratch.ts",
    "engine/run/transaction.ts",
  ]);
});

Deno.test("deciding waits for nothing and reads no clock", () => {
  assert.deepEqual(filesWith(/\bawait\b|Date\.now|\bDeno\./).filter((file) => file.startsWith("engine/plan/")), []);
});
