import assert from "node:assert/strict";
import { asset, files } from "headrace";
import { TestProject } from "../support/project.ts";
import { polled, ScheduledProject, until } from "./support.ts";

const START = "2025-12-01T00:00";

Deno.test("a stuck asset alerts and gives way, and its rows are not published over a parent that has changed", async () => {
  const api = polled("api");
  const gate = Promise.withResolvers();
  const slow = asset({
    name: "slow",
    deps: ["api"],
    columns: { n: "int64" },
    async run({ read }) {
      const rows = await Array.fromAsync(read("api"));
      if (rows[0].n === 2) await gate.promise;
      return rows;
    },
  });
  using p = new ScheduledProject(
    START,
    [api, slow],
    { "sql/sibling.sql": "from {{ ref('api') }}" },
    'schedule: { stuckAfter: "50ms" }',
  );
  let isStuck = false;
  const scheduler = await p.scheduler({ onStuck: () => isStuck = true });
  await scheduler.pass();
  [api.value, isStuck] = [2, false];
  const hung = scheduler.pass();
  await until(() => isStuck);
  api.value = 3;
  await until(async () => (await scheduler.pass()).assets.some(({ name }) => name === "sibling"));
  assert.ok(p.told().includes("slow stuck error"));
  gate.resolve();
  assert.match((await hung).assets.find(({ name }) => name === "slow").error, /api was written meanwhile/);
  assert.deepEqual(await p.values("select (from slow), (from sibling)"), [[1, 3]]);
  await p.at("2025-12-01T01:00").pass();
  assert.deepEqual(await p.values("from slow"), [[3]]);
});

Deno.test("rejected rows alert where the asset asks for it", async () => {
  const from = (name, alertOnRejects) =>
    files({ name, path: "*.csv", columns: { n: "int64" }, maxRejects: 5, alertOnRejects });
  using p = new ScheduledProject(START, [from("quiet"), from("any", true), from("many", 2)], {
    "1.csv": "n\n1\n2\n3\nx\ny\n",
  });
  await p.pass();
  assert.deepEqual(p.alerts.map(({ kind, message }) => [kind, message]), [[
    "rejects",
    "any rejected 2 rows; any_rejects says why",
  ]]);
  await p.pass();
  assert.equal(p.alerts.length, 1);
});

Deno.test("a variable that is lost fails every command and alerts, and one that was never set does not", async () => {
  const needing = (name) =>
    `export const ${name.toLowerCase()} = asset({ name: "${name.toLowerCase()}", env: ["HEADRACE_${name}"], columns: { n: "int64" }, run: () => [{ n: 1 }] });`;
  using p = new TestProject({
    "assets/a.ts": `import { asset } from "headrace"; ${needing("LOST")} ${needing("NEVER")}`,
    "sql/child.sql": "from {{ ref('lost') }}",
    ".env": "HEADRACE_LOST=1",
  });
  assert.equal((await p.cli("materialize")).code, 0);
  p.remove(".env");
  for (const command of ["materialize", "schedule --once", "status --check", "doctor"]) {
    const { code, stdout, stderr } = await p.cli(...command.split(" "));
    assert.equal(code, 1, command);
    assert.match(stdout + stderr, /lost has rows from earlier runs, but HEADRACE_LOST is not set/, command);
    if (command.startsWith("schedule")) assert.match(stderr, /"event":"alert".*"asset":"lost"/);
  }
  const { assets } = (await p.cli("status", "--json")).json;
  assert.deepEqual(assets.map(({ name, state }) => `${name} ${state}`), [
    "lost failed",
    "never unconfigured",
    "child blocked",
  ]);
  assert.equal((await p.cli("materialize", "--exclude", "lost+")).code, 0);
});

Deno.test("a function that is named runs although it is not due", async () => {
  let n = 0;
  const rates = asset({ name: "rates", refresh: { every: "1d" }, columns: { n: "int64" }, run: () => [{ n: ++n }] });
  using p = new TestProject({}, { definitions: [rates] });
  for (const select of [[], [], ["rates"]]) await p.build({ select });
  assert.deepEqual(await p.values("from rates"), [[2]]);
});
