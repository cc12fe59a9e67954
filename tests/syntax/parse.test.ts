import assert from "node:assert/strict";
import { loadParser } from "../../engine/sql/syntax/parse.ts";
import { partsOf } from "../../engine/sql/syntax/walk.ts";
import { renderSql } from "../../engine/sql/template.ts";
import { bigquery } from "../../mod.ts";
import { bundledProject } from "../support/project.ts";
import { show } from "./support.ts";

const parse = await loadParser();

// What is written after SELECT, and how it must be read if that is spelled differently.
const ITEMS = {
  duckdb: [
    ["DateTrunc('day', ts), IfNull(a, b), len(a)", "datetrunc('day', ts), ifnull(a, b), len(a)"],
    [
      "strftime(ts, '%Y'), date_diff('day', a, b), position(a in b)",
      "strftime(ts, '%Y'), date_diff('day', a, b), position(a, b)",
    ],
    ["count(*), current_date, ts.year(), extract('dow' from d)", "count(), current_date(), year(ts), extract(DOW, d)"],
    ['"current_date", t.current_date, #1', "current_date, t.current_date, #1"],
    ["list(distinct a order by b desc) filter (c)", "list(distinct a order by b desc) filter c"],
    ["interval '1 day' d, interval 2 weeks + x", "(interval '1 day') as d, ((interval (2) week) + x)"],
    [
      "a::timestamp(0), a::datetime, timestamp with time zone '1'",
      "cast(a as timestamp(0)), cast(a as datetime), cast('1' as timestamptz)",
    ],
    ["'it''s', $q$a'b$q$, 1.5e-3", "'it's', 'a'b', 1.5e-3"],
    ["list_filter(l, x -> x > 1), f(j -> 'k')", "list_filter(l, (lambda x: (x > 1))), f((j -> 'k'))"],
    ["list_reduce(l, lambda a, b: a + b)", "list_reduce(l, (lambda a, b: (a + b)))"],
    ["k: a, t.* exclude (b, t.c) replace (1 as d), from t", "a as k, t.* exclude b, t.c replace 1 as d from t"],
    ["a in ((select 1)), a <> all (select 1)", "(a in (select 1)), (a quantified (select 1))"],
    ["date, interval, year, first, values, Rows from t"],
    [
      "sum(x) over (w order by d range 6 preceding) from t window w as (partition by k)",
      "sum(x) over (partition by k order by d range 6 preceding to current) from t",
    ],
    ["1 from t group by a, rollup (b, (c, d))", "1 from t group by a, optional(b, c, d)"],
    ["1 from t group by ()", "1 from t group by optional()"],
    ["1 from a, b left join c on x, d", "1 from ((a inner join (b left join c on x)) inner join d)"],
    ["1 from a asof left join b using (k)", "1 from (a asof left join b using (k))"],
    ["1 from ((select 1) union (select 2)) u", "1 from ((select 1) union (select 2)) as u"],
    ["1 from t offset 1", "1 from t limit 1"],
    ["1 from t fetch first 2 rows only", "1 from t limit 2"],
  ],
  bigquery: [
    [
      "date_trunc(d, week(monday)), timestamp_diff(a, day, day)",
      "date_trunc(d, week(MONDAY)), timestamp_diff(a, day, DAY)",
    ],
    [
      'date_sub(d, interval n + 1 day), SAFE.parse_date("%F", s)',
      "date_sub(d, (interval ((n + 1)) day)), safe.parse_date('%F', s)",
    ],
    ["extract(date from ts at time zone 'UTC')", "extract(DATE, (ts at time zone 'UTC'))"],
    ["safe_cast(a as datetime), timestamp '1'", "cast(a as datetime), cast('1' as timestamp)"],
    [
      "array_agg(a ignore nulls order by b limit 1)[offset(0)]",
      "(array_agg(ignore nulls limit 1 a order by b) [offset] 0)",
    ],
    ["a + b || c, a | b & c", "(a + (b || c)), (a | (b & c))"],
    [
      "* except (a) from `p-1.d.t`, unnest(l) e with offset i",
      "* exclude a from (p-1.d.t inner join unnest(l) with i as e)",
    ],
    ["1 from a, b right join c on x", "1 from ((a inner join b) right join c on x)"],
  ],
  spark: [
    ["a <=> b, a div b + c, timestampadd(day, 1, ts)", "(a <=> b), ((a div b) + c), timestampadd(DAY, 1, ts)"],
    ["e from t lateral view outer explode(l) v as e", "e from (t left join explode(l) as v(e))"],
    ["1 from a left anti join b on x", "1 from (a anti join b on x)"],
  ],
};

Deno.test("names, arguments and types stay as they are written", () => {
  for (const [grammar, items] of Object.entries(ITEMS)) {
    for (const [written, read = written] of items) {
      assert.equal(show(parse(`select ${written}`, grammar)), `(select ${read})`);
    }
  }
});

Deno.test("a query may start with FROM", () => {
  assert.equal(
    show(parse("with x as (from t) from x select a where b union all from y", "duckdb")),
    "(with x as (select * from t) (select a from x where b) union all (select * from y))",
  );
});

Deno.test("what is not understood is never left out", () => {
  const cases = [
    ["duckdb", "select a from t using sample 10% (system, 3) order by a", "?a sample?"],
    ["duckdb", "select a from t tablesample (10 percent)", "(select a from ?a sample?)"],
    ["duckdb", "select a from t at (version => 1)", "(select a from ?time travel?)"],
    ["duckdb", "select 1; select 2", "?several statements?"],
    ["duckdb", "pivot t on a", "(select * from ?a PIVOT whose columns depend on the data?)"],
    ["duckdb", "with recursive r(a) using key (a) as (select 1 union from r) from r", "?USING KEY?"],
    ["duckdb", "from (describe t)", "failure: describe is not understood"],
    ["duckdb", "select a * not not b", 'failure: its syntax is not understood near "not"'],
    ["bigquery", "select as struct 1", "?SELECT AS STRUCT?"],
    ["bigquery", "select cast(a as date format 'DD')", "(select ?a cast with a format?)"],
    ["spark", "select a from t group by a with rollup", "?WITH ROLLUP?"],
    ["spark", "select a from t distribute by a", "?distribute by?"],
  ];
  for (const [grammar, sql, read] of cases) assert.equal(show(parse(sql, grammar)), read);
  for (
    const [grammar, sql] of [["bigquery", "select a from t for system_time as of x"], [
      "spark",
      "select a from t connect by b",
    ]]
  ) {
    assert.match(show(parse(sql, grammar)), /^failure|\?/);
  }
});

Deno.test("positions are indexes into the SQL string", () => {
  const sql = "select '🦆é' as e, -- 🦆\n  (1 + lower(x)) as y from t";
  const [, item] = parse(sql, "duckdb").items;
  assert.deepEqual([item, ...partsOf(item.value).slice(1)].map(({ at }) => sql.slice(at, at + 2)), [
    "(1",
    "1 ",
    "lo",
    "x)",
  ]);
  assert.equal(parse("select '🦆',\n(a", "duckdb").at, 13);
});

Deno.test("deep nesting is read, or else refused with the parser still working", () => {
  // Each is written as `show` writes it, so the text must come back unchanged.
  const nestings = [
    ["f(1, ", ")", 200],
    ["(", " + 1)", 200],
    ["(b and (not ", "))", 100],
    ["(select ", ")", 200],
    ["(select 1 from (select ", ") as t)", 100],
    ["cast(", " as int)", 200],
    ["case when b then f(", ") end", 100],
    ["case when b then ", " end", 12],
  ];
  for (const [before, after, depth] of nestings) {
    const nested = (times) => `select ${before.repeat(times)}a${after.repeat(times)}`;
    assert.equal(show(parse(nested(depth), "duckdb")), `(${nested(depth)})`);
    assert.match(parse(nested(20_000), "duckdb").message, /nested too deeply/);
  }
  assert.match(parse(`select a${" + a".repeat(20_000)}`, "duckdb").message, /too long/);
  assert.equal(show(parse("select a", "duckdb")), "(select a)");
});

Deno.test("every bundled model is understood in full, on both warehouses", async () => {
  for (const options of [{}, { target: bigquery({ project: "some-project", dataset: "d" }) }]) {
    using p = bundledProject(options);
    const { assets, target: { dialect } } = await p.load();
    const models = [...assets.values()].filter(({ producer }) => producer.kind === "sql");
    assert.ok(models.length > 15);
    const gaps = models.flatMap(({ name, producer }) => {
      const tree = parse(renderSql(producer.sql, dialect, ({ asset }) => `parents.${asset}`), dialect.name);
      return JSON.stringify(tree).match(/"kind":"(unknown|failure)".{0,80}/g)?.map((gap) => `${name}: ${gap}`) ?? [];
    });
    assert.deepEqual(gaps, []);
  }
});
