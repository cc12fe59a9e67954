/**
 * The ledger stores row hashes and column types, so a change in either would make every table look changed.
 * `fixtures/row_hashes.json` is what `hashesOn` gave for the `duckdb()` of release 120ae7f: see make_fixtures.ts.
 */
import assert from "node:assert/strict";
import { duckdb } from "../../../mod.ts";
import expected from "./fixtures/row_hashes.json" with { type: "json" };
import { hashesOn } from "./hashed_values.ts";

Deno.test("every type, nested or NULL, has the name and the hash that it had in release 120ae7f", async () => {
  assert.deepEqual(await hashesOn(duckdb({ path: ":memory:" })), expected);
});
