import assert from "node:assert/strict";
import { sleep } from "../../engine/base/waiting.ts";
import { daysFrom, Site, visit } from "./site.ts";
import { SCOPE } from "./stand_in/server.ts";

const twoADay = () => daysFrom("2025-03-01", 4).flatMap((day) => [visit(day, "a"), visit(day, "b")]);
const reports = (count) => Array.from({ length: count }, (_, n) => ({ name: `report_${n}` }));

for (
  const [quota, advice] of [
    ["tokensPerDay", /daily quota[^]*midnight Pacific time, at 2025-04-01 07:00 UTC/],
    ["tokensPerHour", /hourly quota[^]*at 2025-03-31 13:00 UTC/],
    ["tokensPerProjectPerHour", /hourly quota[^]*at 2025-03-31 13:00 UTC/],
    ["potentiallyThresholdedRequestsPerHour", /hourly quota[^]*at 2025-03-31 13:00 UTC/],
    ["serverErrorsPerProjectPerHour", /hourly quota[^]*at 2025-03-31 13:00 UTC/],
  ]
) {
  Deno.test(`when ${quota} runs out, finished days are kept and the message says when to come back`, async () => {
    const report = { dimensions: ["sessionSource", "userGender", "date"], metrics: ["sessions", "totalRevenue"] };
    await using site = new Site(twoADay(), { report, pageSize: 5 });
    site.google.before = (_, number) => void (number === 2 && (site.property.left[quota] = 0));
    assert.match((await site.run()).error, advice);
    assert.equal(site.google.takeRanges().length, 2);
    assert.deepEqual(await site.values("select max(date), count(*) from report"), [["2025-03-02", 4]]);
    site.property.left[quota] = 10;
    await site.build();
    assert.deepEqual(site.google.takeRanges(), ["2025-03-03/2025-03-30"]);
    assert.equal((await site.rows()).length, 8);
  });
}

Deno.test("too many concurrent requests are waited out, but not for ever", async () => {
  await using site = new Site(twoADay());
  site.google.before = (_, number) => void (site.property.left.concurrentRequests = number > 4 ? 10 : 0);
  await site.build();
  assert.equal((await site.rows()).length, 8);
  site.google.before = () => void (site.property.left.concurrentRequests = 0);
  assert.match((await site.run()).error, /busy with other requests[^]*in a minute/);
});

Deno.test("all reports of a property share one limiter", async () => {
  await using site = new Site(twoADay());
  site.declare(...reports(12));
  site.google.before = () => sleep(100);
  assert.ok((await site.materialize({}, { concurrency: 12 })).ok);
  assert.ok(site.property.mostAtOnce <= 4, `${site.property.mostAtOnce} at once`);
});

Deno.test("a short run of 503s is ridden out", async () => {
  await using site = new Site(twoADay(), { pageSize: 5 });
  site.google.before = (_, number) => number >= 2 && number <= 4 ? 503 : undefined;
  await site.build();
  assert.deepEqual([site.google.serverErrors, (await site.rows()).length], [3, 8]);
});

Deno.test("a long run of 503s ends after three retries, and the next run recovers", async () => {
  await using site = new Site(twoADay());
  site.google.before = () => 503;
  assert.match((await site.run()).error, /keeps failing[^]*try again in an hour/);
  assert.equal(site.google.serverErrors, 4);
  site.google.before = () => {};
  await site.build();
  assert.equal((await site.rows()).length, 8);
});

Deno.test("many reports together stay short of the lockout", async () => {
  await using site = new Site(twoADay());
  site.declare(...reports(12));
  site.google.before = () => sleep(20).then(() => 500);
  const { assets } = await site.materialize({}, { concurrency: 12 });
  assert.ok(assets.every(({ error }) => /keeps failing/.test(error)));
  assert.ok(site.google.serverErrors < 10, `${site.google.serverErrors} errors`);
  site.google.before = () => {};
  await site.build();
});

Deno.test("server errors that other processes caused count too", async () => {
  await using site = new Site(twoADay());
  site.property.left.serverErrorsPerProjectPerHour = 3;
  site.google.before = () => 503;
  assert.equal((await site.run()).status, "failed");
  assert.equal(site.google.serverErrors, 1);
});

Deno.test("a token that expires mid-report is renewed, and no token is logged", async () => {
  await using site = new Site(twoADay(), { pageSize: 3 });
  site.google.before = (_, number) => void (number === 2 && site.google.tokens.expireAll());
  await site.build();
  assert.deepEqual(site.google.requests.map(({ offset }) => offset), ["0", "3", "3", "6"]);
  assert.deepEqual([site.google.tokens.issued.length, (await site.rows()).length], [2, 8]);
  const message = `Bad token ${site.google.tokens.issued[1]}`;
  site.google.before = () => Response.json({ error: { message } }, { status: 400 });
  assert.match((await site.run()).error, /Bad token \*\*\*/);
  assert.doesNotMatch(JSON.stringify(site.events), /ya29/);
});

Deno.test("an accessToken works until it expires", async () => {
  await using site = new Site(twoADay());
  site.declare({ credentials: undefined, accessToken: site.google.tokens.grant(SCOPE) });
  await site.build();
  site.google.tokens.expireAll();
  assert.match((await site.run()).error, /refused the access token[^]*renew accessToken/);
});

Deno.test("a reply that is damaged on the way is asked for again", async () => {
  await using site = new Site(twoADay());
  const headers = { "content-encoding": "gzip", "content-type": "application/json" };
  site.google.before = (_, number) => number === 1 ? new Response("not gzip at all", { headers }) : undefined;
  await site.build();
  assert.equal((await site.rows()).length, 8);
});
