import assert from "node:assert/strict";
import { asset, files } from "headrace";
import { healthOf } from "../../engine/run/health.ts";
import { Journal } from "../../engine/state/journal.ts";
import { TestProject } from "../support/project.ts";

const feed = (name, more) => files({ name, path: "in.csv", partitionBy: { field: "day" }, ...more });

Deno.test("health adds a failed run and late data to the state, which stays as scripts know it", async () => {
  using p = new TestProject({
    "in.csv": "day,n\n2025-01-01,1\n",
    "sql/kpis.sql": "select sum(n) as n from {{ ref('watched') }}",
    "sql/old.sql": "select sum(n) as n from {{ ref('unwatched') }}",
    "sql/broken.sql": "select error('no') as x",
    "sql/below.sql": "select * from {{ ref('broken') }}",
  }, { definitions: [feed("watched", { freshness: { warnAfter: "2d", errorAfter: "60d" } }), feed("unwatched")] });
  const at = (date, ...select) => (p.now = () => Date.parse(date), p.status(...select));
  p.now = () => Date.parse("2025-01-02");
  await p.materialize();
  const { kpis, broken, below, old } = await at("2025-01-03");
  assert.deepEqual([kpis.health, broken.state, broken.health], ["fresh", "stale", "failed"]);
  assert.deepEqual([below.state, below.health, below.waitsFor], ["stale", "blocked", "broken"]);
  assert.deepEqual(old.dataThrough, { partition: "2025-01-01", isOld: false });

  const late = (await at("2025-01-10", "kpis")).kpis;
  assert.deepEqual([late.state, late.health, late.freshness, late.lateness.asset], ["fresh", "late", null, "watched"]);
  assert.equal(healthOf(late, "built"), "late");
  const yearOn = await at("2026-01-01");
  assert.deepEqual([yearOn.kpis.health, yearOn.old.health, yearOn.old.dataThrough.isOld], ["overdue", "fresh", true]);
});

Deno.test("an asset that holds a day back stays failed when another day arrives", async () => {
  using p = new TestProject({
    "in.csv": "day,n\n2025-01-01,1\n",
    "sql/daily.sql": `{{ config(partition_by={'field': 'day'}, checks=[rows_satisfy('n > 0')]) }}
      select day, n from {{ ref('feed') }}`,
    "sql/total.sql": "select sum(n) as n from {{ ref('daily') }}",
  }, { definitions: [feed("feed")] });
  const deliver = (...rows) => p.write("in.csv", ["day,n", "2025-01-01,1", ...rows, ""].join("\n"));
  await p.build();
  deliver("2025-01-02,0");
  await p.materialize();
  deliver("2025-01-02,0", "2025-01-03,5");
  const { daily, total } = await p.status();
  assert.deepEqual([daily.state, daily.health, total.health], ["stale", "failed", "blocked"]);
  assert.equal(daily.failedCheck, "daily failed rows_satisfy(n > 0) on 2025-01-02");
  deliver("2025-01-02,20");
  await p.build();
  assert.equal((await p.status()).total.health, "fresh");
});

Deno.test("a run is cancelled through the journal, and is running until then", async () => {
  const started = Promise.withResolvers();
  const run = (
    { signal },
  ) => (started.resolve(), new Promise((_, reject) => signal.onabort = () => reject(signal.reason)));
  using p = new TestProject({}, { definitions: [asset({ name: "slow", columns: { x: "int64" }, run })] });
  const running = p.materialize();
  await started.promise;
  assert.equal((await p.status()).slow.health, "running");
  using journal = Journal.open(p.root, (await p.load()).target.location, "read");
  journal.requestCancel(journal.findRuns({ status: "running", text: "SLOW" }, 1)[0].id, Date.now());
  assert.equal((await running).cancelled, true);
  assert.deepEqual(["cancelled", "ok"].map((status) => journal.findRuns({ status }, 9).length), [1, 0]);
  assert.deepEqual(journal.findRuns({ text: "other" }, 9), []);
});
