import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { testModel } from "headrace";
import { CHECKOUT, TestProject } from "../support/project.ts";

const ASSETS = `import { asset, env, files, notNull, postgresTable, source } from "headrace";
export const orders = files({
  name: "orders", path: "nowhere/*.csv", partitionBy: { field: "day" }, checks: [notNull("id")],
  columns: { id: "int64", day: "date", amount: "decimal(10,2)", note: "string" },
});
export const outside = source({ name: "outside", table: "a.b.c", columns: { code: "string" } });
export const synced = postgresTable({ name: "synced", url: env("NEVER_SET_URL"), table: "t" });
export const doubled = asset({
  name: "doubled", deps: [orders], columns: { id: "int64" },
  async *run({ read }) { for await (const { id } of read(orders)) yield { id: id * 2 }; },
});`;

function project(models = {}) {
  const files = Object.entries(models).map(([name, sql]) => [`sql/${name}.sql`, sql]);
  const made = new TestProject({
    "assets/all.ts": ASSETS,
    "sql/copied.sql": "select id, amount, note from {{ ref('orders') }}",
    ...Object.fromEntries(files),
  });
  made.test = (name, given, expect, more) => testModel(name, { project: made.root, given, expect, ...more });
  return made;
}

Deno.test("a failure pairs each expected row with the nearest built one, and lists the rest", async () => {
  using p = project();
  const orders = [{ id: 1, amount: 5 }, { id: 2, amount: 7 }, { id: 3, amount: 9, note: "NULL" }];
  const expect = [{ id: 2, amount: 7.5 }, { id: 1, amount: 5 }, { id: 8, amount: 1, note: "" }];
  const error = await p.test("copied", { orders }, expect).catch((thrown) => thrown);
  assert.equal(
    error.message,
    `copied gave other rows than expected: 3 expected, 3 built, 1 the same

              id  amount  note
  expected    2   7.50    NULL
  but built   2   7.00    NULL    <- amount
  missing     8   1.00    ""
  unexpected  3   9.00    "NULL"
`,
  );
  assert.match(error.stack.split("\n").find((line) => line.includes("    at ")), /test_model\.test\.ts/);
});

Deno.test("duplicates and the number of rows count, and their order does not", async () => {
  using p = project();
  const orders = [{ id: 1 }, { id: 2 }, { id: 1 }];
  await p.test("copied", { orders }, [{ id: 2 }, { id: 1 }, { id: 1 }]);
  await p.test("copied", { orders }, [{}, {}, {}]);
  await p.test("copied", { orders: [] }, []);
  await assert.rejects(p.test("copied", { orders }, [{ id: 1 }, { id: 2 }, { id: 2 }]), /missing +2\n +unexpected +1/);
  await assert.rejects(p.test("copied", { orders }, [{}]), /1 expected, 3 built/);
  await assert.rejects(p.test("copied", { orders }, []), /unexpected +2 +NULL +NULL/);
});

Deno.test("values are compared as their columns' types", async () => {
  using p = project({
    typed: `select 9007199254740993 as big, 0.1::double + 0.2 as sum, timestamptz '2025-12-01 10:00:00+00' as moment,
      '{"b": 12345678901234567890, "a": [1]}'::json as doc, {'n': 1} as nested, ['x', null] as list`,
    of_nested: "select nested.n + 1 as n from {{ ref('typed') }}",
  });
  const row = {
    big: 9007199254740993n,
    sum: 0.3,
    moment: "2025-12-01T11:00:00+01:00",
    doc: { a: [1], b: 12345678901234567890n },
    nested: { n: 1 },
    list: ["x", null],
  };
  await p.test("typed", {}, [row]);
  const near = { big: 9007199254740992n, sum: 0.30000000001, doc: { a: [1], b: 12345678901234567891n }, list: ["x"] };
  await assert.rejects(p.test("typed", {}, [{ ...row, ...near }]), /<- big, sum, doc, list\n/);
  await p.test("of_nested", { typed: [{ nested: { n: 4 } }] }, [{ n: 5 }]);
});

Deno.test("columns that nothing declares are inferred from the values, or stated", async () => {
  const types = ["n", "x", "d", "t", "tags"].map((name) => `typeof(${name})`).join(", ");
  using p = project({
    types: `select distinct concat_ws(' ', ${types}) as types from {{ ref('synced') }}`,
    coded: "select typeof(code) as type, n from {{ ref('outside') }}",
  });
  const row = { n: 1, x: 1, d: "2025-12-01", t: "2025-12-01T10:00:00", tags: ["a"] };
  const synced = [row, { x: 1.5 }];
  await p.test("types", { synced }, [{ types: "BIGINT DOUBLE DATE TIMESTAMP VARCHAR[]" }]);
  await p.test("types", { synced }, [{ types: "BIGINT DECIMAL(5,1) VARCHAR TIMESTAMP VARCHAR[]" }], {
    columns: { synced: { x: "decimal(5,1)", d: "string" } },
  });
  await p.test("coded", { outside: [{ code: "2025-12-01", n: 1 }] }, [{ type: "VARCHAR", n: 1 }]);
  await assert.rejects(p.test("types", {}, []), /the columns of synced are not known.*\n.*give it rows/);
});

Deno.test("functions, views and models that read their own past can be tested", async () => {
  using p = project({
    viewed: "{{ config(materialized='view') }} select sum(id) as total from {{ ref('doubled') }}",
    running: `{{ config(partition_by={'field': 'day'}, columns={'day': 'date', 'total': 'int64'}) }}
      select day, count(*) + (select coalesce(max(total), 0) from {{ ref('running', lookback=1) }}) as total
      from {{ ref('orders') }} group by 1`,
  });
  const orders = [{ id: 1, day: "2025-12-01" }, { id: 2, day: "2025-12-01" }, { id: 3, day: "2025-12-02" }];
  await p.test("doubled", { orders }, [{ id: 2 }, { id: 4 }, { id: 6 }]);
  await p.test("viewed", { orders }, [{ total: 12 }]);
  await p.test("running", { orders }, [{ day: "2025-12-01", total: 2 }, { day: "2025-12-02", total: 3 }]);
});

Deno.test("a test writes nothing, runs no check and needs no configured target", async () => {
  using p = project({
    exported: "{{ config(export={'path': 'out'}, checks=[not_null('id')]) }} select id from {{ ref('orders') }}",
  });
  p.write(
    "headrace.config.ts",
    `import { bigquery, env } from "headrace";
    export default { targets: { prod: bigquery({ project: env("NEVER_SET_PROJECT"), dataset: "d" }) } };`,
  );
  const before = readdirSync(p.root, { recursive: true });
  await p.test("exported", { orders: [{ id: null }] }, [{ id: null }]);
  assert.deepEqual(readdirSync(p.root, { recursive: true }), before);
});

Deno.test("a wrong test is told what to change", async () => {
  using p = project({
    child: "select id from {{ ref('copied') }}",
    broken: "select\n  cast(note as bigint) as n from {{ ref('orders') }}",
  });
  const cases = [
    [["copid", {}, []], /no model "copid"\n.*did you mean "copied"/],
    [["orders", {}, []], /orders is not computed/],
    [["copied", { order: [] }, []], /given has "order", which copied does not read\n.*did you mean "orders"/],
    [["child", { orders: [], copied: [] }, []], /reads orders only through assets that are given too/],
    [["copied", { orders: [{ amont: 1 }] }, []], /given\.orders: row 1 has "amont".*\n.*did you mean "amount"/],
    [["copied", { orders: [{}, { amount: 1.005 }] }, []], /given\.orders: row 2, column "amount".*cannot hold 1\.005/],
    [["copied", {}, [{ nite: "" }]], /"nite", which copied does not have\n.*did you mean "note"/],
    [["copied", {}, [{ id: 1.5 }]], /expect: row 1, column "id"/],
    [["copied", {}, undefined, { expects: [] }], /did you mean "expect"/],
    [["broken", { orders: [{ note: "x" }] }, []], /broken could not be built.*Conversion Error[^]*sql\/broken\.sql:2/],
  ];
  for (const [args, message] of cases) await assert.rejects(p.test(...args), message);
});

Deno.test("a dbt project's model is tested like any other", async () => {
  using p = new TestProject({
    "dbt_project.yml": "name: shop\nprofile: shop\nvars: { least: 10 }\n",
    "profiles.yml": "shop:\n  target: dev\n  outputs:\n    dev: { type: duckdb, path: shop.duckdb }\n",
    "models/sources.yml": "version: 2\nsources:\n  - name: raw\n    tables: [{ name: payments }]\n",
    "models/payments_in.sql": "select id, cents / 100 as amount from {{ source('raw', 'payments') }}",
    "models/large.sql": "select id from {{ ref('payments_in') }} where amount >= {{ var('least') }}",
  });
  const given = { payments_in: [{ id: 1, amount: 9.99 }, { id: 2, amount: 10 }] };
  await testModel("large", { project: p.root, given, expect: [{ id: 2 }] });
  await testModel("large", { project: p.root, given, vars: { least: 1 }, expect: [{ id: 1 }, { id: 2 }] });
});

Deno.test("every bundled model has a unit test", () => {
  const models = readdirSync(join(CHECKOUT, "sql"), { recursive: true }).filter((file) => file.endsWith(".sql"));
  const tests = readdirSync(join(CHECKOUT, "tests/models"));
  const untested = models.filter((file) =>
    !tests.filter((test) => test.startsWith(file.split("/")[0]))
      .some((test) =>
        readFileSync(join(CHECKOUT, "tests/models", test), "utf8").includes(`"${basename(file, ".sql")}"`)
      )
  );
  assert.ok(models.length > 10);
  assert.deepEqual(untested, []);
});
