import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { DuckDBInstance } from "@duckdb/node-api";
import { exactCast } from "../../connectors/kit/sync/cast.ts";
import { env } from "../../mod.ts";
import { duckdbDialect } from "../../warehouses/duckdb/dialect.ts";
import { postgresTest } from "./support.ts";

postgresTest("each transform does its step", async (db, p) => {
  await db.sql(
    `create table t ("Id" int primary key, email text, phone text, sku text, qty text, price numeric(5,2), ssn text);
    insert into t values (1, E' \\tAnn@X.org ', '(030) 12-34', 'item-AB-7', '3', 1.50, '078'), (2, null, null, null, null, 2, null)`,
  );
  p.options.env = { SALT: "pepper-1" };
  p.define(db.table({
    columns: { price: "float64", spare: "date" },
    transform: {
      Id: { rename: "id" },
      email: { trim: true, case: "lower", hash: { salt: env("SALT") } },
      domain: { compute: "split_part(email, '@', 2)", trim: true, case: "upper" },
      phone: { replace: [/\D/g, ""] },
      sku: { extract: /ITEM-(.*)/i, replace: ["(\\w+)-(\\d)", "$2\\$1"] },
      qty: { cast: "int64", default: 1 },
      total: { compute: "price * 2" },
      ssn: { drop: true },
    },
  }));
  await p.sync();
  const email = hash("sha256", "pepper-1ann@x.org");
  assert.deepEqual(await p.query("from t order by id"), [
    { id: 1, email, phone: "0301234", sku: "7\\AB", qty: 3, price: 1.5, domain: "X.ORG", total: "3.00", spare: null },
    { id: 2, email: null, phone: null, sku: null, qty: 1, price: 2, domain: null, total: "4.00", spare: null },
  ]);
});

postgresTest("rows that fail go to the rejects once, without their personal data", async (db, p) => {
  await db.sql(`create table t (id int primary key, n text, m text, email text, version int default 1);
    insert into t values (1, '1', '1', 'a@x.org'), (2, '1.5', '1', 'b@x.org'), (3, '1', 'x', 'c@x.org')`);
  p.define(db.table({
    cursor: "version",
    columns: { n: "int64" },
    transform: { email: { hash: true }, twice: { compute: "m::int * 2" } },
  }));
  const { rejected, warnings } = await p.sync();
  assert.equal(rejected, 2);
  assert.match(warnings[0], /^2 rows went to t_rejects/);
  await p.sync();
  assert.deepEqual(await p.column("id"), [1]);
  assert.deepEqual(await p.values("select file, reason, text from t_rejects order by text"), [
    ["PostgreSQL t", '"n" has a value that int64 cannot hold exactly', '{"id":2,"n":"1.5","m":"1","version":1}'],
    ["PostgreSQL t", '"twice" could not be computed', '{"id":3,"n":"1","m":"x","version":1}'],
  ]);
  await db.sql("update t set n = '2', m = '2'");
  await p.sync({ force: true });
  assert.deepEqual(await p.column("id"), [1, 2, 3]);
  assert.deepEqual(await p.values("from t_rejects"), []);
});

postgresTest("a function changes, adds, leaves out and rejects", async (db, p) => {
  await db.sql(
    "create table t (id int primary key, v text); insert into t select n, 'v' || n from generate_series(1, 6) as n",
  );
  const results = {
    2: () => null,
    3: () => Promise.reject(new Error("no such customer")),
    4: (row) => ({ ...row, size: 0.5 }),
    5: (row) => ({ ...row, id: 50 }),
    6: () => undefined,
  };
  const map = (row) => row.id === 1 ? { ...row, v: row.v.toUpperCase(), size: 2 } : results[row.id](row);
  p.define(db.table({ cursor: "id", columns: { size: "int64" }, map }));
  await p.sync();
  assert.deepEqual(await p.values("from t"), [[1, "V1", 2]]);
  assert.match(p.log, /map left out 1 row/);
  assert.deepEqual((await p.values("select reason from t_rejects order by text")).flat(), [
    "map failed: no such customer",
    'map failed: its result, column "size": int64 cannot hold 0.5 exactly',
    'map failed: it changed the key column "id"',
    "map failed: its result is undefined",
  ]);
});

postgresTest("deletes are found through a renamed and hashed key", async (db, p) => {
  await db.sql("create table t (email text primary key, n int); insert into t values ('a', 1), ('b', 2)");
  p.define(db.table({ cursor: "n", deletes: "remove", transform: { email: { hash: true, rename: "person" } } }));
  await p.sync();
  await db.sql("delete from t where n = 2");
  await p.sync();
  assert.deepEqual(await p.column("person"), [hash("sha256", "a")]);
});

postgresTest("a wrong transform says what is wrong", async (db, p) => {
  await db.sql("create table t (id int primary key, email text); insert into t values (1, 'a')");
  const faults = [
    [{ emial: { drop: true } }, /"emial", which the source does not have.*did you mean "email"/s],
    [{ email: { rename: "ID" } }, /two columns the name "ID"/],
    [{ id: { drop: true } }, /part of the key/],
    [{ x: { compute: "nothing + 1" } }, /"x" cannot be computed.*nothing/s],
  ];
  for (const [transform, message] of faults) {
    p.define(db.table({ cursor: "id", transform }));
    assert.match(await p.failure(), message);
  }
});

Deno.test("a cast gives the same value or none", async () => {
  const cases = [
    ["' 12 '", "string", "int64", "12"],
    ["'12.0'", "string", "int64", "12"],
    ["'12.5'", "string", "int64", null],
    ["'1.230'", "string", "decimal(5,2)", "1.23"],
    ["'1.235'", "string", "decimal(5,2)", null],
    ["'1234'", "string", "decimal(5,2)", null],
    ["'2025-01-01 10:00'", "string", "date", null],
    ["'2025-01-01'", "string", "date", "2025-01-01"],
    ["'2025-01-01T10:00:00+02:00'", "string", "timestamp", "2025-01-01 08:00:00+00"],
    ["'2025-01-01T10:00:00+02:00'", "string", "datetime", null],
    ["'2025-01-01 10:00:00.1234567'", "string", "datetime", null],
    ["'{'", "string", "json", null],
    ["'[1, 2]'", "string", "int64[]", "[1, 2]"],
    ["'[1, null]'::json", "json", "int64[]", "[1, NULL]"],
    ["'[1, 2.5]'::json", "json", "int64[]", null],
    [`'"x"'::json`, "json", "string", "x"],
    ["9007199254740993", "int64", "float64", null],
    ["2", "int64", "boolean", null],
    ["1.5::double", "float64", "int64", null],
    ["19.99::double", "float64", "decimal(9,2)", "19.99"],
    ["timestamp '2025-01-01 10:00'", "datetime", "date", null],
    ["['1', 'x']", "string[]", "int64[]", null],
  ];
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  await connection.run("set timezone = 'UTC'");
  for (const [value, from, to, expected] of cases) {
    const sql = `select cast(${exactCast(duckdbDialect, "v", from, to)} as varchar) from (select ${value} as v)`;
    assert.equal((await connection.runAndReadAll(sql)).getRows()[0][0], expected, `${value} as ${to}`);
  }
  connection.closeSync();
  instance.closeSync();
});
