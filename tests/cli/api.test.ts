import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { openProject } from "headrace";
import { CHECKOUT, outputOf, TestProject } from "../support/project.ts";
import { ORDERS, shop } from "./support.ts";

Deno.test("a project is planned, built, inspected and queried from code, with the results of --json", async () => {
  using p = shop({ "sql/code.sql": "select {{ literal(var('code')) }} as code" });
  const project = await openProject({ dir: pathToFileURL(p.root).href, vars: { rate: 2, code: "5" } });
  const plan = await project.plan({ select: "daily" });
  assert.deepEqual(plan.assets.map(({ name, action }) => [name, action]), [["orders", "load"], ["daily", "build"]]);
  assert.ok(!existsSync(p.path(".headrace")));

  const events = [];
  const result = await project.materialize({ select: ["daily"], onEvent: (event) => events.push(event) });
  assert.deepEqual([result.ok, result.assets.map(({ rows }) => rows)], [true, [3, 2]]);
  assert.deepEqual(
    events.filter(({ kind }) => kind !== "progress").map(({ kind, asset, result }) => [kind, asset ?? result?.name]),
    [
      ["run started", undefined],
      ["asset started", "orders"],
      ["asset finished", "orders"],
      ["asset started", "daily"],
      ["asset finished", "daily"],
      ["run finished", undefined],
    ],
  );
  assert.deepEqual(await project.query("select * from daily order by day"), [
    { day: "2025-12-01", total: 60 },
    { day: "2025-12-02", total: 10 },
  ]);
  const status = await project.status();
  assert.deepEqual(status.assets.map(({ name, state }) => [name, state]), [
    ["code", "stale"],
    ["orders", "fresh"],
    ["daily", "fresh"],
  ]);
  assert.deepEqual((await p.cli("status", "--json", "--vars", "{rate: 2, code: '5'}")).json, status);
  const { edges } = await project.lineage("daily.total");
  assert.ok(edges.some(({ from, to }) => from === "orders.amount" && to === "daily.total"));
  assert.deepEqual((await project.lineage("orders", { downstream: true })).nodes.map(({ id }) => id), [
    "orders",
    "daily",
  ]);

  // Two runs of one process take turns, and a string stays a string.
  const both = await Promise.all([project.materialize(), project.materialize()]);
  assert.deepEqual(both.map(({ assets }) => assets[0].status).sort(), ["built", "fresh"]);
  assert.deepEqual(await project.query("from code"), [{ code: "5" }]);

  p.write("sql/code.sql", "select error('no') as code");
  const failed = await project.materialize({ select: "code" });
  assert.deepEqual([failed.ok, failed.assets[0].status], [false, "failed"]);
  p.write("assets/orders.ts", `${ORDERS}// edited`);
  await assert.rejects(project.plan(), /assets\/orders.ts has changed since this process imported it/);
});

Deno.test("a wrong call rejects with the place and the fix, and builds nothing", async () => {
  using p = shop();
  await assert.rejects(openProject({ dir: p.path("nope") }), { name: "UsageError", message: /does not exist/ });
  await assert.rejects(openProject({ dir: p.root, target: "prod" }), /no target "prod"/);
  await assert.rejects(openProject({ root: p.root }), /unknown option "root"/);
  const project = await openProject({ dir: p.root });
  await assert.rejects(project.materialize({ select: "dayly" }), {
    name: "UsageError",
    message: /did you mean "daily"/,
  });
  await assert.rejects(project.materialize({ selects: "daily" }), /unknown option "selects"/);
  await assert.rejects(project.materialize("daily"), /wrong options/);
  await assert.rejects(project.materialize({ select: [] }), /leave it out to select everything/);
  await assert.rejects(project.lineage("order"), /no asset "order"/);
  await assert.rejects(project.query("drop table daily"), /read-only/);
  await assert.rejects(project.materialize({ signal: AbortSignal.abort(new Error("too late")) }), /too late/);
  assert.ok(!existsSync(p.path(".headrace")));
});

Deno.test("a signal, or a listener that throws, ends a call and frees the warehouse", async () => {
  const endless = "select sum(hash(range)) as n from range(1000000000000000)";
  using p = new TestProject({ "sql/endless.sql": endless, "sql/quick.sql": "select 1 as n" });
  const project = await openProject({ dir: p.root });
  const [first, second] = [new AbortController(), new AbortController()];
  let waiting;
  const report = await project.materialize({
    select: "endless",
    signal: first.signal,
    onEvent({ kind }) {
      if (kind !== "asset started") return;
      const onEvent = (event) => event.kind === "waiting" && second.abort(new Error("gave up"));
      waiting = assert.rejects(project.materialize({ signal: second.signal, onEvent }), /gave up/)
        .finally(() => first.abort());
    },
  });
  await waiting;
  assert.deepEqual([report.ok, report.cancelled, report.assets[0].error], [false, true, "the run was cancelled"]);

  await assert.rejects(project.query(endless, { signal: AbortSignal.timeout(200) }), { name: "TimeoutError" });
  const onEvent = () => assert.fail("in the listener");
  await assert.rejects(project.materialize({ onEvent }), /in the listener/);
  await assert.rejects(
    project.materialize({ select: "endless", onEvent: () => Promise.reject(new Error("later")) }),
    /later/,
  );
  const seen = [];
  const querying = async ({ kind }) => kind === "run finished" && seen.push(...await project.query("from quick"));
  assert.equal((await project.materialize({ select: "quick", onEvent: querying })).assets[0].status, "built");
  assert.deepEqual(seen, [{ n: 1 }]);
});

Deno.test("a script goes on after a failure, prints nothing of Headrace's, and ends by itself", async () => {
  using p = shop({
    ".env": "URL=postgres://me:hunter2@127.0.0.1:1/db",
    "assets/secret.ts": `import { env, postgresTable } from "headrace";
      export default postgresTable({ name: "secret", url: env("URL"), table: "t", retries: 0 });`,
    "scripts/run.ts": `import { openProject } from "headrace";
      const project = await openProject();
      const { ok, assets } = await project.materialize();
      const error = await project.query("select cast('hunter2' as int)").catch((error) => Deno.inspect(error));
      await project.lineage("daily.total");
      console.log(JSON.stringify({ ok, assets, error }));`,
  });
  const args = ["run", "-A", "--config", join(CHECKOUT, "deno.json"), "run.ts"];
  const command = new Deno.Command(Deno.execPath(), { args, cwd: p.path("scripts"), stdout: "piped", stderr: "piped" });
  p.write("headrace.config.ts", "export default {};");
  const { code, json, stdout, stderr } = await outputOf(command.spawn());
  assert.deepEqual([code, stderr, json.ok], [0, "", false]);
  assert.match(json.error, /Could not convert string '\*\*\*'/);
  assert.doesNotMatch(stdout, /hunter2/);
});
