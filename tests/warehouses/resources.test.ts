import assert from "node:assert/strict";
import { defaultMemoryLimit, threadsWithin } from "../../warehouses/duckdb/resources.ts";

Deno.test("DuckDB gets 40% of the memory that the process may use, and the cores that this can feed", () => {
  assert.equal(defaultMemoryLimit(128e9, 0), "51200MB");
  assert.equal(defaultMemoryLimit(128e9, 2 ** 63), "51200MB");
  assert.equal(defaultMemoryLimit(128e9, 2e9), "800MB");
  assert.equal(defaultMemoryLimit(128e9, 256e6), "250MB");
  assert.deepEqual(["51200MB", "800MB", "100MB"].map((limit) => threadsWithin(limit, 32)), [32, 3, 1]);
});
