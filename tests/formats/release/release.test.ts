/**
 * Each archive in `fixtures` is a project that release 120ae7f ran, with the warehouse and the journal that it left.
 * Its `expected.json` has the rows, runs and scheduler state as that release read them back. make_fixtures.ts made them.
 */
import assert from "node:assert/strict";
import { Scheduler } from "../../../engine/schedule/scheduler.ts";
import { work } from "../../support/events.ts";
import { TestProject } from "../../support/project.ts";
import { extract, HOUR, rowsOfTables, START } from "./support.ts";

function released(name) {
  const p = new TestProject({}, { env: { GA4_PROPERTY_ID: "", SHOP_POSTGRES_URL: "", SHOP_MONGO_URL: "" } });
  extract(name, p.root);
  return Object.assign(p, { expected: JSON.parse(Deno.readTextFileSync(p.path("expected.json"))) });
}

const notFresh = ({ assets }) =>
  Object.fromEntries(
    assets.filter(({ status }) => !["fresh", "unconfigured"].includes(status)).map((
      { name, status },
    ) => [name, status]),
  );

/** The release's SQL for these cannot be proved safe to build by partition, so an upgrade builds each once more. */
const REBUILT = { bundled: { events: "unchanged", visits: "unchanged", adobe_visits: "unchanged" }, starter: {} };

for (const [name, rebuilt] of Object.entries(REBUILT)) {
  Deno.test(`the release's ${name} project gives the release's rows from an empty warehouse`, async () => {
    using p = released(name);
    p.remove(".headrace");
    await p.build();
    assert.deepEqual(await rowsOfTables(p), p.expected.tables);
  });

  Deno.test(`the release's ${name} project carries on from the release's warehouse, and no row changes`, async () => {
    using p = released(name);
    assert.deepEqual(notFresh(await p.build()), rebuilt);
    assert.deepEqual(await rowsOfTables(p), p.expected.tables);
    assert.deepEqual(notFresh(await p.build()), {});
  });
}

Deno.test("the release's loaded, merged, history, rejected and held rows, and its runs, open whole", async () => {
  using p = released("scheduled");
  const tables = await rowsOfTables(p);
  const names = ["customers", "daily", "daily__rejected", "merged", "orders", "orders_rejects"];
  assert.deepEqual(Object.keys(tables).sort(), names.map((name) => `main.${name}`));
  assert.deepEqual(tables, p.expected.tables);

  const { runs } = (await p.cli("runs", "--json")).json;
  // A run may have gained fields since.
  assert.deepEqual(runs, p.expected.runs.map((run, index) => ({ ...runs[index], ...run })));

  const { code, json } = await p.cli("materialize", "--json");
  assert.equal(code, 1);
  assert.deepEqual(Object.keys(work(json)).sort(), ["broken", "daily"]);
  assert.deepEqual(await rowsOfTables(p), p.expected.tables);
});

Deno.test("the scheduler carries on from the release's failures, alerts and outbox", async () => {
  using p = released("scheduled");
  const { failures, outbox } = p.expected.scheduler;
  const delivered = [];
  globalThis.deliverAlert = (alert) => void delivered.push(alert);
  const passAt = async (time) => {
    p.now = () => time;
    const report = await new Scheduler(await p.load(), { now: p.now, log() {} }).pass();
    assert.ok(!report.error, report.error);
    return report.assets.map(({ name }) => name);
  };

  assert.ok(!(await passAt(failures.broken.retryAt - 1)).includes("broken"), "the failed model still waits its turn");
  assert.deepEqual(delivered, []);

  // The queued alerts arrive, and the failures that they tell of are not announced a second time.
  assert.ok((await passAt(START + 2 * HOUR)).includes("broken"));
  assert.deepEqual(delivered.splice(0), outbox[0].alerts.map(({ alert }) => alert));
  {
    await using session = await p.session("read");
    assert.equal(session.ledger.note("schedule").failures.broken.count, failures.broken.count + 1);
  }

  p.write("sql/broken.sql", "select customer from {{ ref('orders') }}");
  p.write("landing/orders/b.csv", "id,day,customer,total\n4,2025-12-03,ada,9.00\n6,2025-12-02,di,6.00\n");
  await passAt(START + 3 * HOUR);
  assert.deepEqual(delivered.map(({ asset, kind, recovered }) => [asset, kind, recovered]).sort(), [
    ["broken", "recovery", "failure"],
    ["daily", "recovery", "blocked"],
  ]);
  const column = async (sql) => (await p.values(sql)).flat();
  assert.deepEqual(await column("select id from orders order by id"), [1, 3, 4, 6]);
  assert.deepEqual(await column("select total from daily order by day"), ["12.50", "6.00", "9.00"]);
  assert.deepEqual(await column("select total from merged order by id"), [
    "11.50",
    "20.00",
    "1.00",
    "9.00",
    "5.00",
    "6.00",
  ]);
  assert.deepEqual(await column("select count(*) from orders_rejects"), [0]);
  // No customer's count of orders has changed, so their history has not either.
  assert.deepEqual((await rowsOfTables(p))["main.customers"], p.expected.tables["main.customers"]);
});
