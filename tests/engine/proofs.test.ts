import assert from "node:assert/strict";
import { DuckDBInstance } from "@duckdb/node-api";
import { bigquery, source } from "headrace";
import { Forecaster } from "../../engine/analysis/forecast.ts";
import { mayNarrow } from "../../engine/graph/asset.ts";
import { Entry } from "../../engine/state/entry.ts";
import { applyStep, HOUR } from "../../engine/table/time_steps.ts";
import { vocabulary } from "../../warehouses/duckdb/vocabulary.ts";
import { spark } from "../../warehouses/spark/mod.ts";
import { bundledProject, TestProject } from "../support/project.ts";

const COLUMNS = { id: "int64", ts: "timestamp", d: "date", paid: "timestamp", v: "int64", tags: "string[]" };
const BIGQUERY = bigquery({ project: "p", dataset: "d", location: "EU" });
const SPARK = spark({ url: "sc://localhost", schema: "s" });

function ledgerOf(tables) {
  const entry = ({ columns, partitioning }) => new Entry({ columns, partitioning, code: "" }, { partitions: {} });
  return { get: (name) => tables[name] && entry(tables[name]) };
}

/** Each case is the SQL, in which `@x` is a ref, and its strategy's text or a pattern for why it is not proved. */
async function assertStrategies(cases, options = {}) {
  const files = Object.fromEntries(cases.map(([sql], index) => [
    `sql/m${index}.sql`,
    `{{ config(partition_by={'field': 'day'}) }}\n${sql.replace(/@(\w+)/g, "{{ ref('$1') }}")}`,
  ]));
  const definitions = Object.entries({ a: "ts", b: "ts", days: "d", dim: undefined })
    .map(([name, field]) => source({ name, table: `raw_${name}`, partitionBy: field && { field } }));
  using p = new TestProject(files, { definitions, ...options });
  const project = await p.load();
  const columns = Object.entries(COLUMNS).map(([name, type]) => ({ name, type }));
  const tables = definitions.map((
    { name },
  ) => [name, { columns, partitioning: project.assets.get(name).partitioning }]);
  const found = await new Forecaster({ project, ledger: ledgerOf(Object.fromEntries(tables)) }).strategies(
    project.assets.keys(),
  );
  for (const [index, [sql, expected]] of cases.entries()) {
    const { text, unproved } = found.get(`m${index}`);
    if (typeof expected === "string") assert.deepEqual([text, unproved], [expected, undefined], sql);
    else assert.match(unproved?.[0].reason ?? `proved: ${text}`, expected, sql);
  }
}

const DAILY = "(select ts::date as day, sum(v) as v from @a group by 1)";
const over = (window, call = "sum(v)") => `select day, ${call} over (${window}) from ${DAILY}`;
const joined = (on, how = "left") => `select x.ts::date as day from @a x ${how} join @b y on ${on}`;

Deno.test("windows are inferred from frames, joins, subqueries, buckets, shifts and zones", () =>
  assertStrategies([
    [
      over("order by day range between interval 6 days preceding and interval 2 days following"),
      "by day; reads a 6 days back and 2 days ahead",
    ],
    [over("order by day desc range interval '1 week' preceding"), "by day; reads a 7 days ahead"],
    [over("partition by date_trunc('week', day) order by day"), "by day; reads a up to 6 days back"],
    [over("partition by year(day), month(day) order by day"), "by day; reads a up to 30 days back"],
    [over("partition by time_bucket(interval 2 days, day)"), "by day; reads a up to 1 day back and up to 1 day ahead"],
    [
      `select day, sum(w) over (order by day range 3 preceding) from (${
        over("order by day range 2 preceding").replace(" from (", " as w from (")
      })`,
      "by day; reads a 5 days back",
    ],
    [joined("y.ts between x.ts - interval 7 day and x.ts"), "by day; reads b 7 days back"],
    [joined("y.ts >= x.ts::date and y.ts < x.ts::date + 2"), "by day; reads b 1 day ahead"],
    [joined("date_diff('day', y.ts::date, x.ts::date) between 0 and 3"), "by day; reads b 3 days back"],
    [joined("abs(x.ts::date - y.ts::date) <= 1", "semi"), "by day; reads b 1 day back and 1 day ahead"],
    [
      "select d as day, (select sum(v) from @b where ts::date between x.d - 2 and x.d) from @days x",
      "by day; reads b 2 days back",
    ],
    ["select d as day from @days where (d, id) in (select ts::date + 1, id from @b)", "by day; reads b 1 day back"],
    ["select coalesce(x.d, y.ts::date) as day from @days x full join @b y on x.d = y.ts::date", "by day"],
    ["select (ts at time zone 'Asia/Tokyo')::date as day from @a", "by day; reads a 1 day back"],
    [
      "select time_bucket('1 week', ts)::date as day, percentile_cont(0.5) within group (order by v) from @a group by 1",
      "by day; reads a 6 days ahead",
    ],
    ["select time_bucket(interval 1 day, ts, interval 6 hour)::date as day from @a", "by day; reads a 1 day ahead"],
    ["select make_date(year(ts), month(ts), 1) as day from @a", "by day; reads a 30 days ahead"],
    ["select unnest(tags) as tag, ts::date as day from @a", "by day"],
    [over("order by day - date '2020-01-01' range 6 preceding"), "by day; reads a 6 days back"],
    [over("partition by isoyear(day), week(day) order by day"), "by day; reads a up to 6 days back"],
    [joined("epoch(x.ts) - epoch(y.ts) between 0 and 3600"), "by day; reads b 1 day back"],
    [joined("x.id = y.id where y.ts between x.ts - interval '30 min' and x.ts"), "by day; reads b 1 day back"],
    [joined("y.ts between x.ts::date and x.ts::date + interval 1 day - interval 1 microsecond"), "by day"],
    [
      "select x.d as day from @days x, (select 2 as n) p, @b y where y.ts::date between x.d - p.n and x.d",
      "by day; reads b 2 days back",
    ],
    ["select min(ts) as day from @a group by id, ts::date", "by day"],
    ["select ts::date as day, id, count(*) from @a group by day, rollup (id)", "by day"],
    ["select distinct on (ts::date, id) ts::date as day, v from @a order by v", "by day"],
  ]));

Deno.test("a near miss is no proof, and the reason is named", () =>
  assertStrategies([
    [over("order by day rows 6 preceding"), /window of sum/],
    [over("order by day range 6 preceding", "rank()"), /window of rank/],
    [over("order by day", "lag(v)"), /window of lag/],
    [over("partition by day(day)"), /window of sum/],
    [over("partition by strftime(day, '%m-%d')"), /window of sum/],
    [joined("y.ts::date = x.ts::date or y.id = x.id"), /this join/],
    [joined("y.ts <= x.ts"), /this join/],
    [joined("y.ts <= x.ts", "asof"), /ASOF/],
    [joined("y.paid = x.ts"), /not its partition column/],
    ["select y.ts::date as day from @dim x left join @b y using (id)", /optional side/],
    ["select ts::date as day from (select paid as ts from @a)", /not its partition column/],
    ["select coalesce(ts, paid)::date as day from @a", /./],
    ["select ts::date as day from (select unnest({'ts': paid}) as item, ts from @a)", /./],
    ["select x.d + p.n as day from @days x left join (select 1 as id, 2 as n) p using (id)", /operator \+/],
    ["select time_bucket(interval 300000 year, ts)::date as day from @a", /time_bucket/],
    [
      `select ts::date as day, count(*) over (partition by time_bucket(interval '24 hours', ts, 'Europe/Oslo')) from @a`,
      /window of count/,
    ],
    [
      `select ts::date as day, count(*) over (partition by time_bucket(interval '3 days', ts, 'Pacific/Apia')) from @a`,
      /window of count/,
    ],
    ["with p(cutoff) as (select now() as t) select ts::date as day from @a, p where ts > cutoff", /now/],
    ["select ts::date as day, age - ts as age from (select *, now() as age from @a)", /now/],
    ["select ts::date as day, to_json(s) from (select ts, now() as n from @a) s", /now/],
    ["select ts::date as day, to_json(unnamed_subquery) from (select ts, now() as n from @a)", /now/],
    ["select ts::date as day from @a order by v limit 3", /LIMIT/],
    ["select ts::date as day, count(*) from @a group by rollup (1)", /ROLLUP/],
    ["select d as day from @days where d not in (select ts::date from @b)", /subquery/],
    ["select ts::date as day, my_macro(v) from @a", /my_macro/],
    ["select ts::date as day from @a where ts > now()", /now/],
    ["select ts::date as day from @a join lookup using (id)", /lookup, which is not an asset/],
    ["select ts::date as day from @a using sample 5", /cannot be analysed/],
    ["select ts::date as day from from @a", /cannot be analysed/],
  ]));

Deno.test("GoogleSQL is proved in its own terms", () =>
  assertStrategies([
    ["select date(ts) as day, countif(v > 0) n from @a group by day", "by day"],
    ["select date(ts, 'America/New_York') as day from @a", "by day; reads a 1 day ahead"],
    ["select extract(date from ts at time zone 'Asia/Tokyo') as day from @a", "by day; reads a 1 day back"],
    ["select date(timestamp_trunc(ts, day)) as day, tag from @a, unnest(tags) as tag", "by day"],
    [
      "select d as day, sum(v) over (order by unix_date(d) range between 6 preceding and current row) from @days",
      "by day; reads days 6 days back",
    ],
    [
      "select d as day, sum(v) over (partition by date_trunc(d, week(monday)) order by d) from @days",
      "by day; reads days up to 6 days back",
    ],
    [
      "select x.d as day from @days x join @b y on date(y.ts) between date_sub(x.d, interval 27 day) and x.d",
      "by day; reads b 27 days back",
    ],
    [
      "select x.d as day from @days x join @b y on date_diff(x.d, date(y.ts), day) between 1 and 2",
      "by day; reads b 2 days back",
    ],
    [
      "select * except (d), d as day from @days qualify row_number() over (partition by d, id order by v) = 1",
      "by day",
    ],
    ["select d as day, sum(v) over (partition by extract(day from d)) from @days", /window of sum/],
    [
      "select s as day from unnest(generate_date_array('2025-01-01', '2025-12-31')) s left join @days x on x.d = s",
      "by day",
    ],
    ["select d as day, tools.clean(v) from @days", /tools.clean/],
  ], { target: BIGQUERY }));

Deno.test("Spark's functions of time are read with Spark's meanings", () =>
  assertStrategies([
    ["select to_date(from_utc_timestamp(ts, 'Asia/Tokyo')) as day from @a", "by day; reads a 1 day back"],
    [
      "select date(to_utc_timestamp(cast(ts as timestamp_ntz), 'Asia/Tokyo')) as day from @a",
      "by day; reads a 1 day ahead",
    ],
    ["select date_add(ts, 2) as day from @a", "by day; reads a 2 days back"],
    [
      joined("date(y.ts) between date_sub(x.ts, 27) and date(x.ts)").replace("x.ts::date", "date(x.ts)"),
      "by day; reads b 27 days back",
    ],
    ["select x.d as day from @days x join @b y on datediff(x.d, y.ts) between 1 and 2", "by day; reads b 2 days back"],
    [
      "select d as day, sum(v) over (partition by trunc(d, 'week') order by d) from @days",
      "by day; reads days up to 6 days back",
    ],
    ["select d as day, tag from @days lateral view explode(tags) exploded as tag", "by day"],
    ["select d as day, sum(v) over (partition by trunc(d, 'mm')) from @days", /window of sum/],
    ["select d as day, sum(v) over (partition by dayofmonth(d)) from @days", /window of sum/],
    ["select d as day from @days where v < unix_timestamp()", /unix_timestamp/],
  ], { target: SPARK }));

Deno.test("every bundled model is proved on every warehouse", async () => {
  using built = bundledProject();
  await built.build();
  await using session = await built.session("read");
  const ga4 = ["property_id", "session_source", "session_medium"].map((name) => ({ name, type: "string" }));
  const tables = Object.fromEntries([...session.project.assets.values()].map(({ name, partitioning }) => [name, {
    columns: session.ledger.get(name)?.state.columns ?? [{ name: partitioning?.field ?? "date", type: "date" }, ...ga4],
    partitioning,
  }]));
  for (const options of [{}, { target: BIGQUERY }, { target: SPARK }]) {
    built.options = options;
    const project = await built.load();
    const ledger = { get: (name) => ledgerOf(tables).get(name).with({ code: project.assets.get(name).codeVersion }) };
    const names = [...project.assets.values()].filter((one) => mayNarrow(one, project.assets)).map(({ name }) => name);
    assert.equal(names.length, 21);
    const others = [...await new Forecaster({ project, ledger }).strategies(names)].filter(([, { text }]) =>
      text !== "by day"
    );
    assert.deepEqual(others.map(([name, { text }]) => [name, text]), [
      ["ga4_export_sessions", "by day; reads ga4_export_events 2 days back and 1 day ahead"],
      ["adobe_visits", "by day; reads adobe_clean_hits 1 day back and 1 day ahead, adobe_products 1 day ahead"],
    ]);
  }
});

Deno.test("the lists of DuckDB's functions agree with what DuckDB says of them", async () => {
  const connection = await (await DuckDBInstance.create()).connect();
  const names = async (where) =>
    (await connection.runAndReadAll(`select distinct function_name from duckdb_functions() where ${where}`)).getRows()
      .flat();
  const listed = vocabulary.pure.union(vocabulary.aggregates);
  assert.deepEqual((await names("stability <> 'CONSISTENT'")).filter((name) => listed.has(name)), ["error"]);
  const windows = /^(row_number|rank|dense_rank|rank_dense|percent_rank|cume_dist|ntile|lag|lead|fill|\w+_value)$/;
  const aggregates = await names("function_type = 'aggregate'");
  assert.deepEqual(aggregates.filter((name) => vocabulary.pure.has(name) && !windows.test(name)), []);
  const macros = await names(
    "function_type = 'macro' and regexp_matches(macro_definition, '(?i)\\b(over|select .* from \\w+\\(\\)|current_\\w+)\\b')",
  );
  assert.deepEqual(macros.filter((name) => listed.has(name)), []);
  connection.closeSync();
});

Deno.test("bounds on a zone's clock or a month's shift hold every time that DuckDB puts inside them", async () => {
  const connection = await (await DuckDBInstance.create()).connect();
  await connection.run("set timezone = 'UTC'");
  const zones = [
    ["America/New_York", "2025-03-08"],
    ["America/New_York", "2025-11-01"],
    ["America/Santiago", "2025-09-06"],
    ["Australia/Lord_Howe", "2025-04-04"],
    ["Pacific/Apia", "2011-12-29"],
  ];
  const cases = [
    ...zones.flatMap(([zone, from]) => [
      [{ op: "zone", zone, to: "local" }, `timezone('${zone}', t::timestamptz)`, from],
      [{ op: "zone", zone, to: "instant" }, `timezone('${zone}', t)`, from],
    ]),
    ...[1, -2].map((
      by,
    ) => [{ op: "shift", unit: "month", by }, `t + to_months(${by})`, by > 0 ? "2025-01-28" : "2025-04-28"]),
  ];
  for (const [step, sql, from] of cases) {
    const series = `range(timestamp '${from}', timestamp '${from}' + interval 4 day, interval 30 minute) r(t)`;
    const pairs = (await connection.runAndReadAll(`select epoch_ms(t), epoch_ms(${sql}) from ${series}`)).getRows()
      .map((row) => row.map(Number));
    for (const [tried, given, got] of [[step, 0, 1], [{ ...step, inverse: true }, 1, 0]]) {
      for (const { [given]: edge } of pairs) {
        const [lower, upper] = ["lower", "upper"].map((end) => applyStep(tried, end, edge));
        const outside = pairs.filter((pair) =>
          (pair[given] >= edge && pair[got] < lower) || (pair[given] <= edge && pair[got] > upper)
        );
        assert.deepEqual(outside, [], `${JSON.stringify(tried)} at ${new Date(edge).toISOString()}`);
        assert.ok(upper - lower <= 4 * 24 * HOUR);
      }
    }
  }
  connection.closeSync();
});
