import assert from "node:assert/strict";
import { sleep } from "../../engine/base/waiting.ts";
import { LedgerConflict } from "../../engine/warehouse/target.ts";
import { scripted } from "../support/events.ts";
import { ledgerRow, patching, replacing, stageRows } from "../warehouses/rows.ts";
import { test } from "./service.ts";

const isCommit = ({ sql }) => sql?.includes("begin transaction");
const idOf = ({ job }) => job.jobReference.jobId;
const lazy = (warehouse, sql) => warehouse.stage({ kind: "sql", sql, lazy: true });

/** Answers the calls that `matches` picks with these actions, one each. */
function inTurn(matches, ...actions) {
  return (call) => matches(call) ? actions.shift() : undefined;
}

/** Appends the numbers after its checkpoint, one a batch. A batch that is written twice or skipped shows in the table. */
function counter(last) {
  return scripted({ name: "numbers", retries: 0 }, async ({ checkpoint }, write) => {
    for (let n = (checkpoint.n ?? 0) + 1; n <= last; n++) {
      await write({ n: "int64" }, [{ n }], { apply: { mode: "append" }, checkpoint: { n } });
    }
  });
}

test("a refused request is repeated under its id, and a failed job under a new one", async ({ proxy, open }) => {
  const warehouse = await open();
  const attempts = async (...actions) => {
    proxy.calls.length = 0;
    proxy.intercept = inTurn(({ job }) => job, ...actions);
    const outcome = await warehouse.query("select 7 as n").then(({ rows }) => rows[0].n, (error) => error);
    const ids = proxy.calls.filter(({ job }) => job).map(idOf);
    return [outcome, ids.length, new Set(ids).size];
  };
  for (const refuse of ["backendError", "internalError", "rateLimitExceeded"]) {
    assert.deepEqual(await attempts({ refuse }), [7, 2, 1], refuse);
  }
  assert.deepEqual(await attempts({ drop: true }), [7, 2, 1]);
  for (
    const fail of [
      "jobBackendError",
      "jobInternalError",
      "jobRateLimitExceeded",
      "rateLimitExceeded",
      "tableUnavailable",
    ]
  ) {
    assert.deepEqual(await attempts({ fail }), [7, 2, 2], fail);
  }
  for (
    const action of [{ refuse: "quotaExceeded" }, { fail: "quotaExceeded" }, { refuse: "accessDenied" }, {
      fail: "invalidQuery",
    }]
  ) {
    const [error, sent] = await attempts(action);
    assert.deepEqual([error.retryable, sent], [false, 1]);
    assert.match(error.message, new RegExp(`says ${action.refuse ?? action.fail}`));
  }
  await warehouse.close();
});

test("with the first reply to every request lost, and jobs that fail, no row is lost or doubled", async (dataset) => {
  const { proxy, sql } = dataset;
  using project = dataset.project({}, { definitions: [counter(3)] });
  const seen = new Set();
  const failLoad = inTurn(({ job }) => job?.configuration.load, { fail: "jobInternalError" });
  // Before the transaction's end, and after it: the second has committed although its job failed.
  const failCommit = inTurn(isCommit, undefined, { fail: "jobBackendError", after: 5 }, {
    fail: "jobBackendError",
    after: 99,
  });
  proxy.intercept = (call) => {
    const key = `${call.method} ${call.path} ${JSON.stringify(call.body)}`;
    if (seen.has(key) || call.method === "GET") return undefined;
    seen.add(key);
    return { ...failLoad(call) ?? failCommit(call), drop: true };
  };
  await project.build();
  assert.deepEqual((await sql("select n from numbers order by n")).flat(), ["1", "2", "3"]);
  assert.deepEqual((await dataset.tables()).filter(({ id }) => id.includes("_tmp_")), []);
});

test("a commit that stops after any statement is either undone or finished by the next run", async (dataset) => {
  const { proxy, open, sql } = dataset;
  const partitioning = { field: "day", granularity: "day", timeZone: "UTC" };
  const first = await open();
  await first.publish({ changes: [replacing("t", await lazy(first, "select 1 as v"))], ledger: [ledgerRow("t", 1)] });
  await first.close();
  let [revision, repairs, statements] = [1, 0, Infinity];
  // The layout changes each time, so that the table is dropped and another renamed. From the ledger's insert on.
  for (let after = 5; after < statements; after++) {
    const dying = await open();
    const rows = await lazy(dying, `select ${revision + 1} as v, date '2025-12-01' as day`);
    const change = replacing("t", rows, revision % 2 ? { partitioning } : {});
    let dead = false;
    proxy.intercept = (call) => {
      if (dead) return { refuse: "accessDenied" };
      if (!isCommit(call)) return undefined;
      [dead, statements] = [true, call.sql.split(";\n").length];
      return { fail: "jobBackendError", after };
    };
    await assert.rejects(dying.publish({ changes: [change], ledger: [ledgerRow("t", revision + 1)] }), /accessDenied/);
    await dying.close();

    proxy.intercept = undefined;
    proxy.calls.length = 0;
    const rivals = [await open(), await open()];
    const [[recorded]] = await Promise.all(rivals.map((warehouse) => warehouse.readLedger()));
    await Promise.all(rivals.map((warehouse) => warehouse.close()));
    assert.equal(recorded.revision, after === 5 ? revision : revision + 1);
    revision = recorded.revision;
    assert.deepEqual(await sql("select v from t"), [[String(revision)]], `after ${after} statements`);
    assert.equal((await dataset.table("t")).expirationTime, undefined);
    repairs += new Set(proxy.calls.filter(({ job }) => job).map(idOf).filter((id) => id.includes("repair"))).size;
  }
  assert.equal(repairs, 3, "one each, whoever tries: before the drop, before the rename, and before the last note");
});

test("a repair that cannot be done says so, and keeps the rows for a later one", async ({ proxy, open, sql }) => {
  const warehouse = await open();
  const commit = { changes: [replacing("t", await lazy(warehouse, "select 1 as v"))], ledger: [ledgerRow("t", 1)] };
  proxy.intercept = (call) =>
    call.sql?.includes("rename to") && { fail: "quotaExceeded", after: isCommit(call) ? 7 : 0 };
  await assert.rejects(
    warehouse.publish(commit),
    /t is recorded as published, but was not put in place.*quotaExceeded/,
  );
  proxy.intercept = undefined;
  assert.deepEqual(await warehouse.readLedger(), [ledgerRow("t", 1)]);
  assert.deepEqual(await sql("select v from t"), [["1"]]);
  await warehouse.close();
});

test("of two appends that overlap in time, one is published and the other told", async ({ proxy, open, sql }) => {
  const [one, other] = [await open(), await open()];
  const rows = await stageRows(one, { n: "int64" }, [{ n: 1 }]);
  await one.publish({ changes: [replacing("t", rows)], ledger: [ledgerRow("t", 1)] });
  const commit = { changes: [patching("t", rows)], ledger: [ledgerRow("t", 2)] };
  // The first transaction stays open until the second has been tried.
  const [opened, tried] = [Promise.withResolvers(), Promise.withResolvers()];
  const during = () => (opened.resolve(), tried.promise);
  proxy.intercept = (call) => {
    if (call.sql?.includes("as own")) tried.resolve();
    return holding(call);
  };
  const holding = inTurn(isCommit, { during });
  const winning = one.publish(commit);
  await opened.promise;
  await assert.rejects(other.publish(commit).finally(tried.resolve), LedgerConflict);
  await winning;
  assert.deepEqual(await sql("select count(*) from t"), [["2"]]);
  await Promise.all([one.close(), other.close()]);
});

test("two runners with disks of their own share a load, and a third carries on from the ledger", async (dataset) => {
  using first = dataset.project({}, { definitions: [counter(3)] });
  using second = dataset.project({}, { definitions: [counter(3)] });
  await Promise.all([first.build(), second.build()]);
  using third = dataset.project({}, { definitions: [counter(4)] });
  assert.equal((await third.build()).of.numbers.rows, 1);
  assert.deepEqual((await dataset.sql("select n from numbers order by n")).flat(), ["1", "2", "3", "4"]);
});

test("Ctrl-C cancels the job that is running, and publishes nothing", async (dataset) => {
  const { proxy } = dataset;
  using project = dataset.project({ "sql/slow.sql": "select 1 as slow_one" });
  proxy.intercept = ({ sql }) => sql?.includes("slow_one") && { running: true };
  const child = project.spawn(["materialize"]);
  let ended = false;
  const output = child.output().finally(() => ended = true);
  while (!ended && !proxy.calls.some(({ sql }) => sql?.includes("slow_one"))) await sleep(20);
  child.kill("SIGINT");
  assert.notEqual((await output).code, 0);
  const id = idOf(proxy.calls.find(({ sql }) => sql?.includes("slow_one")));
  assert.ok(proxy.calls.some(({ path }) => path.endsWith(`/jobs/${id}/cancel`)));
  assert.deepEqual(await dataset.tables(), []);
});

test("a process that is killed as its commit is accepted leaves table and ledger in step", async (dataset) => {
  using project = dataset.project({ "sql/answer.sql": "select 42 as n" });
  const child = project.spawn(["materialize"]);
  const output = child.output();
  const accepted = Promise.withResolvers();
  dataset.proxy.intercept = inTurn(isCommit, { during: () => (child.kill("SIGKILL"), output.then(accepted.resolve)) });
  await Promise.race([accepted.promise, output]);
  assert.equal((await output).signal, "SIGKILL");
  await project.build();
  assert.deepEqual(await dataset.sql("select n from answer"), [["42"]]);
  assert.deepEqual(await dataset.sql("select count(*) from _headrace_ledger where name = 'answer'"), [["1"]]);
});

test("pending DDL in the format of release 0.1.0 is repaired", async ({ open, sql, options }) => {
  const first = await open();
  await first.publish({ changes: [replacing("t", await lazy(first, "select 1 as v"))], ledger: [ledgerRow("t", 1)] });
  await first.close();
  const id = (tableId) => ({ projectId: options.project, datasetId: options.dataset, tableId });
  const intents = JSON.stringify([
    { kind: "swap", table: id("t"), next: id("_headrace_tmp_next"), copy: false },
    { kind: "view", table: id("w"), definition: " as select 3 as v" },
    { kind: "drop", table: id("old") },
  ]);
  await sql(`create table _headrace_tmp_next as select 2 as v; create table old as select 0 as v;
    insert into _headrace_ledger (name, revision, format, state, detail, intents, commit_id, written_at)
    values ('t', 2, 1, '{}', '', '${intents}', 'headrace_${options.dataset}', current_timestamp())`);
  const next = await open();
  assert.equal((await next.readLedger())[0].revision, 2);
  assert.deepEqual((await next.listTables([undefined])).map(({ name }) => name).sort(), ["t", "w"]);
  await next.close();
  assert.deepEqual(await sql("select t.v, w.v from t, w"), [["2", "3"]]);
});
