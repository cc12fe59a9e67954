import assert from "node:assert/strict";
import { Monitor } from "../../engine/schedule/monitor.ts";
import { MINUTE } from "./support.ts";

Deno.test("/healthz fails while the worker is silent or dead, or its passes fail, but not for a failing asset", () => {
  let now = 0;
  const monitor = new Monitor(() => now);
  const health = () => monitor.respond(new Request("http://127.0.0.1/healthz")).status;
  const pass = (error) => monitor.receive({ kind: "pass", report: { ok: false, error, health: [] } });
  const seen = [];
  for (
    const step of [
      () => pass(null),
      () => now += 3 * MINUTE,
      () => monitor.receive({ kind: "tick" }),
      () => pass("no warehouse"),
      () => pass(null),
      () => monitor.workerDied(),
    ]
  ) {
    step();
    seen.push(health());
  }
  assert.deepEqual(seen, [200, 503, 200, 503, 200, 503]);
});
