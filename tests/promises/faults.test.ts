import assert from "node:assert/strict";
import { join } from "node:path";
import { SCRATCH_PREFIX } from "../../engine/warehouse/warehouse.ts";
import { work } from "../support/events.ts";
import { CHECKOUT, outputOf, TestProject } from "../support/project.ts";

/** Reads a stream until it has shown `pattern`, and gives the means to read on. */
async function until(stream, pattern) {
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  while (!pattern.test(text)) {
    const { value, done } = await reader.read();
    assert.ok(!done, `never saw ${pattern} in: ${text}`);
    text += value;
  }
  const rest = (async () => {
    for (let chunk; !(chunk = await reader.read()).done;) text += chunk.value;
  })();
  return { text, rest };
}

const gated = `import { asset } from "headrace";
export default asset({ name: "gated", deps: ["first"], columns: { n: "int64" }, async run({ log }) {
  log("at the gate");
  while (!await Deno.stat(new URL("../open", import.meta.url)).catch(() => false)) await new Promise((r) => setTimeout(r, 20));
  return [{ n: 1 }];
} });`;

Deno.test("a second run waits, names the holder and finds the work done; status and runs answer meanwhile", async () => {
  using p = new TestProject({ "assets/gated.ts": gated, "sql/first.sql": "select 1 as n" });
  const first = p.spawn(["materialize", "--json"]);
  const firstLog = await until(first.stderr, /at the gate/);
  const second = p.spawn(["materialize", "--json"]);
  const secondLog = await until(second.stderr, /waiting for the warehouse.*\n/);
  assert.match(secondLog.text, new RegExp(`process ${first.pid}`));

  const status = (await p.cli("status", "--json")).json.assets;
  assert.deepEqual(status.map(({ name, state }) => `${name} ${state}`), ["first fresh", "gated stale"]);
  assert.equal((await p.cli("runs", "--json")).json.runs[0].status, "running");
  assert.match((await p.cli("lineage", "gated")).stdout, /first/);

  p.write("open", "");
  const reports = await Promise.all([first, second].map(({ stdout }) => new Response(stdout).json()));
  await Promise.all([first.status, second.status, firstLog.rest, secondLog.rest]);
  assert.deepEqual(reports.map(work), [{ first: "built", gated: "built" }, {}]);
});

Deno.test("another program that holds the file is waited for, named, and pointed to the copy", async () => {
  using p = new TestProject({
    "headrace.config.ts": `import { duckdb } from "headrace";
      export default { targets: { local: duckdb({ waitForOthers: "1s", publish: { path: "bi.duckdb" } }) } };`,
    "sql/a.sql": "select 1 as n",
  });
  await p.build();
  const script = `import { DuckDBInstance } from "@duckdb/node-api";
    globalThis.held = await DuckDBInstance.create(Deno.args[0]); console.log("held"); setInterval(() => {}, 1000);`;
  const args = ["eval", "--config", join(CHECKOUT, "deno.json"), script, p.path(".headrace/warehouse.duckdb")];
  await using holder = new Deno.Command(Deno.execPath(), { args, stdout: "piped" }).spawn();
  const { rest } = await until(holder.stdout, /held/);
  const { code, stderr } = await p.cli("materialize");
  assert.equal(code, 1);
  assert.match(stderr, new RegExp(`is held by .*deno.* \\(PID ${holder.pid}\\)`));
  assert.match(stderr, /waiting for the warehouse.*for up to 1\.0s.*let it read .*bi\.duckdb/s);
  assert.equal((await p.status()).a.state, "fresh");
  holder.kill();
  await rest;
});

Deno.test("Ctrl-C cancels a running query, and the table keeps its rows", async () => {
  using p = new TestProject({
    "sql/a.sql": "select sum(range % 2) as n from range({{ var('n', 4) }})",
    "sql/b.sql": "select 1 as n",
  });
  await p.build({ select: ["a"] });
  const run = p.spawn(["materialize", "--var", "n=1000000000000000"]);
  const { rest } = await until(run.stderr, /built\s+b/);
  run.kill("SIGINT");
  assert.match(await new Response(run.stdout).text(), /^Cancelled/);
  await rest;
  assert.equal((await run.status).code, 130);
  assert.deepEqual(await p.values("from a"), [[2]]);
  assert.equal((await p.cli("runs", "--json")).json.runs[0].status, "cancelled");
});

Deno.test("a full disk is a clear error, and nothing is lost", async () => {
  using p = new TestProject({ "sql/a.sql": "select md5(range::text) as s from range({{ var('n', 2) }})" });
  await p.build();
  // A limit on file size stands in for the full disk, since it needs no privilege.
  const script = `trap '' XFSZ; ulimit -f 2048; exec "$@"`;
  const cli = [
    Deno.execPath(),
    "run",
    "-A",
    "--no-code-cache",
    join(CHECKOUT, "cli/main.ts"),
    "materialize",
    "--project",
    p.root,
  ];
  const { code, stderr } = await outputOf(
    new Deno.Command("bash", {
      args: ["-c", script, "bash", ...cli, "--var", "n=400000"],
      stdout: "piped",
      stderr: "piped",
    }).spawn(),
  );
  assert.equal(code, 1);
  assert.match(stderr, /the disk is full.*free some space/s);
  assert.deepEqual(await p.values("select count(*) from a"), [[2]]);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("what a killed run had staged is cleared by the next", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as n" });
  await p.execute(`create table ${SCRATCH_PREFIX}0 as select 1 as n`);
  p.write(".headrace/warehouse.duckdb.tmp/load-1/part.csv", "x");
  await p.build();
  assert.deepEqual(await p.values("select table_name from duckdb_tables() where not temporary order by 1"), [["a"], [
    "ledger",
  ]]);
  assert.throws(() => Deno.statSync(p.path(".headrace/warehouse.duckdb.tmp")));
});
