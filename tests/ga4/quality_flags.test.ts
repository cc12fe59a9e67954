import assert from "node:assert/strict";
import { Site, visit } from "./site.ts";

const [EARLIER, DAY, NEXT] = ["2025-03-29", "2025-03-30", "2025-03-31"];
const sale = (date, revenue) => visit(date, "google", { revenue });
const SAMPLED = { samplingMetadatas: [{ samplesReadCount: "10", samplingSpaceSize: "100" }] };
const truncated = (reason) => ({ dataTruncationReasons: [{ dataTruncationMessage: "Past retention.", ...reason }] });

for (
  const [metadata, warning] of [
    [SAMPLED, /sampled/],
    [{ subjectToThresholding: true }, /thresholding/],
    [{ dataLossFromOtherRow: true }, /\(other\)/],
  ]
) {
  Deno.test(`${Object.keys(metadata)} is a warning, in the run and in status, while its days are stored`, async () => {
    await using site = new Site([sale(DAY, 5)], { startDate: DAY, lookbackDays: 0 });
    site.property.admit = () => metadata;
    assert.match((await site.run()).warnings.join(), warning);
    assert.deepEqual(await site.rows(), [[DAY, "google", 1, 5]]);
    site.property.admit = () => ({});
    await site.build();
    assert.match((await site.status()).report.warnings.join(), warning);
    await site.build({ from: DAY, to: DAY });
    assert.deepEqual((await site.status()).report.warnings ?? [], []);
  });
}

Deno.test("a sampled range is read by the day, which is exact", async () => {
  await using site = new Site([sale(EARLIER, 1), sale(DAY, 2)], { startDate: EARLIER });
  site.property.admit = ({ startDate, endDate }) => startDate === endDate ? {} : SAMPLED;
  assert.deepEqual((await site.run()).warnings, []);
  assert.equal((await site.rows()).length, 2);
});

Deno.test("a restricted metric never overwrites stored revenue, and is NULL on new days", async () => {
  await using site = new Site([sale(DAY, 5), sale(NEXT, 7)], { startDate: DAY });
  await site.build();
  site.property.restricted = ["totalRevenue"];
  site.setClock("2025-04-01T12:00Z");
  assert.match((await site.run()).warnings.join(), /2025-03-30: left unchanged, since totalRevenue is restricted/);
  assert.match((await site.status()).report.warnings.join(), /2025-03-31: totalRevenue is restricted/);
  site.property.events.push(sale(NEXT, 1));
  await site.build();
  assert.deepEqual(await site.rows(), [[DAY, "google", 1, 5], [NEXT, "google", 2, null]]);
  assert.match((await site.run({ fullRefresh: true })).error, /totalRevenue is restricted[^]*the table is as it was/);
  assert.equal((await site.rows())[0][3], 5);
  site.property.restricted = [];
  assert.deepEqual((await site.run()).warnings, []);
  assert.deepEqual(await site.rows(), [[DAY, "google", 1, 5], [NEXT, "google", 2, 8]]);
});

for (
  const [name, metadata, warning] of [
    ["an explained empty reply", { emptyReason: "DATA_UNAVAILABLE" }, /DATA_UNAVAILABLE/],
    ["a reply that thresholding emptied", { subjectToThresholding: true }, /withheld all rows/],
    ["a truncated reply", truncated({}), /Past retention/],
  ]
) {
  Deno.test(`${name} replaces neither days nor a snapshot`, async () => {
    await using site = new Site([sale(DAY, 5)]);
    site.declare({}, { name: "snapshot", report: { dimensions: ["sessionSource"], metrics: ["sessions"] } });
    await site.build();
    site.property.events = [];
    site.property.admit = () => metadata;
    for (const { warnings } of (await site.build()).assets) assert.match(warnings.join(), warning);
    assert.deepEqual(await site.rows(), [[DAY, "google", 1, 5]]);
    assert.deepEqual(await site.values("select sessions from snapshot"), [[1]]);
  });
}

Deno.test("days that were empty for a reason are asked for again", async () => {
  await using site = new Site([]);
  site.property.admit = () => ({ emptyReason: "DATA_UNAVAILABLE" });
  await site.build();
  assert.deepEqual(await site.rows(), []);
  Object.assign(site.property, { admit: () => ({}), events: [sale("2025-03-02", 5)] });
  await site.build();
  assert.equal((await site.rows()).length, 1);
});

Deno.test("a truncation that names its days keeps only those", async () => {
  const reasons = [{ dataTruncationDate: DAY }, {
    dataTruncationDateRanges: [{ startDate: EARLIER, endDate: EARLIER }],
  }];
  for (const reason of reasons) {
    await using site = new Site([sale(EARLIER, 1), sale(DAY, 2)]);
    await site.build();
    Object.assign(site.property, { admit: () => truncated(reason), events: [sale(EARLIER, 0), sale(DAY, 3)] });
    await site.build();
    assert.deepEqual(await site.rows(), [[EARLIER, "google", 1, 1], [DAY, "google", 1, 3]]);
  }
});

Deno.test("a reply that is no report clears nothing", async () => {
  await using site = new Site([sale(DAY, 5)]);
  await site.build();
  for (const [body, status] of [["<html>Sign in</html>", 200], ['{"rows": [', 200], ["<html>Error</html>", 404]]) {
    site.google.before = () => new Response(body, { status });
    assert.match((await site.run()).error, /not from the GA4 Data API[^<]*check rootUrl/);
  }
  assert.equal((await site.rows()).length, 1);
});
