import assert from "node:assert/strict";
import { join } from "node:path";
import { generateTiles } from "../../samples/generate/tiles.ts";
import { withLineage } from "../lineage/support.ts";
import { CHECKOUT, TestProject } from "../support/project.ts";
import { buildAndCompare, LATE_EVENT, modelsOverStandIns, onBoth } from "../warehouses/bundled.ts";
import { isDeltaWrite, startProxy } from "./proxy.ts";
import { slowTest, test } from "./service.ts";

/** The queries by which these tests compare rows. */
const READS_BACK = /^select \* from `[^ ]+`$/;

/** As docs/warehouses/spark.md has them. */
const COUNTS = { first: { all: 152, writes: 21 }, idle: { all: 4, writes: 0 }, late: { all: 76, writes: 10 } };

const ALIASES = {
  tile_daily_summary: "TARGET_HOME_TILE_DAILY_SUMMARY",
  tile_category_summary: "TARGET_HOME_TILE_CATEGORY_SUMMARY",
  tile_global_kpis: "TARGET_HOME_TILE_GLOBAL_KPIS",
};

/** Each column of each model comes from the same columns of its parents on both warehouses. */
async function requireSameLineage(projects, names) {
  const found = [];
  for (const project of projects) {
    await withLineage(project, async (lineageOf, { project: { assets } }) => {
      const models = names.filter((name) => assets.get(name).producer.kind === "sql");
      found.push(
        await Array.fromAsync(models, async (model) => {
          const { columns, unknown, incomplete } = await lineageOf(model);
          const inputs = columns.map(({ name, inputs }) => [
            name,
            [...new Set(inputs.map((one) => `${one.asset}.${one.column}`))].sort(),
          ]);
          return { model, unknown, incomplete, inputs };
        }),
      );
    });
  }
  assert.deepEqual(found[1], found[0]);
}

test("the tile pipeline gives DuckDB's rows, also after a late event, in few statements", async (schema) => {
  const { options, sql, stack } = schema;
  const proxy = stack.use(await startProxy(options.url));
  const projects = onBoth("spark", { ...options, url: proxy.url }).map((project) => stack.use(project));
  const reporting = `${options.schema}_reporting_db`;
  for (const [name, alias] of Object.entries(ALIASES)) {
    const text = Deno.readTextFileSync(join(CHECKOUT, `sql/tiles/${name}.sql`));
    projects[1].write(
      `sql/tiles/${name}.sql`,
      text.replace("config(", `config(schema='${reporting}', alias='${alias}',`),
    );
  }
  const request = { select: ["tile_*"] };
  const sentSinceLast = () => {
    const sent = proxy.statements.splice(0).filter((text) => !READS_BACK.test(text));
    return { all: sent.length, writes: sent.filter(isDeltaWrite).length };
  };
  assert.ok((await buildAndCompare(projects, request)).tile_global_kpis.startsWith("built"));
  assert.deepEqual(sentSinceLast(), COUNTS.first);
  for (const alias of Object.values(ALIASES)) {
    const [{ format, partitionColumns, description }] =
      (await schema.session.query(`describe detail ${reporting}.${alias}`)).rows;
    assert.deepEqual([format, partitionColumns, description.length > 20], ["delta", ["date"], true]);
    assert.equal((await sql(`describe history ${reporting}.${alias}`)).length, 1, "a publish is one commit");
  }
  assert.deepEqual(
    (await sql(`describe ${reporting}.${ALIASES.tile_daily_summary}`))[0],
    ["date", "date", "The UTC date of the events."],
  );

  await requireSameLineage(projects, Object.keys(ALIASES));
  sentSinceLast();
  await projects[1].build(request);
  assert.deepEqual(sentSinceLast(), COUNTS.idle);
  for (const project of projects) project.write("samples/data/tiles/tile_events/late.csv", LATE_EVENT);
  assert.equal((await buildAndCompare(projects, request)).tile_global_kpis, "built 2025-12-03");
  assert.deepEqual(sentSinceLast(), COUNTS.late);
  assert.deepEqual((await schema.tables()).filter((name) => name.startsWith("_")), ["_headrace_ledger"]);
});

slowTest("the number of statements does not follow the rows or the days", async ({ options, stack }) => {
  const counts = [];
  for (const [events, days] of [[300, 2], [30_000, 40]]) {
    const proxy = stack.use(await startProxy(options.url));
    const [, project] = onBoth("spark", { url: proxy.url, schema: `${options.schema}_${days}` }).map((one) =>
      stack.use(one)
    );
    project.remove("samples/data/tiles");
    await generateTiles(project.path("samples/data/tiles"), { events, days, tiles: 5 });
    await project.build({ select: ["tile_event_counts"] });
    counts.push(proxy.statements.length);
  }
  assert.equal(counts[1], counts[0]);
});

for (const folder of ["visits", "adobe"]) {
  slowTest(`the ${folder} models give DuckDB's rows`, async ({ options, stack }) => {
    const projects = onBoth("spark", options).map((project) => stack.use(project));
    const built = await buildAndCompare(projects, { select: [`path:sql/${folder}`] });
    await requireSameLineage(projects, Object.keys(built));
    for (const { name } of Deno.readDirSync(projects[0].path(`sql/${folder}`))) {
      assert.ok(built[name.slice(0, -4)], name);
    }
  });
}

slowTest("the models over GA4 and synced tables give DuckDB's rows", async ({ project }) => {
  const { files, definitions, paths } = modelsOverStandIns();
  using local = new TestProject(files, { definitions });
  const built = await buildAndCompare([local, project(files, { definitions })], {});
  assert.equal(Object.keys(built).length, definitions.length + paths.length);
});

slowTest("the models over GA4's export give DuckDB's rows", async ({ project }) => {
  const paths = [...Deno.readDirSync(join(CHECKOUT, "sql/ga4_export"))].map(({ name }) => `sql/ga4_export/${name}`);
  const files = Object.fromEntries(
    [...paths, "macros/ga4.sql"].map((path) => [path, Deno.readTextFileSync(join(CHECKOUT, path))]),
  );
  // Sessions of three events, seven hours apart, so that some pass midnight. The first two events tie, but for a NULL.
  files["sql/ga4_export.sql"] = `{{ config(partition_by={'field': 'shard_date'}) }}
    {% set on_spark = target.type == 'spark' %}
    {% macro record(members) -%}
      {{ 'struct(' if on_spark else 'struct_pack(' }}
      {%- for name, value in members.items() %}{{ value ~ ' as ' ~ name if on_spark else name ~ ' := ' ~ value }}
      {{- '' if loop.last else ', ' }}{% endfor %})
    {%- endmacro %}
    {% macro param(key, text, number) -%}
      {{ record({'key': key, 'value': record({'string_value': text, 'int_value': 'cast(' ~ number ~ ' as bigint)'})}) }}
    {%- endmacro %}
    {% set nothing = 'cast(null as string)' %}
    select cast(date '2025-12-01' + cast(floor(n * 7 / 24) as int) as date) as shard_date,
      1764547200000000 + (case when n = 1 then 0 else n end) * 25200000000 as event_timestamp,
      case when n % 3 = 2 then 'purchase' else 'page_view' end as event_name,
      'u' || cast(cast(floor(n / 6) as int) as string) as user_pseudo_id, 'id' as user_id, 'WEB' as platform,
      {{ record({'category': "'desktop'"}) }} as device, {{ record({'country': "'Chile'"}) }} as geo,
      {{ 'array(' if on_spark else 'list_value(' }}{{ param("'ga_session_id'", nothing, 'floor(n / 3)') }},
        {{ param("'session_engaged'", "cast(n % 2 as string)", 'null') }}) as event_params,
      {{ record({'manual_source': "'letter'", 'manual_medium': "'email'", 'manual_campaign_name': nothing}) }}
        as collected_traffic_source,
      {{ record({'cross_channel_campaign': record({'source': "case when n < 6 then 'google' end", 'medium': nothing,
        'campaign_name': nothing, 'default_channel_group': "case when n = 1 then 'Paid' end"})}) }}
        as session_traffic_source_last_click,
      {{ record({'transaction_id': nothing, 'purchase_revenue': 'cast(n * 1.25 as double)'}) }} as ecommerce
    from range(12) as numbers(n)`;
  using local = new TestProject(files);
  const projects = [local, project(files)];
  for (const one of projects) await one.build({ select: ["ga4_export"] });
  assert.equal(Object.keys(await buildAndCompare(projects, {})).length, paths.length);
});
