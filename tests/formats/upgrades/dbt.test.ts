import assert from "node:assert/strict";
import { cpSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { tablesOf } from "../../dbt/support.ts";
import { work } from "../../support/events.ts";
import { TestProject } from "../../support/project.ts";

/** Release 0.1.0 built this twice, before and after row 2 of the seed changed. It rendered most models to other SQL. */
function upgraded() {
  const p = new TestProject();
  cpSync(fileURLToPath(new URL("./fixtures/dbt", import.meta.url)), p.root, { recursive: true });
  p.write("shop.duckdb", gunzipSync(readFileSync(p.path("shop.duckdb.gz"))));
  return p;
}

const countOf = async (p, table) => (await p.values(`select count(*)::int from ${table}`))[0][0];

Deno.test("an upgrade adds no row to an incremental model or a snapshot, and later changes reach them", async () => {
  using p = upgraded();
  const before = await tablesOf(p);
  await p.build();
  assert.deepEqual(await tablesOf(p), before);
  assert.deepEqual(work(await p.build()), {});

  p.write("seeds/feed.csv", "id,amount,changed\n1,10,2025-01-01 00:00:00\n2,22,2025-01-05 00:00:00\n");
  await p.build();
  assert.equal(await countOf(p, "appended"), 8);
  assert.deepEqual(await p.values("select amount from merged where id = 2"), [[22]]);
  for (const table of ["by_time", "by_check"]) {
    assert.deepEqual(
      await p.values(`select amount, dbt_valid_to is null from ${table} where id = 2 order by 1`),
      [[20, false], [21, false], [22, true]],
    );
  }
});

Deno.test("an edit that comes with the upgrade still adds its rows", async () => {
  using p = upgraded();
  p.write("models/appended.sql", readFileSync(p.path("models/appended.sql"), "utf8").replace("id,", "-id as id,"));
  await p.build();
  assert.equal(await countOf(p, "appended where id < 0"), 2);
});

Deno.test("rows that arrive with the upgrade are all appended, as on any run", async () => {
  using p = upgraded();
  p.write("seeds/feed.csv", "id,amount,changed\n1,10,2025-01-01 00:00:00\n");
  await p.build();
  assert.equal(await countOf(p, "appended"), 7);
});
