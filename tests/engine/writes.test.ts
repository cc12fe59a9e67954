import assert from "node:assert/strict";
import { asset, notNull, rowsSatisfy } from "headrace";
import { HeadraceError } from "../../engine/base/errors.ts";
import { day, scripted, work } from "../support/events.ts";
import { TestProject } from "../support/project.ts";

/** Builds the model `t` once for each list of rows, an hour apart. */
async function afterEach(p, config, columns, ...batches) {
  let report;
  for (const rows of batches) {
    p.hour = (p.hour ?? 0) + 1;
    p.now = () => Date.UTC(2026, 0, 1, p.hour);
    p.write("sql/t.sql", `{{ config(${config}) }} from (values ${rows}) v(${columns})`);
    report = await p.materialize();
  }
  return report;
}

Deno.test("merge replaces rows by key, and NULL keys match each other", async () => {
  using p = new TestProject();
  await afterEach(p, "write={'mode': 'merge', 'key': 'id'}", "id, v", "(1, 'a'), (null, 'b')", "(2, 'c'), (null, 'd')");
  assert.deepEqual(await p.values("from t order by id"), [[1, "a"], [2, "c"], [null, "d"]]);
});

Deno.test("duplicate keys in one batch are refused, or resolved by the stated order", async () => {
  using p = new TestProject();
  const rows = "(1, 5, 'new'), (1, 2, 'old')";
  const refused = await afterEach(p, "write={'mode': 'merge', 'key': 'id'}", "id, at_, v", rows);
  assert.match(refused.of.t.error, /have the key id = 1.*orderBy/s);
  await afterEach(p, "write={'mode': 'merge', 'key': 'id', 'order_by': 'at_'}", "id, at_, v", rows);
  assert.deepEqual(await p.values("select v from t"), [["new"]]);
});

Deno.test("append adds rows once for each change, and a full refresh starts again", async () => {
  using p = new TestProject();
  await afterEach(p, "write={'mode': 'append'}", "n", "(1)", "(2)", "(2)");
  assert.deepEqual(await p.values("from t order by n"), [[1], [2]]);
  await p.build({ fullRefresh: true });
  assert.deepEqual(await p.values("from t"), [[2]]);
  assert.deepEqual(work(await p.build()), {});
});

Deno.test("a history table keeps one open row a key through changes, deletes and re-adds", async () => {
  using p = new TestProject();
  await afterEach(
    p,
    "write={'mode': 'history', 'key': 'id'}",
    "id, v",
    "(1, 'a'), (2, 'b'), (null, 'n')",
    "(1, 'A'), (null, 'n')",
    "(1, 'A'), (2, 'b'), (null, null)",
  );
  assert.deepEqual(await p.values("select id, v, hour(valid_from), hour(valid_to) from t order by id, valid_from"), [
    [1, "a", 1, 2],
    [1, "A", 2, null],
    [2, "b", 1, 2],
    [2, "b", 3, null],
    [null, "n", 1, 3],
    [null, null, 3, null],
  ]);
});

/** A loaded asset that gives whatever batch `p.next` holds. */
function loading(options = {}) {
  const p = new TestProject();
  p.declare = (more) => {
    p.options.definitions = [scripted({ name: "t", ...options, ...more }, (ctx, write) => {
      p.checkpoint = ctx.checkpoint;
      return p.next(write, ctx);
    })];
  };
  p.declare({});
  p.give = (columns, rows, rest = { apply: { mode: "append" } }, request = {}) => {
    p.next = (write) => write(columns, rows, rest);
    return p.materialize(request);
  };
  return p;
}

Deno.test("a new column is added, and a dropped or retyped one costs no loaded data", async () => {
  using p = loading();
  await p.give({ id: "int64", old: "string" }, [{ id: 1, old: "x" }]);
  await p.give({ id: "decimal(5,1)", added: "boolean" }, [{ id: 2.5, added: true }]);
  assert.deepEqual(await p.values("from t order by id"), [["1.0", "x", null], ["2.5", null, true]]);

  const refused = await p.give({ added: "date" }, [{ added: day(1) }]);
  assert.match(refused.of.t.error, /"added" is stored as boolean and now arrives as date.*onSchemaChange/s);
  p.declare({ onSchemaChange: "fail" });
  assert.match((await p.give({ id: "decimal(20,1)" }, [{ id: 3 }])).of.t.error, /"old" is gone/);
  p.declare({ onSchemaChange: "follow" });
  await p.give({ id: "float64" }, [{ id: 3 }]);
  assert.deepEqual(await p.values("from t order by id"), [[1], [2.5], [3]]);
});

Deno.test("a loaded table is cut anew, or moved, without its source", async () => {
  using p = loading();
  await p.give({ date: "date" }, [{ date: day(1) }, { date: day(2) }]);
  p.declare({ partitionBy: { field: "date" }, alias: "moved" });
  p.write("sql/copy.sql", "{{ config(partition_by={'field': 'date'}) }} from {{ ref('t') }}");
  assert.deepEqual((await p.give({ date: "date" }, [])).of.copy.partitions, [day(1), day(2)]);
  assert.deepEqual(await p.values("select count(*) from moved"), [[2]]);
});

const FILES = { file: "string", date: "date", v: "int64" };
const units = (...names) => ({
  apply: { mode: "units", column: "file", units: names },
  checkpoint: Object.fromEntries(names.map((name) => [name, "read"])),
});

Deno.test("a held day keeps the checkpoint of its own files back, and no others", async () => {
  using p = loading({ partitionBy: { field: "date" }, checks: [rowsSatisfy("v < 100")] });
  const rows = [{ file: "a", date: day(1), v: 1 }, { file: "b", date: day(2), v: 500 }, {
    file: "b",
    date: day(3),
    v: 3,
  }];
  assert.deepEqual((await p.give(FILES, rows, units("a", "b"))).of.t.held, [day(2)]);
  assert.deepEqual((await p.values("select v from t order by v")).flat(), [1, 3]);

  const report = await p.give(FILES, [{ ...rows[1], v: 2 }, rows[2]], units("b"));
  assert.deepEqual(p.checkpoint, { a: "read", b: false });
  assert.equal(report.ok, true);
  assert.deepEqual((await p.values("select v from t order by v")).flat(), [1, 2, 3]);
});

Deno.test("a cursor does not pass rows that a check held, and a row that cannot move stays where it was", async () => {
  using p = loading({ partitionBy: { field: "date" }, checks: [notNull("v")] });
  const columns = { id: "int64", date: "date", v: "int64" };
  const merge = (cursor) => ({ apply: { mode: "merge", key: ["id"] }, checkpoint: { cursor } });
  await p.give(columns, [{ id: 1, date: day(1), v: 1 }], merge(1));
  p.next = async (write) => {
    await write(columns, [{ id: 1, date: day(2), v: null }], merge(2));
    await write(columns, [{ id: 2, date: day(3), v: 3 }], merge(3));
  };
  await p.materialize();
  assert.deepEqual(await p.values("select id, date from t order by id"), [[1, day(1)], [2, day(3)]]);
  await p.materialize();
  assert.deepEqual(p.checkpoint, { cursor: 1 });
});

Deno.test("a full refresh that fails midway leaves the published table as it was", async () => {
  using p = loading({ retries: 0 });
  const append = { apply: { mode: "append" } };
  await p.give({ n: "int64" }, [{ n: 1 }]);
  const twoBatches = (fails) => async (write) => {
    await write({ n: "int64" }, [{ n: 2 }], append);
    if (fails) throw new HeadraceError("the source went away");
    await write({ n: "int64" }, [{ n: 3 }], append);
  };
  p.next = twoBatches(true);
  assert.equal((await p.materialize({ fullRefresh: true })).ok, false);
  assert.deepEqual(await p.values("from t"), [[1]]);
  p.next = twoBatches(false);
  await p.build({ fullRefresh: true });
  assert.deepEqual(await p.values("from t order by n"), [[2], [3]]);
  const tables = await p.values("select table_name from duckdb_tables() where not temporary order by 1");
  assert.match(tables.join(), /^_headrace_kept_t_\w+,ledger,t$/);
});

Deno.test("a table that was there before its asset keeps its rows", async () => {
  using p = loading();
  await p.execute("create table t as select 1::bigint as n");
  await p.give({ n: "int64" }, [{ n: 2 }]);
  assert.deepEqual(await p.values("from t order by n"), [[1], [2]]);
});

Deno.test("a model does not replace loaded rows unasked, and a load does not add to computed ones", async () => {
  using p = loading();
  await p.give({ n: "int64" }, [{ n: 1 }]);
  p.options.definitions = [];
  p.write("sql/t.sql", "select 2::bigint as n");
  assert.match((await p.materialize()).of.t.error, /holds 1 loaded.*--full-refresh/s);
  await p.build({ fullRefresh: true });
  p.remove("sql/t.sql");
  p.declare({});
  await p.give({ n: "int64" }, [{ n: 3 }]);
  assert.deepEqual(await p.values("from t"), [[3]]);
});

Deno.test("only errors that a retry can help are retried", async () => {
  using p = loading({ retries: 3, retryDelay: "1ms" });
  for (const [retryable, expected] of [[true, 4], [false, 1]]) {
    let tries = 0;
    p.next = () => Promise.reject(new HeadraceError(`try ${++tries}`, { retryable }));
    assert.match((await p.materialize()).of.t.error, new RegExp(`^try ${expected}`));
    const waits = p.events.flatMap(({ message }) => /again in (\d+)ms/.exec(message ?? "")?.[1] ?? []);
    assert.deepEqual(waits, retryable ? ["1", "2", "4"] : []);
  }
});

Deno.test("a timeout ends a query, or a function that never returns", async () => {
  const stuck = asset({ name: "stuck", timeout: "50ms", columns: { n: "int64" }, run: () => new Promise(() => {}) });
  using p = new TestProject({
    "sql/slow.sql": "{{ config(timeout='50ms') }} select sum(hash(range)) as n from range(1000000000000)",
  }, { definitions: [stuck] });
  for (const { error } of (await p.materialize()).assets) assert.match(error, /ran past its timeout of 50ms/);
});

Deno.test("every type arrives exactly, and a value that cannot is named", async () => {
  const columns = {
    i: "int64",
    f: "float64",
    d: "decimal(38,9)",
    t: "time",
    ts: "timestamp",
    dt: "datetime",
    b: "bytes",
    j: "json",
    s: "string",
    l: "int64[]",
  };
  const row = {
    i: "-9223372036854775808",
    f: "NaN",
    d: "12345678901234567890123456789.123456789",
    t: "23:59:59.000001",
    ts: "1969-12-31T23:59:59.999999Z",
    dt: "2025-03-30T02:30:00",
    b: "AP8=",
    j: '{"n":9007199254740993}',
    s: "\uFEFF'; --\0\n😀",
    l: [1, null],
  };
  using p = loading();
  await p.give(columns, [row]);
  assert.deepEqual(await p.query("from t"), [row]);
  const inexact = {
    i: 2 ** 53,
    d: 0.1 + 0.2,
    ts: "2025-02-30T00:00:00Z",
    dt: "2025-01-01T00:00:00+01:00",
    j: "{",
    s: 7,
    l: [1.5],
  };
  for (const [name, value] of Object.entries(inexact)) {
    assert.match((await p.give(columns, [{}, { [name]: value }])).of.t.error, new RegExp(`row 2, column "${name}"`));
  }
});
