import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { work } from "../support/events.ts";
import { CHECKOUT } from "../support/project.ts";
import { dayOf, generateEvents, ORIGINS, writeShard } from "./ga4_events.ts";
import { test } from "./service.ts";

/** Day, channel, sessions, engaged sessions, purchases and revenue, worked out without SQL. */
function expectedChannels(events) {
  const sessions = Map.groupBy(events.filter(({ session }) => session), ({ user, session }) => `${user} ${session}`);
  const groups = Map.groupBy(sessions.values(), ([first]) => `${dayOf(first)}|${first.origin.channel}`);
  return [...groups].map(([key, group]) => {
    const purchases = group.flat().filter(({ name }) => name === "purchase");
    const engaged = group.filter((session) => session.some(({ name }) => name === "purchase"));
    const revenue = purchases.reduce((sum, event) => sum + event.revenue, 0);
    return [key, group.length, engaged.length, purchases.length, revenue].join("|");
  }).sort();
}

test("the bundled models follow GA4's export from intraday to daily, and through a rewritten day", async (dataset) => {
  const { proxy, sql, options } = dataset;
  using project = dataset.project();
  for (const path of ["assets/ga4_export.ts", "sql/ga4_export", "macros/ga4.sql"]) {
    cpSync(join(CHECKOUT, path), project.path(path), { recursive: true });
  }
  assert.equal((await project.build()).of.ga4_export_daily_channels.status, "unconfigured");
  project.options.env = { GA4_EXPORT_DATASET: options.dataset };

  const events = generateEvents("2025-12-01", 19);
  events.push({ name: "page_view", at: Date.parse("2025-12-02T12:00Z"), origin: ORIGINS[0] });
  const on = (day) => events.filter((event) => dayOf(event) === `2025-12-0${day}`);
  const buildAndCompare = async (exported) => {
    const report = await project.build();
    const rows = await sql(
      "select date, channel, sessions, engaged_sessions, purchases, revenue from ga4_export_daily_channels",
    );
    assert.deepEqual(
      rows.map((row) => [...row.slice(0, -1), Number(row.at(-1))].join("|")).sort(),
      expectedChannels(exported),
    );
    assert.deepEqual(await sql("select count(*) from ga4_export_events"), [[String(exported.length)]]);
    assert.deepEqual(report.assets.flatMap(({ warnings }) => warnings), []);
    return work(report);
  };
  await dataset.create();
  for (const day of [1, 2, 3]) await writeShard(dataset, `events_2025120${day}`, on(day));
  await writeShard(dataset, "events_intraday_20251204", on(4).slice(0, 3));
  await writeShard(dataset, "events_fresh_20251203", on(3));
  await buildAndCompare([...on(1), ...on(2), ...on(3), ...on(4).slice(0, 3)]);

  // The daily table arrives before the intraday one is deleted.
  await writeShard(dataset, "events_20251204", on(4));
  proxy.calls.length = 0;
  const all = () => [1, 2, 3, 4].flatMap(on);
  assert.equal((await buildAndCompare(all())).ga4_export_events, "built 2025-12-04");
  const [read, ...more] = proxy.statements().filter((text) => text.includes("events_*"));
  assert.deepEqual([new Set(read.match(/(?<=_TABLE_SUFFIX between )'\w+' and '\w+'/g)), more], [
    new Set(["'20251204' and '20251204'", "'intraday_20251204' and 'intraday_20251204'"]),
    [],
  ]);
  await sql("drop table events_intraday_20251204");
  assert.deepEqual(work(await project.build()), {});

  events.push({ ...on(1)[0], name: "purchase", revenue: 99.5, at: on(1)[0].at + 1 });
  await writeShard(dataset, "events_20251201", on(1));
  const rebuilt = await buildAndCompare(all());
  assert.deepEqual([rebuilt.ga4_export_events, rebuilt.ga4_export_daily_channels], [
    "built 2025-12-01",
    "built 2025-12-01",
  ]);
});
