import assert from "node:assert/strict";
import { join } from "node:path";
import { dailySql, day, daysOfEvents, eventsProject } from "../support/events.ts";
import { CHECKOUT, outputOf, TestProject } from "../support/project.ts";

Deno.test("materialize --json keeps to its contract, with progress on standard error", async () => {
  using p = await eventsProject({
    "sql/daily.sql": dailySql(),
    "sql/total.sql": "select count(*) as n from {{ ref('daily') }}",
  }, daysOfEvents(2));
  const { code, json, stderr } = await p.cli("materialize", "--json");
  assert.deepEqual([code, json.ok, typeof json.run], [0, true, "string"]);
  const contract = ({ name, status, partitions, rows, checks, error }) => ({
    name,
    status,
    partitions,
    rows,
    checks,
    error,
  });
  assert.deepEqual(json.assets.slice(1).map(contract), [
    { name: "daily", status: "built", partitions: [day(1), day(2)], rows: 2, checks: [], error: null },
    { name: "total", status: "built", partitions: [], rows: 1, checks: [], error: null },
  ]);
  assert.match(stderr, /^built +daily +2 rows in 2025-12-01, 2025-12-02/m);
  assert.match((await p.cli("runs", json.run.slice(0, 18))).stdout, /built +total +1 row.*never built/);
});

Deno.test("a failed check exits 1 and shows its rows, in materialize and in check", async () => {
  using p = await eventsProject({ "sql/daily.sql": dailySql() }, daysOfEvents(2));
  await p.build();
  p.write("sql/daily.sql", dailySql("checks=[rows_satisfy('total < 2')]"));
  const checked = await p.cli("check");
  assert.equal(checked.code, 1);
  assert.match(checked.stdout, /found 1 bad row in 2025-12-02\n +date +total\n +2025-12-02 +2/);
  p.write("sql/daily.sql", dailySql("checks=[rows_satisfy('total < 2')]", "sum(v) * 2"));
  const run = await p.cli("materialize");
  assert.equal(run.code, 1);
  assert.match(run.stderr, /found 2 bad rows.*select \* from daily__rejected/s);
});

Deno.test("a wrong call exits 2, says why, and writes nothing; nor does plan", async () => {
  using p = new TestProject({ "sql/alpha.sql": "select 1 as n" });
  const wrong = [
    [["materialize", "alpah"], /did you mean "alpha"/],
    [["materialize", "--from", "2025-02-30"], /not a date/],
    [["materialize", "--froce"], /Did you mean --force/],
    [["status", "--target", "prod"], /no target "prod"/],
    [["query", "select * from alpha"], /alpha has not been built/],
  ];
  for (const [args, message] of wrong) {
    const { code, stderr } = await p.cli(...args);
    assert.equal(code, 2, args.join(" "));
    assert.match(stderr, message);
  }
  assert.match((await p.cli("plan")).stdout, /build +alpha +never built/);
  assert.throws(() => Deno.statSync(p.path(".headrace")));
});

Deno.test("query prints exact values in any zone, keeps text as text, and cannot write", async () => {
  using p = new TestProject({
    "sql/a.sql":
      `select 9007199254740993 as big, 7 as small, 1.10 as money, timestamptz '2025-12-01 23:30:00.000001' as ts,
      cast(timestamptz '2025-12-01 23:30:00' as date) as date, '=1+1' as formula, '' as empty, null::text as nothing,
      'a,"b"' || chr(27) || '[31m' as odd`,
  }, { env: { TZ: "Pacific/Auckland", LANG: "th_TH.UTF-8" } });
  await p.cli("materialize");
  const odd = 'a,"b"\x1b[31m';
  assert.deepEqual((await p.cli("query", "from a", "--json")).json, [{
    big: "9007199254740993",
    small: 7,
    money: "1.10",
    ts: "2025-12-01T23:30:00.000001Z",
    date: "2025-12-01",
    formula: "=1+1",
    empty: "",
    nothing: null,
    odd,
  }]);
  assert.equal(
    (await p.cli("query", "select formula, empty, nothing, -small as n from a", "--csv")).stdout,
    `formula,empty,nothing,n\n'=1+1,"",,-7\n`,
  );
  assert.equal((await p.cli("query", "select odd from a")).stdout, 'odd\na,"b"\\x1b[31m\n');
  const copy = `copy a to '${p.path("out.csv")}'`;
  for (const write of ["drop table a", "select 1; drop table a", "with x as (select 1) delete from a", copy]) {
    await assert.rejects(p.query(write), undefined, write);
  }
  assert.deepEqual(await p.values("select count(*) from a"), [[1]]);
  assert.deepEqual(await p.values("select column_name from (describe a) limit 1"), [["big"]]);
  await assert.rejects(p.query("select case when range = 300000 then error('late') end from range(400000)"), /late/);
});

Deno.test("a deleted asset's table is listed by plan, and dropped only by prune", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as n", "sql/old.sql": "select 2 as n" });
  await p.build();
  p.remove("sql/old.sql");
  await p.build();
  assert.match((await p.cli("plan")).stdout, /prune drops them: old/);
  assert.deepEqual(await p.values("from old"), [[2]]);
  assert.match((await p.cli("prune")).stdout, /^dropped old \(1 row\)\n.*kept until.*restore old\n$/);
  await assert.rejects(p.query("from old"));
  p.write("sql/old.sql", "select 3 as n");
  await p.build();
  assert.deepEqual(await p.values("from old"), [[3]]);
});

Deno.test("an unconfigured asset is passed over, an error by name, and its secret is never shown", async () => {
  using p = new TestProject({
    "assets/a.ts": `import { env, postgresTable } from "headrace";
      export default postgresTable({ name: "secret", url: env("SECRET_URL"), table: "t", retries: 0 });`,
    "sql/child.sql": "from {{ ref('secret') }}",
    "sql/other.sql": "select 1 as n",
  });
  const all = await p.cli("materialize", "--json");
  assert.deepEqual([all.code, ...all.json.assets.map(({ status }) => status)], [
    0,
    "built",
    "unconfigured",
    "unconfigured",
  ]);
  assert.match(all.stderr, /passed over secret, child as unconfigured: SECRET_URL is not set/);
  const named = await p.cli("materialize", "child");
  assert.equal(named.code, 2);
  assert.match(named.stderr, /SECRET_URL/);

  p.write(".env", 'SECRET_URL="postgres://me:hunter2@127.0.0.1:1/db"\n');
  const failed = await p.cli("materialize", "--json");
  assert.equal(failed.code, 1);
  assert.doesNotMatch(failed.stdout + failed.stderr + (await p.cli("runs", failed.json.run)).stdout, /hunter2/);
});

Deno.test("the checkout's tasks run a project anywhere, named relative to the caller", async () => {
  using p = new TestProject({
    "inner/assets/a.ts": `import { asset } from "headrace";
    export default asset({ name: "a", columns: { n: "int64" }, run: () => [{ n: 1 }] });`,
  });
  const args = ["task", "--config", join(CHECKOUT, "deno.json"), "materialize", "--project", "inner"];
  const { INIT_CWD: _ofThisTest, ...env } = Deno.env.toObject();
  const task = new Deno.Command(Deno.execPath(), {
    args,
    cwd: p.root,
    env,
    clearEnv: true,
    stdout: "piped",
    stderr: "piped",
  });
  assert.match((await outputOf(task.spawn())).stdout, /^1 built/);
});
