import assert from "node:assert/strict";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";
import { buildAndCompare, LATE_EVENT, modelsOverStandIns, onBoth } from "../warehouses/bundled.ts";
import { emulatedDataset } from "./service.ts";

/** The queries by which these tests compare rows. */
const READS_BACK = /^select \* from `[^`]+`$/;

testNeeding(
  ["bigquery"],
  "the tile pipeline gives the same rows on both engines, also after a late event, in few jobs",
  async () => {
    await using dataset = await emulatedDataset();
    const projects = onBoth("bigquery", dataset.options);
    using _local = projects[0], _remote = projects[1];
    const request = { select: ["tile_*"] };
    assert.ok(Object.keys(await buildAndCompare(projects, request)).includes("tile_global_kpis"));
    const jobsSinceLast = () => dataset.proxy.calls.splice(0).filter(({ job, sql }) => job && !READS_BACK.test(sql));
    const first = jobsSinceLast();
    assert.ok(first.length <= 36, `${first.length} jobs from nothing`);
    await projects[1].build(request);
    assert.deepEqual(jobsSinceLast(), []);
    for (const project of projects) project.write("samples/data/tiles/tile_events/late.csv", LATE_EVENT);
    assert.equal((await buildAndCompare(projects, request)).tile_global_kpis, "built 2025-12-03");
    const late = jobsSinceLast();
    assert.ok(late.length <= 15, `${late.length} jobs for a late event`);
  },
);

for (const folder of ["visits", "adobe"]) {
  testNeeding(["bigquery"], `the ${folder} models give the same rows on both engines`, async () => {
    await using dataset = await emulatedDataset();
    const projects = onBoth("bigquery", dataset.options);
    using _local = projects[0], _remote = projects[1];
    const built = await buildAndCompare(projects, { select: [`path:sql/${folder}`] });
    for (const { name } of Deno.readDirSync(projects[0].path(`sql/${folder}`))) {
      assert.ok(built[name.slice(0, -4)], name);
    }
  });
}

testNeeding(["bigquery"], "the models over GA4 and synced tables give the same rows on both engines", async () => {
  await using dataset = await emulatedDataset();
  const { files, definitions, paths } = modelsOverStandIns();
  using local = new TestProject(files, { definitions }), remote = dataset.project(files, { definitions });
  assert.equal(Object.keys(await buildAndCompare([local, remote], {})).length, definitions.length + paths.length);
});
