import assert from "node:assert/strict";
import { UsageError } from "../../engine/base/errors.ts";
import { checksumPartitions } from "../../engine/write/checksums.ts";
import { inPartitions, projected } from "../../engine/sql/predicates.ts";
import { toColumns } from "../../engine/table/columns.ts";
import { LedgerConflict, StatementError } from "../../engine/warehouse/target.ts";
import { conformance } from "./engines.ts";
import { ledgerRow, patching, replacing, stageRows, valuesOf } from "./rows.ts";

const HOSTILE = "a'b''c\"d`e\\f\\\n\r\t-- /* ; @x {{projectId}} \u{1F600} \u2028é";

conformance("every type keeps its extreme values on the way in and out", async ({ open, target, engine }) => {
  const warehouse = await open();
  const cases = {
    text: ["string", HOSTILE, ""],
    whole: ["int64", "-9223372036854775808", "9007199254740993"],
    real: ["float64", 0.1 + 0.2, 1.7976931348623157e308],
    odd: ["float64", "NaN", "-Infinity"],
    money: ["decimal(38,9)", "99999999999999999999999999999.999999999", "-0.000000001"],
    fine: ["decimal(20,12)", "12345678.123456789012", "0.000000000001"],
    flag: ["boolean", true, false],
    day: ["date", "0001-01-01", "9999-12-31"],
    clock: ["time", "23:59:59.999999", "00:00:00.5"],
    instant: ["timestamp", "1969-12-31T23:59:59.999999Z", "9999-12-31T23:59:59Z"],
    wall: ["datetime", "2025-10-26T02:30:00.00012", "0001-01-01T00:00:00"],
    blob: ["bytes", "AP8Q", ""],
    doc: ["json", '{"a":[9007199254740993,null,"x"]}', "null"],
    list: ["int64[]", [1, "9007199254740993"], []],
    instants: ["timestamp[]", ["2025-12-01T10:00:00.5Z"], []],
  };
  const rowAt = (index) => Object.fromEntries(Object.entries(cases).map(([name, all]) => [name, all[index]]));
  const nulls = { ...Object.fromEntries(Object.keys(cases).map((name) => [name, null])), list: [], instants: [] };
  const rows = [rowAt(1), rowAt(2), nulls].map((row, id) => ({ id, ...row }));
  const staged = await stageRows(warehouse, { id: "int64", ...rowAt(0) }, rows);
  await warehouse.publish({ changes: [replacing("kinds", staged)], ledger: [] });
  const read = await warehouse.query(`select * from ${target.relation({ name: "kinds" })} as t order by id`);
  assert.deepEqual(read.rows, rows);
  const kind = ({ type }) => type.replace(/\(.*/, "");
  // Delta has no time of day, so Spark keeps one as text.
  const stored = { id: "int64", ...rowAt(0), ...engine === "spark" && { clock: "string" } };
  assert.deepEqual(read.columns.map(kind), toColumns(stored).map(kind));
  const { literal } = warehouse.dialect;
  const literals = [HOSTILE, -5, true, null].map((value, i) => `${literal(value)} as c${i}`);
  assert.deepEqual(await valuesOf(warehouse, `select ${literals}`), [[HOSTILE, -5, true, null]]);
});

conformance("a commit changes tables and ledger together, or not at all", async ({ open, target, engine }) => {
  const warehouse = await open();
  assert.deepEqual(await warehouse.readLedger(), []);
  const ids = async (from = warehouse) =>
    (await valuesOf(from, `select id from ${target.relation({ name: "a" })} as t order by id`)).flat();
  const int64 = warehouse.dialect.typeName({ type: "int64" });
  const rows = (sql) => warehouse.stage({ kind: "sql", sql: `select cast(id as ${int64}) as id from (${sql}) as t` });
  const first = await rows("select 1 as id union all select 2");
  assert.deepEqual(await warehouse.listTables([undefined]), []);
  await warehouse.publish({ changes: [replacing("a", first)], ledger: [ledgerRow("a", 1, HOSTILE, HOSTILE)] });
  await warehouse.discard(first);

  const more = await rows("select 3 as id");
  const patch = patching("a", more, { remove: "t.id = 1" });
  const late = { changes: [patch, replacing("b", more)], ledger: [ledgerRow("a", 1)] };
  await assert.rejects(warehouse.publish(late), LedgerConflict);
  const raising = `${engine === "spark" ? "raise_error" : "error"}('no luck')`;
  const failing = patching("a", more, { insert: { from: more, where: `t.id = cast(${raising} as ${int64})` } });
  const broken = { changes: [patch, failing, { kind: "drop", table: { name: "a" } }], ledger: [ledgerRow("a", 2)] };
  await assert.rejects(warehouse.publish(broken), /no luck/);
  assert.deepEqual(await ids(), [1, 2]);
  assert.deepEqual(await warehouse.listTables([undefined]), [{ schema: undefined, name: "a" }]);
  assert.deepEqual(await warehouse.readLedger(), [ledgerRow("a", 1, HOSTILE, HOSTILE)]);

  await warehouse.publish({ changes: [patch], ledger: [ledgerRow("a", 2, null), ledgerRow("$note", 1)] });
  await warehouse.close();
  const reader = await open("read");
  assert.deepEqual(await ids(reader), [2, 3]);
  const ledger = (await reader.readLedger()).toSorted((x, y) => x.revision - y.revision);
  assert.deepEqual(ledger, [ledgerRow("$note", 1), ledgerRow("a", 2, null)]);
});

conformance("a table may be replaced from itself, by another shape, by a view, and dropped", async (context) => {
  const { open, target, otherSchema } = context;
  const warehouse = await open();
  const table = { schema: otherSchema, name: "x" };
  const relation = target.relation(table);
  const publish = async (change) => {
    await warehouse.publish({ changes: [change], ledger: [] });
    return change.kind !== "drop" && await valuesOf(warehouse, `select * from ${relation} as t order by 1`);
  };
  const lazy = (sql) => warehouse.stage({ kind: "sql", sql, lazy: true });
  await publish(replacing(table, await lazy("select 1 as n union all select 2")));
  assert.deepEqual(await publish(replacing(table, await lazy(`select n * 10 as n from ${relation} as t`))), [[10], [
    20,
  ]]);
  const dated = await lazy(`select n, date '2025-12-01' as day from ${relation} as t where n = 10`);
  const partitioning = { field: "day", granularity: "month", timeZone: "UTC" };
  const recut = replacing(table, dated, { partitioning, clusterBy: ["n"] });
  assert.deepEqual(await publish(recut), [[10, "2025-12-01"]]);
  assert.deepEqual((await warehouse.columnsOf(table)).map(({ name, type }) => `${name} ${type}`), [
    "n int64",
    "day date",
  ]);
  const comments = { description: HOSTILE, columns: { v: HOSTILE } };
  assert.deepEqual(await publish({ kind: "view", table, sql: "select 'view' as v -- note", comments }), [["view"]]);
  assert.deepEqual(await warehouse.listTables([undefined, otherSchema]), [table]);
  assert.deepEqual(await publish(replacing(table, await lazy("select 'table' as v"))), [["table"]]);
  await publish({ kind: "drop", table });
  await publish({ kind: "drop", table });
  assert.equal(await warehouse.columnsOf(table), undefined);
});

conformance("queries stream, name the line at fault, and cannot write when browsing", async ({ open }) => {
  const warehouse = await open();
  const staged = await stageRows(warehouse, { n: "int64" }, Array.from({ length: 20_500 }, (_, n) => ({ n })));
  const pages = await Array.fromAsync(warehouse.stream(`select n from ${staged.relation} as t order by n`));
  assert.ok(pages.filter(({ rows }) => rows.length > 0).length > 1);
  assert.deepEqual(pages.flatMap(({ rows }) => rows).map(({ n }) => n), [...Array(20_500).keys()]);
  const [empty] = await Array.fromAsync(warehouse.stream(`select n from ${staged.relation} as t where false`));
  assert.deepEqual([empty.columns[0].name, empty.rows], ["n", []]);

  await warehouse.publish({ changes: [replacing("stored_as", staged)], ledger: [] });
  const names = new Map([["known_as", { name: "stored_as" }]]);
  const queryReadOnly = async (sql) =>
    (await Array.fromAsync(warehouse.queryReadOnly(sql, names))).flatMap(({ rows }) => rows);
  const both = "with top as (select max(n) as n from known_as) select top.n from top join stored_as using (n);";
  assert.deepEqual(await queryReadOnly(both), [{ n: 20_499 }]);
  await assert.rejects(queryReadOnly("select 1; drop table stored_as"), UsageError);
  await assert.rejects(queryReadOnly("delete from stored_as where true"), UsageError);

  const wrong = warehouse.stage({ kind: "sql", sql: "select 1 as a,\n  2 as b,\n  3 as c no_such" });
  await assert.rejects(wrong, (error) => error instanceof StatementError && error.line === 3);
  const reason = new Error("stop");
  await assert.rejects(warehouse.query("select 1", { signal: AbortSignal.abort(reason) }), reason);
});

conformance("hashes ignore order, count duplicates, and keys match on NULL", async ({ open }) => {
  const warehouse = await open();
  const { dialect } = warehouse;
  const bags = [
    [["a", "b", null], ["c", "d", null]],
    [["c", "d", null], ["a", "b", null]],
    [["a", "d", null], ["c", "b", null]],
    [["a", "b", null], ["a", "b", null]],
    [["c", "d", null], ["c", "d", null]],
    [["ab", "", null]],
    [["a", "b", null]],
    [["ab", null, null]],
    [["ab", "null", null]],
    [["ab", null, "null"]],
  ];
  const day = (index) => `2025-12-${10 + index}`;
  const rows = bags.flatMap((bag, index) => bag.map(([x, y, j]) => ({ day: day(index), x, y, j })));
  const { relation, columns } = await stageRows(warehouse, { day: "date", x: "string", y: "string", j: "json" }, rows);
  const partitioning = { field: "day", granularity: "day", timeZone: "UTC" };
  const sums = await checksumPartitions(
    { warehouse },
    relation,
    { columns, hashed: columns.slice(1), partitioning },
    {},
  );
  const [first, same, ...others] = bags.map((_, index) => sums.get(day(index)).hash);
  assert.equal(first, same);
  assert.equal(new Set([first, ...others]).size, bags.length - 1);

  const found = dialect.keyIn("t", columns.slice(1), `(select * from ${relation} as t where day = date '${day(7)}')`);
  const count = (condition) => `(select count(*) from ${relation} as t where ${condition})`;
  assert.deepEqual(await valuesOf(warehouse, `select ${count(found)} as a, ${count(`not ${found}`)} as b`), [[1, 14]]);

  const wider = toColumns({ x: "json", day: "string", j: "string", gone: "int64" });
  const converted = `select * from ${projected(dialect, relation, columns, wider)} as t where day = '${day(7)}'`;
  assert.deepEqual(await valuesOf(warehouse, converted), [['"ab"', day(7), null, null]]);
});

conformance("partitions are cut in their zone, across a change of the clock", async ({ open }) => {
  const warehouse = await open();
  const instants = [
    "2025-10-25T21:59:59Z",
    "2025-10-26T00:45:00Z",
    "2025-10-26T01:15:00Z",
    "2025-10-31T23:00:00Z",
    null,
  ];
  const { relation, columns } = await stageRows(warehouse, { ts: "timestamp" }, instants.map((ts) => ({ ts })));
  const expected = {
    "hour Europe/Berlin": "2025-10-25T23+02:00 2025-10-26T02+01:00 2025-10-26T02+02:00 2025-11-01T00+01:00",
    "hour Asia/Kolkata": "2025-10-26T03+05:30 2025-10-26T06+05:30 2025-11-01T04+05:30",
    "hour UTC": "2025-10-25T21 2025-10-26T00 2025-10-26T01 2025-10-31T23",
    "day Europe/Berlin": "2025-10-25 2025-10-26 2025-11-01",
    "month Europe/Berlin": "2025-10 2025-11",
  };
  await Promise.all(
    Object.entries(expected).map(async ([grid, keys]) => {
      const [granularity, timeZone] = grid.split(" ");
      const partitioning = { field: "ts", granularity, timeZone };
      const sums = await checksumPartitions({ warehouse }, relation, { columns, hashed: [], partitioning }, {});
      assert.equal([...sums.keys()].sort().join(" "), `${keys} NULL`);
      const last = inPartitions(warehouse.dialect, columns, partitioning, [keys.split(" ").at(-1)]);
      assert.deepEqual(await valuesOf(warehouse, `select ts from ${relation} as t where ${last}`), [[instants[3]]]);
    }),
  );
});

conformance("the portable macros give the same values", async ({ open }) => {
  const warehouse = await open();
  const { safe_divide, local_date, json_value, json_query, json_array, unnest } = warehouse.dialect.macros;
  const doc = '{"a":{"b":"x","n":7,"z":null},"items":[{"sku":"p"},{"sku":"q"}]}';
  const { relation } = await stageRows(warehouse, { doc: "json", text: "string", ts: "timestamp" }, [
    { doc, text: doc, ts: "2025-12-01T03:00:00Z" },
    { doc: "{}", text: null, ts: null },
  ]);
  const values = [
    safe_divide("1", "4"),
    safe_divide("1", "0"),
    local_date("ts", "America/New_York"),
    local_date("ts"),
    json_value("text", "$.a.b"),
    json_value("doc", "$.a.n"),
    json_value("doc", "$.a.z"),
    json_value("doc", "$.a"),
    json_query("doc", "$.items[1]"),
    "item_index",
    json_value("item", "$.sku"),
  ];
  const from = `${relation} as t ${unnest(json_array("doc", "$.items"), "item")}`;
  const sql = `select ${values.map((value, i) => `${value} as c${i}`)} from ${from} order by item_index`;
  const common = [0.25, null, "2025-11-30", "2025-12-01", "x", "7", null, null, '{"sku":"q"}'];
  assert.deepEqual(await valuesOf(warehouse, sql), [[...common, 0, "p"], [...common, 1, "q"]]);
});
