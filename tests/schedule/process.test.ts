import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { TestProject } from "../support/project.ts";
import { csv, DAILY, eventsOptions, until, webhook } from "./support.ts";

const EVENTS = `import { files, rowsSatisfy } from "headrace";
  export const events = files({ ...${
  JSON.stringify(eventsOptions)
}, freshness: { warnAfter: "9999w" }, checks: [rowsSatisfy("id <> 'bad'")] });`;

function project(hook, files) {
  return new TestProject({
    "headrace.config.ts": `import { env } from "headrace";
      export default { schedule: { interval: "300ms" }, alerts: [{ webhook: env("HOOK") }] };`,
    ...files,
  }, { env: { HOOK: hook.url } });
}

/** The real command, with its log parsed as it comes. Every line must be JSON. */
function start(p, ...args) {
  const child = p.spawn(["schedule", ...args]);
  const lines = [];
  let ended = false;
  const read = (async () => {
    let rest = "";
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      const parts = (rest + text).split("\n");
      rest = parts.pop();
      lines.push(...parts);
    }
    await child.stdout.cancel();
    const { code } = await child.status;
    ended = true;
    return code;
  })();
  const logs = () => lines.map((line) => JSON.parse(line));
  const stop = (signal = "SIGTERM") => (ended || child.kill(signal), read);
  return {
    logs,
    stop,
    until: (condition) => until(condition, () => `${condition}\n${lines.join("\n")}`),
    logged(pattern) {
      return this.until(() => logs().find(({ message }) => pattern.test(message)));
    },
    [Symbol.asyncDispose]: () => stop(),
  };
}

/** Delivers a file whole, as an uploader should. */
function drop(p, path, text) {
  p.write("upload.tmp", text);
  Deno.renameSync(p.path("upload.tmp"), p.path(path));
}

Deno.test("the process picks up a dropped file, rebuilds only its day, alerts, serves metrics and ends on SIGTERM", async () => {
  await using hook = webhook();
  using p = project(hook, {
    "assets/events.ts": EVENTS,
    "sql/daily.sql": DAILY,
    "landing/a.csv": csv({ "2025-12-01": 1, "2025-12-02": 2, "2025-12-03": 3 }),
  });
  await using run = start(p, "--port", "0");
  const { port } = await run.logged(/serving/);
  const builds = () => run.logs().filter(({ event, asset }) => event === "asset" && asset === "daily");
  await run.until(() => builds().length === 1);

  drop(p, "landing/late.csv", csv({ "2025-12-02T13:00": 4 }));
  await run.until(() => builds().length === 2);
  assert.deepEqual(builds()[1].partitions, ["2025-12-02"]);
  // This waits for the warehouse, so it must be free between passes.
  assert.deepEqual(await p.values("select n from daily order by day"), [[1], [6], [3]]);

  drop(p, "landing/bad.csv", "id,ts\nbad,2025-12-04T00:00:00Z\n");
  await run.until(() => hook.received.length > 0);
  assert.match(hook.bodies("/")[0].message, /^events failed rows_satisfy.* on 2025-12-04/);
  const get = (path) => fetch(`http://127.0.0.1:${port}${path}`).then(async (r) => `${r.status} ${await r.text()}`);
  await run.until(async () => (await get("/metrics")).includes('headrace_asset_blocked{asset="events"} 1'));
  const metrics = await get("/metrics");
  assert.match(metrics, /^headrace_asset_rows_total\{asset="daily"\} 4$/m);
  assert.match(metrics, /^headrace_asset_failures_total\{asset="events"\} 1$/m);
  assert.match(metrics, /^headrace_asset_duration_seconds_total\{asset="daily"\} (?!0$)[\d.]+$/m);
  const lag = Number(/^headrace_asset_lag_seconds\{asset="events"\} (.+)$/m.exec(metrics)[1]);
  assert.ok(Math.abs(Date.now() - lag * 1000 - Date.parse("2025-12-04T00:00Z")) < 60_000);
  assert.equal(await get("/healthz"), "200 ok\n");

  drop(p, "landing/bad.csv", csv({ "2025-12-04": 1 }));
  await run.until(() => hook.received.length > 1);
  assert.equal(await run.stop(), 0);
  assert.deepEqual(hook.bodies("/").map(({ kind }) => kind), ["blocked", "recovery"]);
});

Deno.test("edits are picked up, a broken one leaves the last good graph running, and a crash is survived", async () => {
  await using hook = webhook();
  using p = project(hook, {
    "assets/events.ts": EVENTS,
    "assets/answer.ts": `import { asset } from "headrace";
      import { n } from "../lib/n.ts";
      export const answer = asset({ name: "answer", columns: { n: "int64" }, run() {
        console.log("computing", n, "in", Deno.pid);
        return [{ n }];
      } });`,
    "lib/n.ts": "export const n = 1;",
    "landing/a.csv": csv({ "2025-12-01": 1 }),
  });
  await using run = start(p);
  await run.logged(/computing 1/);

  drop(p, "lib/n.ts", "export const n = ;");
  await run.logged(/does not load, so its last good version keeps running[^]*lib\/n.ts/);
  drop(p, "landing/b.csv", csv({ "2025-12-02": 1 }));
  await run.logged(/built: 1 row in 2025-12-02/);
  await run.until(() => hook.received.length === 1);

  drop(p, "lib/n.ts", "export const n = 2;");
  const { message } = await run.logged(/computing 2/);
  await run.until(() => hook.received.length === 2);
  assert.deepEqual(hook.bodies("/").map(({ kind, asset }) => [kind, asset]), [["failure", null], ["recovery", null]]);

  Deno.kill(Number(message.split(" ").at(-1)), "SIGKILL");
  await run.logged(/the worker ended with SIGKILL/);
  p.write("sql/twice.sql", "select n * 2 as n from {{ ref('answer') }}");
  await run.until(() => run.logs().some(({ asset }) => asset === "twice"));
  // The kill may have come before the last delivery was recorded, and that alert then comes again under its id.
  const alerts = () => [...new Map(hook.bodies("/").map((alert) => [alert.id, alert])).values()];
  await run.until(() => alerts().length === 4);
  assert.match(alerts()[2].message, /worker ended with SIGKILL/);
  assert.equal(await run.stop(), 0);
  assert.deepEqual(await p.values("select n from twice"), [[4]]);
});

for (const signal of ["SIGTERM", "SIGKILL"]) {
  Deno.test(`${signal} in the middle of a run cancels it, alerts nothing and frees the warehouse`, async () => {
    await using hook = webhook();
    using p = project(hook, {
      "assets/slow.ts": `import { asset } from "headrace";
        export const slow = asset({ name: "slow", columns: { n: "int64" }, run({ signal, log }) {
          log("under way");
          return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
        } });`,
    });
    await using run = start(p);
    await run.logged(/under way/);
    assert.equal(await run.stop(signal), signal === "SIGTERM" ? 0 : 137);
    await using session = await p.session("read");
    assert.deepEqual(session.journal.runs(9).map(({ status }) => status), ["cancelled"]);
    assert.deepEqual(hook.received, []);
  });
}

Deno.test("--once exits 0, then 1 on a failure, and a project that is wrong from the start exits 2", async () => {
  await using hook = webhook();
  using p = project(hook, { "sql/one.sql": "select {{ ref('missing') }}" });
  const wrong = await p.cli("schedule");
  assert.equal(wrong.code, 2);
  assert.match(wrong.stderr, /"missing", which is not an asset/);
  assert.equal(existsSync(p.path(".headrace")), false);
  p.write("sql/one.sql", "select 1 as n");
  const good = await p.cli("schedule", "--once", "--json");
  assert.deepEqual([good.code, good.json.assets.map(({ status }) => status)], [0, ["built"]]);
  p.write("sql/one.sql", "select error('no luck') as n");
  const bad = await p.cli("schedule", "--once");
  assert.equal(bad.code, 1);
  assert.match(bad.stdout, /failing: one, next tried from .*no luck/);
  assert.deepEqual(hook.bodies("/").map(({ kind }) => kind), ["failure"]);
});

Deno.test("a change to a function's file or variable is picked up, as is a file that comes late", async () => {
  await using hook = webhook();
  const answer = (files) =>
    `import { asset } from "headrace";
    export const answer = asset({ name: "answer", columns: { n: "int64" }, env: ["FX"], files: ${JSON.stringify(files)},
      run({ log }) {
        const n = Deno.env.get("FX") * Deno.readTextFileSync(new URL("../rate.txt", import.meta.url));
        log("computed " + n + " from ${files.length}");
        return [{ n }];
      } });`;
  using p = project(hook, { "assets/answer.ts": answer(["rate.txt"]), "rate.txt": "10", ".env": "FX=2" });
  await using run = start(p);
  await run.logged(/computed 20/);
  drop(p, "rate.txt", "11");
  await run.logged(/computed 22/);
  drop(p, ".env", "FX=3");
  await run.logged(/computed 33/);
  drop(p, "assets/answer.ts", answer(["rate.txt", "late.txt"]));
  await run.logged(/lists "late.txt" in files, but it does not exist/);
  drop(p, "late.txt", "");
  await run.logged(/computed 33 from 2/);
});

Deno.test("an edit waits for a slow asset, while the old graph goes on with the others", async () => {
  await using hook = webhook();
  using p = project(hook, {
    "assets/events.ts": EVENTS,
    "assets/slow.ts": `import { existsSync } from "node:fs";
      import { asset } from "headrace";
      export const slow = asset({ name: "slow", columns: { n: "int64" }, async run({ log }) {
        log("under way");
        while (!existsSync(new URL("../go", import.meta.url))) await new Promise((wake) => setTimeout(wake, 25));
        return [{ n: 1 }];
      } });`,
    "landing/a.csv": csv({ "2025-12-01": 1 }),
  });
  await using run = start(p);
  await run.logged(/under way/);
  drop(
    p,
    "assets/added.ts",
    `import { asset } from "headrace";
    export const added = asset({ name: "added", columns: { n: "int64" }, run: () => [{ n: 1 }] });`,
  );
  await run.logged(/an edit takes over once/);
  drop(p, "landing/b.csv", csv({ "2025-12-02": 1 }));
  await run.logged(/built: .*2025-12-02/);
  p.write("go", "");
  const steps = () => run.logs().filter(({ event, asset }) => event === "asset" && asset !== "events");
  await run.until(() => steps().length === 2);
  assert.deepEqual(steps().map(({ asset }) => asset), ["slow", "added"]);
  assert.equal(run.logs().filter(({ message }) => message === "under way").length, 1);
});

Deno.test("an asset that keeps ending the process is alerted once", async () => {
  await using hook = webhook();
  using p = project(hook, {
    "assets/fatal.ts": `import { asset } from "headrace";
      export const fatal = asset({ name: "fatal", columns: { n: "int64" }, run: () => Deno.exit(7) });`,
  });
  await using run = start(p);
  await run.until(() =>
    run.logs().filter(({ message }) => /^the worker ended with exit code 7/.test(message)).length >= 3
  );
  assert.deepEqual(hook.bodies("/").map(({ kind, asset }) => [kind, asset]), [["failure", null]]);
});

Deno.test("a hung asset shows in status, health and metrics, and the edit that mends it cancels it", async () => {
  const slow = (wait) =>
    `import { asset } from "headrace";
    export const slow = asset({ name: "slow", columns: { n: "int64" },
      run: () => new Promise((done) => setTimeout(done, ${wait}, [{ n: 1 }])) });`;
  await using hook = webhook();
  using p = project(hook, {
    "headrace.config.ts": `import { env } from "headrace";
      export default { schedule: { interval: "300ms", stuckAfter: "200ms" }, alerts: [{ webhook: env("HOOK") }] };`,
    "assets/slow.ts": slow(3e6),
  });
  await using run = start(p, "--port", "0");
  const { port } = await run.logged(/serving/);
  const get = async (path) =>
    ((reply) => reply.text().then((text) => `${reply.status} ${text}`))(await fetch(`http://127.0.0.1:${port}${path}`));
  await run.until(async () => /^503 slow is stuck/.test(await get("/healthz")));
  assert.match(await get("/metrics"), /headrace_asset_stuck_seconds\{asset="slow"\} \d+/);
  const status = await p.cli("status", "--check");
  assert.deepEqual([status.code, /stuck: slow has been running/.test(status.stdout)], [1, true]);

  drop(p, "assets/slow.ts", slow(0));
  await run.logged(/^built: 1 row/);
  await run.until(async () => /^200/.test(await get("/healthz")));
  assert.deepEqual(hook.bodies("/").map(({ kind }) => kind), ["stuck", "recovery"]);
});
