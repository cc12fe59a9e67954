import assert from "node:assert/strict";
import { cpSync, existsSync } from "node:fs";
import { findOrphans, prune } from "../../engine/run/prune.ts";
import { restore } from "../../engine/run/restore.ts";
import { keptTables } from "../../engine/state/kept_table.ts";
import { TestProject } from "../support/project.ts";
import { conformance } from "./engines.ts";

const log = (n, config = "") => `{{ config(write={'mode': 'append'}, ${config}) }} select ${n} as n`;

async function tableRows({ project, target }, name) {
  return (await project.values(`select n from ${target.relation({ name })} as t order by n`)).flat();
}

conformance("tables trade names, and a new model takes the name that a history left", async (engine) => {
  const { project } = engine;
  project.write("sql/a.sql", log(1));
  project.write("sql/b.sql", log(2));
  project.write("sql/seen.sql", "{{ config(materialized='view') }} select n from {{ ref('a') }}");
  await project.build();
  project.write("sql/a.sql", log(1, "alias='b'"));
  project.write("sql/b.sql", log(2, "alias='c'"));
  project.write("sql/newcomer.sql", "{{ config(alias='a') }} select 3 as n");
  await project.build({ select: ["newcomer"] });
  const rows = await Array.fromAsync(["a", "b", "c", "seen"], (name) => tableRows(engine, name));
  assert.deepEqual(rows, [[3], [1], [2], [1]]);
});

conformance("what a takeover, a full refresh and prune replace can be restored, for seven days", async (engine) => {
  const { project, target } = engine;
  const inSession = async (work) => {
    await using session = await project.session();
    return await work(session);
  };
  project.write("sql/a.sql", log(1));
  await project.build();
  await project.execute(`create table ${target.relation({ name: "theirs" })} as select 9 as n`);
  project.write("sql/theirs.sql", "select 0 as n");
  project.write("sql/a.sql", log(2));
  const { of } = await project.build({ fullRefresh: true });
  assert.match(of.theirs.warnings[0], /theirs was not made by this project.*restore theirs/);
  assert.deepEqual(await tableRows(engine, "a"), [2]);

  project.remove("sql/theirs.sql");
  await inSession(async (session) => {
    await restore(session, "theirs");
    await restore(session, "a");
  });
  assert.deepEqual([await tableRows(engine, "a"), await tableRows(engine, "theirs")], [[1], [9]]);

  project.remove("sql/a.sql");
  project.write("sql/other.sql", "select 1 as n");
  await inSession((session) => prune(session, findOrphans(session)));
  const kept = await inSession(({ ledger }) => keptTables(ledger));
  assert.deepEqual(kept.map(({ asset, reason }) => `${asset} ${reason}`).sort(), [
    "a prune",
    "a restore",
    "theirs restore",
  ]);
  // Asked for by name, since a warehouse may leave its own tables out of a listing.
  const exist = () =>
    inSession(({ warehouse }) => Promise.all(kept.map(async ({ table }) => Boolean(await warehouse.columnsOf(table)))));
  assert.deepEqual(await exist(), [true, true, true]);
  project.now = () => Date.now() + 7 * 86_400_000 + 1000;
  await project.build();
  assert.deepEqual(await exist(), [false, false, false]);
  const tables = await inSession(({ warehouse }) => warehouse.listTables([undefined]));
  assert.deepEqual(tables.map(({ name }) => name).filter((name) => !/^_headrace_(ledger|lock)/.test(name)).sort(), [
    "other",
    "theirs",
  ]);
});

conformance("a second project neither replaces nor prunes the first one's tables", async (engine) => {
  const { project, target } = engine;
  project.write("sql/daily.sql", log(1));
  project.write("sql/finance.sql", "select 2 as n");
  await project.build();
  using other = new TestProject({
    "headrace.config.ts": `import { duckdb } from "headrace";
      export default { targets: { local: duckdb({ path: ${JSON.stringify(target.location)} }) } };`,
    "sql/daily.sql": "select 8 as n",
    "sql/finance.sql": "{{ config(alias='marketing') }} select 9 as n",
  });
  if (existsSync(project.path("headrace.config.ts"))) {
    cpSync(project.path("headrace.config.ts"), other.path("headrace.config.ts"));
  }
  const { of, warnings } = await other.materialize();
  assert.match(of.daily.error, /would write the table daily, which belongs to daily of a project with no name/);
  assert.match(warnings[0], /set `name`/);
  {
    await using session = await other.session();
    await prune(session, findOrphans(session));
  }
  const rows = await Array.fromAsync(["daily", "finance", "marketing"], (name) => tableRows(engine, name));
  assert.deepEqual(rows, [[1], [2], [9]]);
});
