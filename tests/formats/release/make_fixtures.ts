/**
 * Makes the fixtures with the code of release 120ae7f. They are its record, so they should never need making again.
 *
 *     git worktree add <release> 120ae7f
 *     deno run -A --config <release>/deno.json tests/formats/release/make_fixtures.ts <release>
 */
import { cpSync } from "node:fs";
import { join, resolve } from "node:path";
import { hashesOn } from "./hashed_values.ts";
import { archive, FIXTURES, HOUR, rowsOfTables, START } from "./support.ts";

const release = resolve(Deno.args[0]);
const { duckdb } = await import(join(release, "mod.ts"));
const { bundledProject, TestProject } = await import(join(release, "tests/support/project.ts"));
const { Scheduler } = await import(join(release, "engine/schedule/scheduler.ts"));

/** Archives the project, with its warehouse, its journal and what the release reads from them. */
async function save(name, p, more = {}) {
  const { runs } = (await p.cli("runs", "--json")).json;
  p.write("expected.json", JSON.stringify({ tables: await rowsOfTables(p), runs, ...more }));
  archive(p.root, name);
}

const hashes = await hashesOn(duckdb({ path: ":memory:" }));
Deno.writeTextFileSync(join(FIXTURES, "row_hashes.json"), `${JSON.stringify(hashes, null, 1)}\n`);

{
  using p = bundledProject();
  await p.build();
  await save("bundled", p);
}
{
  using p = new TestProject();
  cpSync(join(release, "samples/starter"), p.root, { recursive: true });
  await p.build();
  await save("starter", p);
}
{
  // A project in trouble: a bad line, a day that fails its check, a failing model, and alerts that cannot be sent.
  using p = new TestProject({
    "headrace.config.ts": `export default { alerts: [(alert) => globalThis.deliverAlert(alert)] };`,
    "assets/loads.ts": `import { files } from "headrace";
export const orders = files({
  name: "orders",
  path: "landing/orders/*.csv",
  columns: { id: "int64", day: "date", customer: "string", total: "decimal(12,2)" },
  partitionBy: { field: "day" },
  maxRejects: 0.5,
});
`,
    "sql/daily.sql": `{{ config(partition_by={'field': 'day'}, checks=[rows_satisfy('total < 500')]) }}
select day, sum(total) as total from {{ ref('orders') }} group by 1`,
    "sql/merged.sql": `{{ config(write={'mode': 'merge', 'key': 'id'}) }}
select id, total from {{ ref('orders') }}`,
    "sql/customers.sql": `{{ config(write={'mode': 'history', 'key': 'customer'}) }}
select customer, count(*) as orders from {{ ref('orders') }} group by 1`,
    "sql/broken.sql": `select cast(customer as integer) as n from {{ ref('orders') }}`,
  });
  globalThis.deliverAlert = () => Promise.reject(new Error("the pager is down"));
  const deliver = async (time, files) => {
    for (const [name, rows] of Object.entries(files)) {
      p.write(`landing/orders/${name}.csv`, ["id,day,customer,total", ...rows, ""].join("\n"));
    }
    p.now = () => time;
    await new Scheduler(await p.load(), { now: p.now, log() {} }).pass();
  };
  await deliver(START, { a: ["1,2025-12-01,ada,10.50", "2,2025-12-02,bo,20.00"], gone: ["3,2025-12-01,cy,1.00"] });
  // After this, no file has order 2 or 3. `merged` keeps both, and `orders` keeps 3.
  p.remove("landing/orders/gone.csv");
  await deliver(START + HOUR, {
    a: ["1,2025-12-01,ada,11.50"],
    b: ["4,2025-12-03,ada,900.00", "5,2025-12-02,di,5.00", "six,2025-12-02,di,6.00"],
  });
  await using session = await p.session("read");
  const scheduler = session.ledger.note("schedule");
  await session[Symbol.asyncDispose]();
  await save("scheduled", p, { scheduler });
}
