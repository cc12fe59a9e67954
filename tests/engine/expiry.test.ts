import assert from "node:assert/strict";
import { source } from "headrace";
import { restore } from "../../engine/run/restore.ts";
import { verify } from "../../engine/verify/shadow_build.ts";
import { work } from "../support/events.ts";
import { TestProject } from "../support/project.ts";

const BY_DAY = "{{ config(partition_by={'field': 'day'}) }}";
const daily = (parent, more = "") =>
  `${BY_DAY} select day, sum(v) as total${more} from {{ ref('${parent}') }} group by 1`;
const WITH_YESTERDAY = `${BY_DAY} select a.day, a.v + coalesce(b.v, 0) as total
  from {{ ref('raw') }} as a left join {{ ref('raw') }} as b on b.day = a.day - interval 1 day`;

/** A source of the first five days of December, which keeps its rows for five days, built on the fifth. */
async function builtProject(files, options = { retention: "5d" }) {
  const definitions = [source({ name: "raw", table: "raw_rows", partitionBy: { field: "day" }, ...options })];
  const project = new TestProject(files, { definitions });
  project.at = (time) => project.now = () => Date.parse(`2025-12-${time}Z`);
  project.at("05T12:00");
  await project.execute(
    "create table raw_rows as select date '2025-11-30' + n::int as day, n::int as v from range(1, 6) t(n)",
  );
  await project.build();
  project.expire = async () => {
    project.at("06T12:00");
    await project.execute(
      "delete from raw_rows where day = '2025-12-01'; insert into raw_rows values ('2025-12-06', 6)",
    );
  };
  project.totals = async (table) => (await project.values(`select total::int from ${table} order by day`)).flat();
  return project;
}

Deno.test("expiry keeps what was built, and no window that has partly expired is built again", async () => {
  using project = await builtProject({
    "sql/daily.sql": daily("raw"),
    "sql/pairs.sql": WITH_YESTERDAY,
    "sql/overall.sql": "select sum(total) as total from {{ ref('daily') }}",
  });
  await project.expire();
  await project.execute("update raw_rows set v = 20 where day = '2025-12-02'");
  assert.deepEqual((await project.plan()).pairs.partitions, ["2025-12-03", "2025-12-06", "2025-12-07"]);
  await project.build();
  const expected = [[1, 20, 3, 4, 5, 6], [1, 3, 23, 7, 9, 11]];
  assert.deepEqual([await project.totals("daily"), await project.totals("pairs")], expected);
  assert.deepEqual(work(await project.build()), {});

  await project.build({ select: ["daily", "pairs"], force: true });
  await project.build({ fullRefresh: true });
  assert.deepEqual([await project.totals("daily"), await project.totals("pairs")], expected);
  const status = await project.status();
  assert.deepEqual(Object.values(status).map(({ state }) => state), ["fresh", "fresh", "fresh", "fresh"]);
  assert.match(status.raw.warnings[0], /rows of 2025-12-01 have expired/);
  assert.match(status.pairs.warnings[0], /keeps 2025-12-01, 2025-12-02 as built/);
  await using session = await project.session();
  assert.deepEqual((await verify(session)).map(({ status }) => status), ["same", "same", "same"]);
});

Deno.test("a young partition that goes is still a correction, and without retention so is an old one", async () => {
  using project = await builtProject({ "sql/daily.sql": daily("raw") });
  await project.execute("delete from raw_rows where day = '2025-12-03'");
  await project.build();
  assert.deepEqual(await project.totals("daily"), [1, 2, 4, 5]);
  using plain = await builtProject({ "sql/daily.sql": daily("raw") }, {});
  await plain.expire();
  await plain.build();
  assert.deepEqual(await plain.totals("daily"), [2, 3, 4, 5, 6]);
});

Deno.test("kept partitions outlast new code and columns, and reach through views", async () => {
  using project = await builtProject({
    "sql/daily.sql": daily("raw"),
    "sql/plain.sql": "{{ config(materialized='view') }} select * from {{ ref('raw') }}",
    "sql/by_day.sql": "{{ config(materialized='view', partition_by={'field': 'day'}) }} select * from {{ ref('raw') }}",
    "sql/over_plain.sql": daily("plain"),
    "sql/over_by_day.sql": daily("by_day"),
  });
  await project.expire();
  project.write("sql/daily.sql", daily("raw", ", count(*) as n"));
  project.write("sql/late.sql", WITH_YESTERDAY);
  await project.build();
  assert.deepEqual((await project.values("select n from daily order by day")).flat(), [null, 1, 1, 1, 1, 1]);
  for (const table of ["daily", "over_plain", "over_by_day"]) {
    assert.deepEqual(await project.totals(table), [1, 2, 3, 4, 5, 6], table);
  }
  assert.deepEqual(await project.totals("late"), [5, 7, 9, 11], "a new model skips the day whose window is cut");
});

Deno.test("a build that would replace kept history is refused, until that is asked for", async () => {
  using project = await builtProject({
    "sql/daily.sql": daily("raw"),
    "sql/whole.sql": "select day, v as total from {{ ref('raw') }}",
    "sql/recent.sql": "select day, v as total from {{ ref('raw', all=true) }}",
  });
  await project.expire();
  project.write("sql/daily.sql", daily("raw").replace("'day'}", "'day', 'granularity': 'month'}"));
  const { of } = await project.materialize();
  for (const name of ["daily", "whole"]) {
    assert.match(of[name].error, /whose rows of 2025-12-01 have expired[^]*--full-refresh/);
    assert.deepEqual(await project.totals(name), [1, 2, 3, 4, 5]);
  }
  assert.deepEqual(await project.totals("recent"), [2, 3, 4, 5, 6]);
  assert.match((await project.status()).recent.warnings[0], /follows the rows that remain in raw/);
  await project.build({ select: ["whole"], fullRefresh: true });
  assert.deepEqual(await project.totals("whole"), [2, 3, 4, 5, 6]);
  await project.build({ select: ["raw"], fullRefresh: true });
  await project.build();
  assert.deepEqual(await project.totals("daily"), [2, 3, 4, 5, 6]);
});

Deno.test("history that a full refresh lets go can be restored", async () => {
  using project = await builtProject({
    "sql/daily.sql": daily("raw"),
    "sql/plain.sql": "{{ config(materialized='view') }} select * from {{ ref('raw') }}",
    "sql/whole.sql": "select day, v as total from {{ ref('plain') }}",
  });
  const restored = async (name) => {
    {
      await using session = await project.session("write");
      await restore(session, name);
    }
    return await project.totals(name);
  };
  await project.expire();
  await project.materialize();
  await project.build({ select: ["whole"], fullRefresh: true });
  assert.deepEqual(await restored("whole"), [1, 2, 3, 4, 5]);

  project.at("06T13:00");
  await project.build({ select: ["raw"], fullRefresh: true });
  await project.execute("insert into raw_rows values ('2025-12-07', 7)");
  for (const time of ["06T14:00", "06T15:00"]) {
    project.at(time);
    await project.build();
    assert.deepEqual(await project.totals("daily"), [2, 3, 4, 5, 6, 7]);
    assert.deepEqual(await restored("daily"), [1, 2, 3, 4, 5, 6]);
  }
  await project.execute("update raw_rows set v = 50 where v = 5");
  assert.deepEqual((await project.build()).of.whole.warnings, [], "later builds keep no copy");
});

Deno.test("a source keeps to its refresh, and rows that it has not seen yet are no strays", async () => {
  using project = await builtProject({ "sql/daily.sql": daily("raw") }, { refresh: { every: "2d" } });
  await project.expire();
  assert.deepEqual(work(await project.build()), {});
  project.write("sql/daily.sql", daily("raw", ", 1 as one"));
  assert.deepEqual((await project.build()).of.daily.warnings, []);
  project.at("07T12:00");
  assert.equal(work(await project.build()).daily, "built 2025-12-06");
});
