import assert from "node:assert/strict";
import { daysFrom, Site, visit } from "./site.ts";

const DAY = "2025-03-30";
const sources = (...names) => names.map((name) => visit(DAY, name));
const offsets = (site) => site.google.requests.map(({ offset }) => Number(offset));
const stored = async (site) => (await site.rows()).map((row) => row[1]).join("");

Deno.test("250,001 rows arrive complete, with no duplicate", async () => {
  const days = daysFrom("2025-03-28", 3);
  const events = Array.from({ length: 250_001 }, (_, n) => visit(days[n % 3], `s${n}`, { revenue: n }));
  await using site = new Site(events);
  await site.build();
  assert.deepEqual(offsets(site), [0, 100_000, 200_000]);
  assert.deepEqual(
    await site.values("select count(*), count(distinct session_source), sum(total_revenue) from report"),
    [[250_001, 250_001, 250_000 * 250_001 / 2]],
  );
});

Deno.test("a short page moves the offset by the rows that came", async () => {
  await using site = new Site(sources(..."abcde"), { pageSize: 3 });
  site.google.after = (reply, number) => number === 1 && reply.rows.pop();
  await site.build();
  assert.deepEqual(offsets(site), [0, 2]);
  assert.equal(await stored(site), "abcde");
});

Deno.test("the window starts again when its row count moves", async () => {
  await using site = new Site(sources(..."abcd"), { pageSize: 2 });
  site.google.before = (_, number) => void (number === 2 && site.property.events.shift());
  await site.build();
  assert.equal(await stored(site), "bcd");
});

Deno.test("the window starts again when a key repeats", async () => {
  await using site = new Site(sources(..."bcde"), { pageSize: 2 });
  site.google.before = (_, number) => void (number === 2 && (site.property.events = sources(..."abcd")));
  await site.build();
  assert.equal(await stored(site), "abcd");
});

Deno.test("a key that one page repeats is no movement, and both rows are kept", async () => {
  await using site = new Site(sources(..."abc"));
  site.google.after = (reply) => reply.rows?.length === 3 && (reply.rows[1] = reply.rows[0]);
  await site.build();
  assert.equal(await stored(site), "aac");
});

Deno.test("pages that never add up fail the asset and leave its rows", async () => {
  await using site = new Site(sources(..."abc"), { pageSize: 2, startDate: "2daysAgo" });
  await site.build();
  site.google.after = (reply) => reply.rows?.length === 1 && delete reply.rows;
  assert.match((await site.run()).error, /2025-03-30 kept changing between pages/);
  assert.equal(await stored(site), "abc");
});

Deno.test("(other) in date is asked for again, a day at a time", async () => {
  await using site = new Site([
    visit("2025-03-29", "a", { foldsFrom: 2 }),
    visit("2025-03-29", "b", { foldsFrom: 1 }),
    visit(DAY, "b", { foldsFrom: 1 }),
    visit(DAY, "b"),
  ], { startDate: "2daysAgo" });
  const { warnings } = await site.run();
  assert.deepEqual(site.google.takeRanges(), ["2025-03-29/2025-03-30", "2025-03-29/2025-03-29", `${DAY}/${DAY}`]);
  assert.deepEqual(await site.values("select date, _composite_key from report order by all"), [
    ["2025-03-29", "20250329(other)|b"],
    ["2025-03-29", "20250329|a"],
    [DAY, "20250330(other)|b"],
    [DAY, "20250330|b"],
  ]);
  assert.match(warnings.join(), /2025-03-29 to 2025-03-30: .*"\(other\)" rows/);
});
