/**
 * Each folder in `fixtures` is a project with the warehouse and journal that a release left after one `materialize`,
 * gzipped. Add one with each new format, and never make an old one again.
 */
import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { JOURNAL_FORMAT } from "../../engine/state/journal_schema.ts";
import { LEDGER_FORMAT } from "../../engine/state/asset_state.ts";
import { work } from "../support/events.ts";
import { TestProject } from "../support/project.ts";

const FIXTURES = fileURLToPath(new URL("./fixtures/", import.meta.url));

Deno.test("the newest formats have a sample", () => {
  assert.ok(readdirSync(FIXTURES).includes(`format_${Math.max(LEDGER_FORMAT, JOURNAL_FORMAT)}`));
});

for (const release of readdirSync(FIXTURES)) {
  Deno.test(`what was stored as ${release} opens whole, and is carried on from`, async () => {
    using p = new TestProject();
    cpSync(FIXTURES + release, p.root, { recursive: true });
    for (const file of ["warehouse.duckdb", "journal.sqlite"]) {
      p.write(`.headrace/${file}`, gunzipSync(readFileSync(p.path(`${file}.gz`))));
    }
    const { runs } = (await p.cli("runs", "--json")).json;
    assert.deepEqual(runs.map(({ status, counts }) => [status, counts]), [["failed", { built: 2, failed: 1 }]]);
    assert.deepEqual(work(await p.materialize()), { daily: "failed" });
    assert.deepEqual(await p.values("select line from orders_rejects"), [[5]]);

    // The same rows must hash as they did, or the days that did not change would be built again.
    p.write("landing/first.csv", Deno.readTextFileSync(p.path("landing/first.csv")).replace("900.00", "9.00"));
    const { daily, customers } = work(await p.build());
    assert.deepEqual([daily, customers], ["built 2025-12-03", "unchanged"]);
    assert.deepEqual((await p.values("select total from daily order by date")).flat(), ["10.50", "20.00", "9.00"]);
  });
}
