import assert from "node:assert/strict";
import { chmodSync, existsSync, readFileSync, statSync } from "node:fs";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { asset } from "headrace";
import { preview, withRows } from "../../ui/rows.ts";
import { materialize } from "../../engine/run/materialize.ts";
import { queryReadOnly } from "../../engine/run/query_read_only.ts";
import { openSession } from "../../engine/run/session.ts";
import { CHECKOUT, outputOf, TestProject } from "../support/project.ts";

const WAREHOUSE = ".headrace/warehouse.duckdb";
const CONFIG = `import { duckdb } from "headrace";
  export default { targets: { local: duckdb({ publish: { path: "bi.duckdb", select: ["parts", "total"] } }) } };`;

Deno.test("a run answers queries on its tables, to those who have its token, and reads no file for them", async () => {
  using p = new TestProject({ "sql/a.sql": "{{ config(alias='first') }} select 1 as n", "secret.csv": "n\n7\n" });
  await p.build();
  chmodSync(p.path(WAREHOUSE), 0o640);
  await using _run = await p.session();
  assert.equal(statSync(p.path(`${WAREHOUSE}.readers`)).mode & 0o777, 0o640);
  assert.deepEqual((await p.cli("query", "from a", "--json")).json, [{ n: 1 }]);
  assert.match((await p.cli("query", "from range(1000000000)")).stderr, /^the first 1,000 rows/);
  const project = await p.load();
  assert.deepEqual((await withRows(project, (session) => preview(session, project.assets.get("a")))).rows, [{ n: 1 }]);

  await using reader = await openSession(project, { mode: "read", queriesOnly: true, wait: false });
  const ask = (sql) => Array.fromAsync(queryReadOnly(reader, sql));
  await assert.rejects(ask("select m from a"), /"m" not found/);
  for (
    const sql of [
      "from 'secret.csv'",
      "from secret.csv",
      "from read_text('secret.csv')",
      "describe 'secret.csv'",
      "select (from query('from secret.csv'))",
    ]
  ) {
    await assert.rejects(ask(sql), /is held by another Headrace command/, sql);
  }
  const { port } = JSON.parse(readFileSync(p.path(`${WAREHOUSE}.readers`), "utf8"));
  const socket = connect(port, "127.0.0.1");
  socket.write(`${crypto.randomUUID()} {"ask":"ledger"}\n`);
  assert.equal(await text(socket), "");
});

function counter() {
  const source = { n: 0 };
  const run = () => [1, 2, 3].map((part) => ({ part, n: source.n }));
  source.project = new TestProject({
    "headrace.config.ts": CONFIG,
    "sql/total.sql": "{{ config(checks=[rows_satisfy('n >= 0')]) }} select sum(n)::bigint as n from {{ ref('parts') }}",
  }, { definitions: [asset({ name: "parts", columns: { part: "int64", n: "int64" }, run })] });
  return source;
}

// Polls the copy and the warehouse until the copy shows the last run, and holds the first copy open throughout.
const READER = `
  import { DuckDBInstance } from "@duckdb/node-api";
  import { readProject } from "${pathToFileURL(join(CHECKOUT, "open.ts"))}";
  import { openSession } from "${pathToFileURL(join(CHECKOUT, "engine/run/session.ts"))}";
  import { source } from "headrace";
  const [root, last] = Deno.args;
  const open = async () => {
    const instance = await DuckDBInstance.create(root + "/bi.duckdb", { access_mode: "READ_ONLY" });
    const connection = await instance.connect();
    const read = async () => (await connection.runAndReadAll("select sum(n), (from total) from parts")).getRows()[0].map(Number);
    return { read, [Symbol.dispose]: () => (connection.closeSync(), instance.closeSync()) };
  };
  const first = await open();
  const project = await readProject({ root, definitions: [source({ name: "parts", table: "parts" })] });
  console.error("ready");
  const seen = [];
  while (seen.at(-1)?.[1] !== 3 * last) {
    await using session = await openSession(project, { mode: "read", queriesOnly: true });
    const { rows: [live] } = await session.warehouse.query("select count(*) as rows, count(distinct n) as values from parts");
    using copy = await open();
    seen.push([...await copy.read(), live.rows, live.values]);
  }
  console.log(JSON.stringify({ seen, first: await first.read() }));`;

Deno.test("a reader in another process polls through 100 runs with no error and no half state", async () => {
  const source = counter();
  using p = source.project;
  await p.build();
  p.write("reader.ts", READER);
  const args = ["run", "-A", "--config", join(CHECKOUT, "deno.json"), p.path("reader.ts"), p.root, "100"];
  await using reader = new Deno.Command(Deno.execPath(), { args, stdout: "piped", stderr: "piped" }).spawn();
  const errors = reader.stderr.getReader();
  assert.equal(new TextDecoder().decode((await errors.read()).value), "ready\n");
  errors.releaseLock();
  while (++source.n <= 100) await p.build({ select: ["parts", "total"] });
  const { code, stderr, json } = await outputOf(reader);
  assert.equal(code, 0, stderr);
  assert.deepEqual(json.first, [0, 0]);
  assert.deepEqual(
    json.seen.filter(([parts, total, rows, values]) => parts !== total || rows !== 3 || values !== 1),
    [],
  );
  assert.ok(new Set(json.seen.map(([parts]) => parts)).size > 5, "it saw the runs go by");
});

Deno.test("the copy is left alone by an idle run, by tables that disagree, and if it is someone else's file", async () => {
  const source = counter();
  using p = source.project;
  p.write("bi.duckdb", "mine");
  assert.match((await p.materialize()).errors[0], /bi\.duckdb exists, and is not this project's copy/);
  p.remove("bi.duckdb");
  await p.build();
  const written = statSync(p.path("bi.duckdb")).mtimeMs;
  await p.build();
  source.n = -1;
  assert.match((await p.materialize({ select: ["parts", "total"] })).warnings[0], /would disagree: total is behind/);
  assert.equal(statSync(p.path("bi.duckdb")).mtimeMs, written);
});

Deno.test("a query that is left unread does not keep the warehouse open behind the next run", async () => {
  using p = new TestProject({ "sql/a.sql": "select range as n from range(100000)" });
  for (const leave of [(rows) => rows.return(), () => {}]) {
    {
      await using run = await p.session();
      await materialize(run, { force: true });
      const rows = run.warehouse.stream("from a")[Symbol.asyncIterator]();
      await rows.next();
      await leave(rows);
    }
    // DuckDB removes its log when it really closes.
    assert.equal(existsSync(p.path(`${WAREHOUSE}.wal`)), false);
  }
});
