import assert from "node:assert/strict";
import { Scheduler } from "../../engine/schedule/scheduler.ts";
import { webhook } from "../schedule/support.ts";
import { BYTES_A_TABLE } from "./proxy.ts";
import { configFor, test } from "./service.ts";

const CHAIN = {
  "sql/a.sql": "select 1 as n",
  "sql/b.sql": "select n from {{ ref('a') }}",
  "sql/c.sql": "select n from {{ ref('b') }}",
};

for (const option of ["bytesPerRun", "bytesPerDay"]) {
  test(`${option} stops the scheduler with one alert, across restarts, until the next day`, async (dataset) => {
    await using hook = webhook();
    const settings = `schedule: { budget: { ${option}: ${
      13 * BYTES_A_TABLE
    } } }, alerts: [{ webhook: "${hook.url}/a" }],`;
    const config = configFor(dataset.options).replace("export default {", `export default { ${settings}`);
    using project = dataset.project({ ...CHAIN, "headrace.config.ts": config });
    const passAt = async (time) =>
      await new Scheduler(await project.load(), { now: () => Date.parse(time), log() {} }).pass();
    const built = async () =>
      (await dataset.tables()).map((one) => one.tableReference.tableId).filter((id) => id.length === 1);

    const first = await passAt("2025-12-01T10:00Z");
    assert.match(first.stopped, new RegExp(`${option} is 136.3 MB.*c needs more than is left`));
    assert.deepEqual([first.ok, first.health, await built()], [false, [], ["a", "b"]]);
    dataset.proxy.calls.length = 0;
    assert.equal((await passAt("2025-12-01T23:00Z")).ok, false);
    assert.deepEqual(dataset.proxy.statements(), []);
    assert.equal((await passAt("2025-12-02T00:01Z")).ok, true);
    assert.deepEqual(await built(), ["a", "b", "c"]);
    assert.deepEqual(hook.bodies("/a").map(({ kind }) => kind), ["failure", "recovery"]);
  });
}

test("plan gives the least that a whole run would bill", async (dataset) => {
  using project = dataset.project(CHAIN);
  await project.build({ select: ["a"] });
  const { stdout } = await project.cli("plan");
  const planned = Number(/2 of 3 assets would run, and bill at least ([\d.]+) MB/.exec(stdout)[1]) * 1e6;
  assert.match(stdout, /leaves out what c would read/);
  const billed = (await project.build()).assets.reduce((sum, { bytesBilled }) => sum + bytesBilled, 0);
  assert.ok(planned <= billed && planned >= billed * 0.8, `${planned} planned, ${billed} billed`);
});
