import assert from "node:assert/strict";
import { MINUTE, polled, ScheduledProject } from "./support.ts";

Deno.test("Slack is left alone for as long as Retry-After says, and then gets one message a second", async () => {
  const times = [];
  await using slack = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => {
    const isFirst = times.push(performance.now()) === 1;
    return isFirst ? new Response("", { status: 429, headers: { "Retry-After": "600" } }) : new Response("ok");
  });
  const failing = ["a", "b"].map((name) => Object.assign(polled(name, { retries: 0 }), { down: true }));
  const alerts = `alerts: [{ webhook: "http://127.0.0.1:${slack.addr.port}", format: "slack" }]`;
  using p = new ScheduledProject("2025-12-05T00:00", failing, {}, alerts);
  await p.pass();
  assert.equal((await p.at(p.time + 9 * MINUTE).pass()).undelivered, 2);
  assert.equal(times.length, 1);
  assert.equal((await p.at(p.time + MINUTE).pass()).undelivered, 0);
  assert.equal(times.length, 3);
  assert.ok(times[2] - times[1] >= 990);
});
