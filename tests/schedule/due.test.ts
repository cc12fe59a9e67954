import assert from "node:assert/strict";
import { nextDue } from "../../engine/graph/due.ts";
import { HOUR, iso, polled, ScheduledProject } from "./support.ts";

function firings(cron, timeZone, from, count) {
  let last = Date.parse(`${from}Z`);
  return Array.from({ length: count }, () => iso(last = nextDue({ cron, timeZone }, last)));
}

Deno.test("a daily time that the clock skips fires once, as late as the skip is long", () => {
  assert.deepEqual(firings("30 2 * * *", "Europe/Berlin", "2026-03-28T00:00", 3), [
    "2026-03-28T01:30",
    "2026-03-29T01:30",
    "2026-03-30T00:30",
  ]);
  assert.deepEqual(firings("30 2 * * *", "Europe/Berlin", "2026-03-29T01:10", 1), ["2026-03-29T01:30"]);
  assert.deepEqual(firings("0 0 * * *", "America/Santiago", "2025-09-06T05:00", 2), [
    "2025-09-07T04:00",
    "2025-09-08T03:00",
  ]);
});

Deno.test("a daily time that the clock repeats fires once, wherever in the two hours the last run was", () => {
  assert.deepEqual(firings("30 2 * * *", "Europe/Berlin", "2025-10-25T12:00", 1), ["2025-10-26T00:30"]);
  for (const last of ["00:30", "00:59", "01:00", "01:10", "01:30"]) {
    assert.deepEqual(firings("30 2 * * *", "Europe/Berlin", `2025-10-26T${last}`, 1), ["2025-10-27T01:30"], last);
  }
});

Deno.test("what runs every hour keeps its pace through both changes", () => {
  for (const day of ["2025-10-26", "2026-03-29"]) {
    const expected = ["00:30", "01:00", "01:30", "02:00", "02:30"].map((time) => `${day}T${time}`);
    assert.deepEqual(firings("*/30 * * * *", "Europe/Berlin", `${day}T00:00`, 5), expected);
  }
});

Deno.test("an hourly cron job that starts a second sooner than last time finds its hourly asset due", () => {
  assert.equal(nextDue({ every: HOUR }, Date.parse("2025-01-01T10:00:03Z")), Date.parse("2025-01-01T11:00:00Z"));
  assert.equal(nextDue({ every: 2000 }, 3500), 5500);
});

Deno.test("a wrong policy is refused when the project loads", async () => {
  const cases = [
    [{ refresh: { cron: "61 * * * *" } }, /refresh.cron.*is not a cron pattern/],
    [{ refresh: { cron: "* * * * * *" } }, /does not have five fields/],
    [{ refresh: { cron: "0 0 31 2 *" } }, /never fires/],
    [{ refresh: { cron: "0 0 * * *", timeZone: "Berlin" } }, /not a time zone/],
    [{ freshness: {} }, /give warnAfter, errorAfter or deadline/],
    [{ freshness: { warnAfter: "2d", errorAfter: "1d" } }, /warnAfter is longer/],
    [{ freshness: { deadline: "7am" } }, /such as "07:00"/],
  ];
  for (const [options, message] of cases) {
    using p = new ScheduledProject("2025-01-01T00:00", [polled("api", options)]);
    await assert.rejects(p.load(), message);
  }
});
