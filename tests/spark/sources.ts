import assert from "node:assert/strict";
import { DuckDBInstance } from "@duckdb/node-api";
import { files, source } from "headrace";
import { work } from "../support/events.ts";
import { startProxy } from "./proxy.ts";
import { slowTest, test } from "./service.ts";

const [ONE, TWO] = ["2025-12-01", "2025-12-02"];
const DAILY = "{{ config(partition_by={'field': 'day'}) }} select day, sum(v) as v from {{ ref('raw') }} group by 1";
const definitions = [source({ name: "raw", table: "raw", partitionBy: { field: "day" } })];

async function createSource({ options, sql }, clauses) {
  await sql(`create schema ${options.schema}`);
  await sql(
    `create table $.raw ${clauses} as select * from values (date '${ONE}', 1), (date '${TWO}', 2), (date '${TWO}', 4) as t(day, v)`,
  );
}

test("a Delta source is watched through its log, and only the day that changed is built", async (schema) => {
  const { options, project, sql, stack } = schema;
  await createSource(schema, "using delta partitioned by (day)");
  const proxy = stack.use(await startProxy(options.url));
  const p = project({ "sql/daily.sql": DAILY }, { definitions }, { url: proxy.url });
  await p.build();
  proxy.statements.length = 0;
  assert.deepEqual(work(await p.build()), {});
  const reading = proxy.statements.filter((text) => text.includes("`raw`") && !/^describe|where false$/.test(text));
  assert.deepEqual(reading, []);

  await sql("update $.raw set v = 8 where v = 4");
  assert.deepEqual(work(await p.build()), { raw: `built ${TWO}`, daily: `built ${TWO}` });
  assert.deepEqual(await sql("select * from $.daily order by day"), [[ONE, 1], [TWO, 10]]);
});

slowTest(
  "a source with deletion vectors is scanned, since its files can hide other rows than before",
  async (schema) => {
    const { project, sql } = schema;
    await createSource(
      schema,
      "using delta partitioned by (day) tblproperties ('delta.enableDeletionVectors' = 'true')",
    );
    await sql("delete from $.raw where v = 2");
    const p = project({ "sql/daily.sql": DAILY }, { definitions });
    await p.build();
    await sql("restore table $.raw to version as of 0");
    await sql("delete from $.raw where v = 4");
    await p.build();
    assert.deepEqual(await sql("select * from $.daily order by day"), [[ONE, 1], [TWO, 2]]);
  },
);

slowTest("a source with no log is scanned, and a session that lasts sees its new files", async (schema) => {
  await createSource(schema, "using parquet");
  const warehouse = await schema.open();
  const look = async () => {
    const { changeToken } = await warehouse.inspectSource({ table: { name: "raw" }, now: 0 }, {});
    return [changeToken, (await warehouse.query(`select sum(v) as v from ${schema.options.schema}.raw`)).rows[0].v];
  };
  assert.deepEqual(await look(), [undefined, 7]);
  await schema.sql(`insert into $.raw values (date '${ONE}', 8)`);
  assert.deepEqual(await look(), [undefined, 15]);
});

slowTest("the cluster reads plain Parquet files by itself, and the others go up from here", async (schema) => {
  const proxy = schema.stack.use(await startProxy(schema.options.url));
  const p = schema.project({ "in/.keep": "" }, { definitions: [files({ name: "t", path: "in/*.parquet" })] }, {
    url: proxy.url,
    readsFrom: ["file"],
  });
  const connection = await (await DuckDBInstance.create()).connect();
  const load = async (rows) => {
    for (const [name, values] of Object.entries(rows)) {
      await connection.run(`copy (select ${values}) to '${p.path("next")}' (format parquet)`);
      Deno.renameSync(p.path("next"), p.path(`in/${name}.parquet`));
    }
    proxy.statements.length = 0;
    await p.build();
    return proxy.statements.some((text) => text.includes("as labels(")) ? "by the cluster" : "from here";
  };
  const row = (n) => `${n}::int as n, 1.25::decimal(20,2) as price, '1500-01-01 00:00:00.000001'::timestamp as at`;
  assert.equal(await load({ "a b+c%20[1]{x}é": row(1), plain: row(2) }), "by the cluster");
  assert.equal(await load({ _hidden: row(3) }), "from here");
  assert.equal(await load({ timed: `${row(4)}, time '10:00:00' as clock` }), "from here");
  connection.closeSync();
  assert.deepEqual(
    await schema.sql("select _file, n, price, at from $.t order by n"),
    ["a b+c%20[1]{x}é", "plain", "_hidden", "timed"].map((
      name,
      i,
    ) => [`in/${name}.parquet`, i + 1, "1.25", "1500-01-01T00:00:00.000001"]),
  );
});
