// Ways in which Spark, Delta or Arrow would change a value, or lose a write, without an error.
import assert from "node:assert/strict";
import { SCRATCH_PREFIX } from "../../engine/warehouse/warehouse.ts";
import { sparkDialect } from "../../warehouses/spark/dialect.ts";
import { loopbackCertificates } from "../servers/certificates.ts";
import { ledgerRow, patching, replacing, stageRows, valuesOf } from "../warehouses/rows.ts";
import { startProxy } from "./proxy.ts";
import { slowTest, test } from "./service.ts";

const { literal } = sparkDialect;
const staged = (warehouse, sql) => warehouse.stage({ kind: "sql", sql });

test("the cluster's time zone and settings do not reach a session", async ({ open, session }) => {
  const warehouse = await open();
  const probes = "cast(timestamp '2025-12-01 23:00:00Z' as date), size(cast(null as array<int>)), typeof(1e0), T.x";
  assert.deepEqual(await valuesOf(warehouse, `select ${probes} from (select 1 as X) as t`), [[
    "2025-12-01",
    null,
    "double",
    1,
  ]]);
  // MIME breaks a line after 76 characters, which is Spark's default.
  assert.deepEqual(await valuesOf(warehouse, "select instr(base64(binary(repeat('a', 60))), '\\r')"), [[77]]);
  await assert.rejects(warehouse.query("select 9223372036854775807 + 1"), /ARITHMETIC_OVERFLOW/);
  await session.query("reset spark.sql.session.timeZone");
  assert.deepEqual((await session.query("select current_timezone() as zone")).rows, [{ zone: "Asia/Tokyo" }]);

  using hook = await warehouse.openScript();
  await hook.run("set time zone 'America/Lima'");
  assert.deepEqual(await valuesOf(warehouse, "select current_timezone()"), [["UTC"]]);
});

test("a session that the server has lost starts again with its settings", async ({ options, open, stack, channel }) => {
  const proxy = stack.use(await startProxy(options.url));
  const warehouse = await open({ url: proxy.url });
  await warehouse.query("select 1");
  await channel.ask("ReleaseSession", { session: proxy.lastSession, user: { id: "headrace" } }, 60_000);
  assert.deepEqual(await valuesOf(warehouse, "select current_timezone()"), [["UTC"]]);
});

test("text with ${...} stays text, in a query and in a view that others read", async ({ open, session, sql }) => {
  const warehouse = await open();
  const text = "${spark.app.name} ${env:HOME} \\% \\u0041 \0";
  assert.deepEqual(await valuesOf(warehouse, `select ${literal(text)}, '\${spark.app.name}'`), [[
    text,
    "${spark.app.name}",
  ]]);
  const comments = { description: text, columns: {} };
  await warehouse.publish({
    changes: [{ kind: "view", table: { name: "v" }, sql: `select ${literal(text)} as t`, comments }],
    ledger: [],
  });
  await session.query("set spark.sql.variable.substitute = true");
  assert.deepEqual(await sql("select t from $.v"), [[text]]);
});

test("a hash sees NULLs, signs and fractions that xxhash64 and to_json pass over", async ({ open }) => {
  const warehouse = await open();
  const pairs = [
    ["1, cast(null as int)", "null, 1"],
    ["array(1, null)", "array(1)"],
    ["array(null, 1)", "array(1, null)"],
    ["map('a', 1)", "map('a', 2)"],
    ["parse_json('null')", "null"],
    ["parse_json('1')", `parse_json('"1"')`],
    ["0.0d", "-0.0d"],
    ["array(timestamp '2025-01-01 00:00:00.000001')", "array(timestamp '2025-01-01 00:00:00.000002')"],
    ["array(timestamp_ntz '2025-01-01 00:00:00.000001')", "array(timestamp_ntz '2025-01-01 00:00:00.000002')"],
    ["'a' collate utf8_lcase", "'A' collate utf8_lcase"],
  ];
  for (const [a, b] of pairs) {
    const { relation, columns } = await warehouse.stage({
      kind: "sql",
      sql: `select 0 as side, ${a} union all select 1, ${b}`,
      lazy: true,
    });
    const sums = await valuesOf(
      warehouse,
      `select ${sparkDialect.hashSum(columns.slice(1))} from ${relation} as t group by side`,
    );
    assert.notEqual(sums[0][0], sums[1][0], a);
  }
});

test("a VARIANT is read as Spark writes it as JSON", async ({ open }) => {
  const warehouse = await open();
  const wide = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`k${1000 + i}`, "é".repeat(i)]));
  const texts = [
    "[1,-200,70000,-9223372036854775808,1.5,-12345678901.25,123456789012345678901234567890.5,true,false,null,[],{}]",
    JSON.stringify([wide, Object.keys(wide), '"\\\n']),
  ];
  for (const text of texts) {
    assert.deepEqual(
      await valuesOf(warehouse, `select v, to_json(v) from (select parse_json(${literal(text)}) as v)`),
      [[text, text]],
    );
  }
});

test("a value or a name that Delta cannot hold is refused by name, before the commit", async ({ open, tables }) => {
  const warehouse = await open();
  const publish = async (name, sql) =>
    warehouse.publish({
      changes: [replacing(name, await warehouse.stage({ kind: "sql", sql, lazy: true }))],
      ledger: [ledgerRow("t", 1)],
    });
  await assert.rejects(publish("t", "select interval 1 day as gap"), /"gap" is an interval/);
  await assert.rejects(
    publish("t", "select array(collate('a', 'UTF8_LCASE')) as names"),
    /"names" has the type array<string collate UTF8_LCASE>/,
  );
  await assert.rejects(
    publish("t", `select st_geomfromwkb(x'0101000000${"0".repeat(32)}') as spot`),
    /"spot" has the type geometry/,
  );
  await assert.rejects(publish("t-1", "select 1 as n"), /no table or schema to be named "t-1"/);
  const number = "1234567890123456789012345678901234567890";
  await assert.rejects(
    stageRows(warehouse, { doc: "json" }, [{ doc: `[${number}]` }]),
    new RegExp(`"doc" holds ${number}`),
  );
  assert.deepEqual([await warehouse.readLedger(), await tables()], [[], ["_headrace_ledger"]]);
  const names = new Map();
  for (const sql of ["with a as (select 1) insert into t select * from a", "/* /* */ select */ drop table t"]) {
    await assert.rejects(Array.fromAsync(warehouse.queryReadOnly(sql, names)), /PARSE_SYNTAX_ERROR/);
  }
});

slowTest("rows are exact where the cluster takes no files, and in a file of several chunks", async ({ open }) => {
  const warehouse = await open();
  const many = Array.from({ length: 40_000 }, (_, n) => ({ n, text: crypto.randomUUID() + crypto.randomUUID() }));
  const { relation } = await stageRows(warehouse, { n: "int64", text: "string" }, many);
  assert.deepEqual(await valuesOf(warehouse, `select sum(n), max_by(text, n) from ${relation} as t`), [[
    799_980_000,
    many.at(-1).text,
  ]]);

  await warehouse.query("set spark.sql.artifact.copyFromLocalToFs.allowDestLocal = false");
  const cases = {
    text: ["string", "a'\"\\\n\u{1F600}${x}"],
    whole: ["int64", "-9223372036854775808"],
    real: ["float64", 0.1 + 0.2],
    odd: ["float64", "-Infinity"],
    money: ["decimal(38,9)", "99999999999999999999999999999.999999999"],
    flag: ["boolean", false],
    day: ["date", "0001-01-01"],
    clock: ["time", "00:00:00.5"],
    instant: ["timestamp", "1969-12-31T23:59:59.999999Z"],
    wall: ["datetime", "1500-10-26T02:30:00.00012"],
    blobs: ["bytes[]", ["AP8Q", null]],
    docs: ["json[]", ['{"a":9007199254740993}', "null"]],
    doc: ["json", '"x"'],
  };
  const rowAt = (index) => Object.fromEntries(Object.entries(cases).map(([name, all]) => [name, all[index] ?? null]));
  const sent = await stageRows(warehouse, rowAt(0), [rowAt(1), rowAt(2)]);
  assert.deepEqual((await warehouse.query(`select * from ${sent.relation} as t order by flag nulls last`)).rows, [
    rowAt(1),
    rowAt(2),
  ]);
});

slowTest("odd names, bare NULLs and new columns are stored, and a table's properties last", async ({ open, sql }) => {
  const warehouse = await open();
  const publish = (...changes) => warehouse.publish({ changes, ledger: [] });
  const partitioning = { field: "day", granularity: "day", timeZone: "UTC" };
  const first = "date '2025-12-01' as day, null as nothing, cast('ab' as varchar(2)) as code";
  await publish(replacing("t", await staged(warehouse, `select ${first}`), { partitioning }));
  await sql("alter table $.t set tblproperties ('owner.team' = 'tiles')");
  await publish(
    replacing("t", await staged(warehouse, `select ${first}`), { partitioning }, {
      comments: { columns: { code: "c" } },
    }),
  );
  assert.deepEqual(await sql("show tblproperties $.t ('owner.team')"), [["owner.team", "tiles"]]);
  assert.deepEqual((await sql("describe $.t")).slice(1, 3), [["nothing", "int", null], ["code", "string", "c"]]);

  const wider = await staged(
    warehouse,
    "select date '2025-12-02' as day, 1 as nothing, 'long' as code, timestamp_ntz '2025-01-01' as `a b,(c)`",
  );
  await publish(
    patching("t", wider, { addColumns: wider.columns.slice(3), partitions: ["2025-12-02"] }, { partitioning }),
  );
  assert.deepEqual(await sql("select * from $.t order by day"), [["2025-12-01", null, "ab", null], [
    "2025-12-02",
    1,
    "long",
    "2025-01-01T00:00:00",
  ]]);
  await publish(replacing("t", await staged(warehouse, "select 1 as `x.y z`")));
  assert.deepEqual(await sql("select * from $.t"), [[1]]);
  await assert.rejects(publish(patching("t", wider)), /t was dropped, or its columns were changed, by someone else/);
});

slowTest(
  "expired scratch tables are dropped, and a ledger of many files is rewritten as one",
  async ({ open, sql, tables }) => {
    const first = await open();
    await first.publish({ changes: [], ledger: [ledgerRow("a", 1), ledgerRow("b", 1)] });
    await staged(first, "select 1 as fresh");
    await sql(
      `create table $.${SCRATCH_PREFIX}old using parquet tblproperties ('headrace.expiresAt' = '1') as select 1 as n`,
    );
    await sql("create view $._headrace_step_old tblproperties ('headrace.expiresAt' = '1') as select 1 as n");
    await sql(
      `insert into $._headrace_ledger select /*+ repartition(70) */ 'a', id, 1, concat('state ', id), '', '[]', 'x',
    timestamp '2020-01-01' from range(2, 142)`,
    );
    const expected = [ledgerRow("a", 141), ledgerRow("b", 1)];
    const read = async (warehouse) => (await warehouse.readLedger()).toSorted((x, y) => x.name.localeCompare(y.name));
    const second = await open();
    assert.deepEqual(await read(second), expected);
    await second.close();
    assert.deepEqual((await tables()).map((name) => name.replace(/[\da-f]{32}/, "fresh")), [
      "_headrace_ledger",
      `${SCRATCH_PREFIX}fresh`,
    ]);
    assert.deepEqual(await sql("select count(*), count(distinct _metadata.file_path) from $._headrace_ledger"), [[
      3,
      1,
    ]]);
    assert.deepEqual(await read(first), expected);
  },
);

test("TLS, the token and Databricks' header are sent, and a failure names its cause", async ({ options, open, stack }) => {
  const tls = await loopbackCertificates();
  const proxy = stack.use(await startProxy(options.url, { tls }));
  const url = `${proxy.url};use_ssl=true;x-databricks-cluster-id=0101-abc`;
  const ask = async (more) => await valuesOf(await open(more), "select 1");
  assert.deepEqual(await ask({ url, caFile: tls.caFile }), [[1]]);
  assert.equal(proxy.headers.at(-1)["x-databricks-cluster-id"], "0101-abc");
  await assert.rejects(ask({ url }), { message: /did not answer.*certificate/s, fix: /caFile/ });
  await assert.rejects(ask({ url: proxy.url }), { message: /did not answer/, fix: /use_ssl=true/ });
  await assert.rejects(
    ask({ token: "a-wrong-token" }),
    ({ message }) => /refused the credentials/.test(message) && !/a-wrong/.test(message),
  );
});

test("a partitioned table takes a new shape again and again", async ({ open, sql }) => {
  const warehouse = await open();
  const partitioning = { field: "day", granularity: "day", timeZone: "UTC" };
  const shapes = ["1 as a", "2 as b", "timestamp_ntz '2025-01-01' as c"];
  for (const shape of shapes) {
    const rows = await staged(warehouse, `select date '2025-12-01' as day, ${shape}`);
    const comments = { description: shape, columns: {} };
    await warehouse.publish({ changes: [replacing("t", rows, { partitioning }, { comments })], ledger: [] });
  }
  const wider = await staged(
    warehouse,
    "select date '2025-12-02' as day, timestamp_ntz '2025-01-02' as c, parse_json('1') as d",
  );
  const more = { addColumns: wider.columns.slice(2), partitions: ["2025-12-02"] };
  await warehouse.publish({ changes: [patching("t", wider, more, { partitioning })], ledger: [] });
  assert.deepEqual(await sql("select * from $.t order by day"), [
    ["2025-12-01", "2025-01-01T00:00:00", null],
    ["2025-12-02", "2025-01-02T00:00:00", "1"],
  ]);
  assert.deepEqual((await sql("describe extended $.t")).find(([name]) => name === "Comment")[1], shapes[2]);
});

test("a user's listing leaves out scratch views", async ({ open, sql, options }) => {
  await sql(`create schema ${options.schema}`);
  for (const name of ["mine", `${SCRATCH_PREFIX}left`]) await sql(`create view $.${name} as select 1 as n`);
  const warehouse = await open({}, "read");
  for (const kind of ["tables", "views"]) {
    const batches = await Array.fromAsync(warehouse.queryReadOnly(`show ${kind} in ${options.schema}`, new Map()));
    assert.deepEqual(batches.flatMap(({ rows }) => rows.map((row) => Object.values(row)[1])), ["mine"]);
  }
});
