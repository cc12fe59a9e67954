import assert from "node:assert/strict";
import { cpSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { work } from "../../support/events.ts";
import { TestProject } from "../../support/project.ts";

/** Ledger format 1 built this from three days of orders, and then from a fourth. */
function upgraded() {
  const p = new TestProject();
  cpSync(fileURLToPath(new URL("./fixtures/unproved", import.meta.url)), p.root, { recursive: true });
  p.write(".headrace/warehouse.duckdb", gunzipSync(readFileSync(p.path("warehouse.duckdb.gz"))));
  return p;
}

const lastDay = async (p, names) =>
  (await p.values(`select ${names.map((name) => `(select arg_max(total, day) from ${name})`)}`))[0];

Deno.test("tables that format 1 may have built wrong are built again once, and proved ones are left alone", async () => {
  using p = upgraded();
  assert.deepEqual(await lastDay(p, ["running", "short"]), [4, 7]);
  const stale = Object.values(await p.status()).filter(({ state, strategy }) => state === "stale" && strategy);
  assert.deepEqual(stale.map(({ name }) => name), ["lucky", "running", "short"]);

  const report = await p.build();
  const models = report.assets.filter(({ name, status }) => name !== "orders" && status !== "fresh");
  assert.deepEqual(models.map(({ name, status }) => [name, status]), [
    ["lucky", "unchanged"],
    ["running", "built"],
    ["short", "built"],
  ]);
  const told = models.filter(({ warnings }) => /upgrade, and its rows changed in 2025-12-04$/.test(warnings.at(-1)));
  assert.deepEqual(told.map(({ name }) => name), ["running", "short"]);
  assert.deepEqual(await lastDay(p, ["running", "short", "wide"]), [10, 9, 9]);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("rows that arrive with the upgrade reach the proved tables too", async () => {
  using p = upgraded();
  p.write("landing/c.csv", "day,amount\n2025-12-02,100\n");
  const { daily } = work(await p.build());
  assert.equal(daily, "built 2025-12-02");
  assert.deepEqual(await lastDay(p, ["running", "running_all", "short", "wide"]), [110, 110, 109, 109]);
  assert.deepEqual(await p.values("select sum(total)::int from viewed"), [[110]]);
});
