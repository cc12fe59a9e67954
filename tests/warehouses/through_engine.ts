import assert from "node:assert/strict";
import {
  acceptedValues,
  asset,
  check,
  model,
  notNull,
  relationships,
  rowCount,
  rowsSatisfy,
  source,
  unique,
} from "headrace";
import { checkPublished } from "../../engine/run/check_published.ts";
import { verify } from "../../engine/verify/shadow_build.ts";
import { scripted, work } from "../support/events.ts";
import { conformance } from "./engines.ts";

const COLUMNS = { k: "string", day: "date", v: "int64" };
const [ONE, TWO, THREE] = ["2025-12-01", "2025-12-02", "2025-12-03"];
const BY_DAY = { partitionBy: { field: "day" } };

/** Declares the loaded asset `t`, and gives a function that writes one batch to it and answers with its result. */
function loader(project, options = {}, others = []) {
  let batch;
  const load = async (_, write) => void (batch && await write(...batch));
  project.options.definitions = [scripted({ name: "t", ...options }, load), ...others];
  return async (apply, rows, columns = COLUMNS) => {
    const names = Object.keys(columns);
    batch = [columns, rows.map((row) => Object.fromEntries(names.map((name, i) => [name, row[i]]))), { apply }];
    return await project.materialize({ select: ["t+"] });
  };
}

function requireOk(report) {
  assert.deepEqual(report.assets.map(({ error }) => error).filter(Boolean), []);
  return report;
}

conformance("append, merge, partitions, units, retain and replace", async ({ project }) => {
  const write = loader(project, BY_DAY);
  const after = async (...batch) => {
    requireOk(await write(...batch));
    const rows = await project.values("select k, day, v from t order by v");
    return rows.map(([k, day, v]) => `${k}${day?.at(-1) ?? "-"}:${v}`).join(" ");
  };
  assert.equal(await after({ mode: "append" }, [["a", ONE, 1], [null, ONE, 2], ["b", null, 3]]), "a1:1 null1:2 b-:3");
  const merge = { mode: "merge", key: ["k"], orderBy: ["v"] };
  const changes = [[null, TWO, 4], ["c", TWO, 5], ["c", THREE, 6]];
  assert.equal(await after(merge, changes), "a1:1 b-:3 null2:4 c3:6");
  const onlyNew = { ...merge, onlyNew: true };
  assert.equal(await after(onlyNew, [[null, ONE, 0], ["d", ONE, 7]]), "a1:1 b-:3 null2:4 c3:6 d1:7");
  const days = { mode: "partitions", partitions: [THREE, "NULL"] };
  assert.equal(await after(days, [["e", THREE, 8]]), "a1:1 null2:4 d1:7 e3:8");
  const units = { mode: "units", column: "k", units: ["a", "e"] };
  assert.equal(await after(units, [["a", TWO, 9]]), "null2:4 d1:7 a2:9");
  assert.equal(await after({ mode: "retain", key: ["k"] }, [[null], ["a"]], { k: "string" }), "null2:4 a2:9");
  assert.equal(await after({ mode: "replace" }, [["f", ONE, 10]]), "f1:10");
  assert.equal((await write({ mode: "replace" }, [["f", ONE, 10]])).of.t.status, "unchanged");
});

conformance("history closes what changed or went", async ({ project }) => {
  const write = loader(project);
  const columns = { k: "string", tags: "string[]" };
  const snapshot = async (day, rows) => {
    project.now = () => Date.parse(day);
    requireOk(await write({ mode: "history", key: ["k"] }, rows, columns));
  };
  await snapshot(ONE, [["same", ["x"]], [null, ["x"]], ["gone", []]]);
  await snapshot(TWO, [["same", ["x"]], [null, ["y"]]]);
  const [first, second] = [ONE, TWO].map((day) => `${day}T00:00:00Z`);
  assert.deepEqual(await project.values("select * from t order by k nulls first, valid_from"), [
    [null, ["x"], first, second],
    [null, ["y"], second, null],
    ["gone", [], first, second],
    ["same", ["x"], first, null],
  ]);
});

conformance("columns are added and widened, and rows survive a new layout", async ({ project, engine }) => {
  const append = { mode: "append" };
  let write = loader(project);
  requireOk(await write(append, [["a", ONE, 1]]));
  requireOk(await write(append, [["b", TWO, 2, [1.5]]], { ...COLUMNS, extra: "float64[]" }));
  write = loader(project, { ...BY_DAY, clusterBy: "k", alias: "renamed" });
  requireOk(await write(append, [["c", "three"]], { k: "string", v: "string" }));
  const length = engine === "spark" ? "size" : "array_length";
  assert.deepEqual(await project.values(`select k, day, v, coalesce(${length}(extra), 0) from renamed order by k`), [
    ["a", ONE, "1", 0],
    ["b", TWO, "2", 1],
    ["c", null, "three", 0],
  ]);
  assert.match(
    (await write(append, [["AA=="]], { k: "bytes" })).of.t.error,
    /stored as string and now arrives as bytes/,
  );
});

conformance("a model and a view follow local days, and a failing day is held back", async ({ project }) => {
  const zone = "America/New_York";
  const byLocalDay = `partition_by={'field': 'day', 'time_zone': '${zone}'}`;
  project.write(
    "sql/daily.sql",
    `{{ config(${byLocalDay}, checks=[rows_satisfy('total >= 0')]) }}
    select {{ local_date('ts', '${zone}') }} as day, cast(sum(v) as {{ type('int64') }}) as total
    from {{ ref('t') }} group by 1`,
  );
  project.write(
    "sql/overall.sql",
    "{{ config(materialized='view') }} select max(total) as most from {{ ref('daily') }}",
  );
  const write = loader(project, { partitionBy: { field: "ts", timeZone: zone } });
  const add = (...rows) => write({ mode: "append" }, rows, { ts: "timestamp", v: "int64" });
  requireOk(await add([`${TWO}T04:59:59Z`, 1], [`${TWO}T05:00:00Z`, 2]));
  assert.deepEqual(await project.values("select * from daily order by day"), [[ONE, 1], [TWO, 2]]);

  const { of } = await add([`${TWO}T04:00:00Z`, -5], [`${THREE}T12:00:00Z`, 30]);
  assert.deepEqual([of.daily.status, of.daily.held, of.overall.status], ["failed", [ONE], "blocked"]);
  assert.deepEqual(await project.values("select * from daily order by day"), [[ONE, 1], [TWO, 2], [THREE, 30]]);
  assert.deepEqual(await project.values("select * from daily__rejected"), [[ONE, -4]]);

  assert.equal(work(requireOk(await add([`${ONE}T12:00:00Z`, 50]))).daily, `built ${ONE}`);
  assert.deepEqual(await project.values("select most from overall"), [[46]]);
  await assert.rejects(project.values("select * from daily__rejected"), /daily__rejected/);
});

conformance("each check counts its bad rows, and a function reads its parent", async ({ project }) => {
  const warn = { severity: "warn" };
  const checks = [
    notNull("k", warn),
    unique("k", warn),
    acceptedValues("k", ["a", "it's"], warn),
    relationships("v", { to: "known", field: "n", ...warn }),
    rowsSatisfy("v < 3", warn),
    rowCount({ max: 3, ...warn }),
    check({ name: "own", sql: "select * from {{ this }} as t where v = 1", ...warn }),
  ];
  const known = asset({ name: "known", columns: { n: "int64" }, run: () => [{ n: 1 }] });
  const total = asset({
    name: "total",
    deps: ["t"],
    columns: { sum: "int64" },
    run: async ({ read }) => [{ sum: (await Array.fromAsync(read("t"))).reduce((sum, { v }) => sum + v, 0) }],
  });
  const write = loader(project, { ...BY_DAY, checks }, [known, total]);
  const { of } = requireOk(
    await write({ mode: "append" }, [["a", ONE, 1], ["a", TWO, 2], [null, TWO, 3], ["b", TWO, 4]]),
  );
  const found = (results) => results.map(({ failures, partitions }) => [failures, ...partitions].join(" "));
  const expected = [`1 ${TWO}`, `2 ${ONE} ${TWO}`, `1 ${TWO}`, `3 ${TWO}`, `2 ${TWO}`, "1", `1 ${ONE}`];
  assert.deepEqual(found(of.t.checks), expected);
  assert.deepEqual(await project.values("select * from total"), [[10]]);
  await using session = await project.session("read");
  assert.deepEqual(found((await checkPublished(session, ["t"]))[0].checks), expected);
});

conformance("a source's changes reach a model that reads itself", async ({ project, target }) => {
  const raw = target.relation({ name: "raw" });
  project.options.definitions = [asset({ name: "first", columns: { n: "int64" }, run: () => [] })];
  await project.build();
  await project.execute(`create table ${raw} as select date '${ONE}' as day, 1 as v union all select date '${TWO}', 2`);
  project.options.definitions = [source({ name: "raw", table: "raw", ...BY_DAY })];
  project.write(
    "sql/running.sql",
    `{{ config(partition_by={'field': 'day'}) }}
    select day, cast(sum(v) + (select coalesce(max(total), 0) from {{ ref('running', lookback=1) }})
      as {{ type('int64') }}) as total
    from {{ ref('raw') }} group by day`,
  );
  await project.build();
  await project.execute(`insert into ${raw} (day, v) values (date '${TWO}', 10)`);
  assert.equal(work(await project.build()).raw, `built ${TWO}`);
  assert.deepEqual(await project.values("select * from running order by day"), [[ONE, 1], [TWO, 13]]);
});

conformance("verify finds an edit by hand to a Kysely model, and a full refresh loads aside", async (context) => {
  const { project, target } = context;
  const query = (db) => db.selectFrom("t").select(["k", "v"]).where("k", "=", "it's");
  const write = loader(project, {}, [model({ name: "kept", deps: ["t"], query })]);
  requireOk(await write({ mode: "append" }, [["it's", ONE, 1], ["other", ONE, 2]]));
  requireOk(await project.materialize({ select: ["t"], fullRefresh: true }));
  assert.deepEqual(await project.values("select count(*) from t"), [[2]]);
  await project.execute(`update ${target.relation({ name: "kept" })} set v = 9 where true`);
  await using session = await project.session();
  const [{ difference }] = await verify(session);
  assert.deepEqual([difference.removed.sample, difference.added.sample], [[{ k: "it's", v: 9 }], [{
    k: "it's",
    v: 1,
  }]]);
});
