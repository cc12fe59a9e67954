import assert from "node:assert/strict";
import process from "node:process";
import { KINDS } from "./any_sql/models.ts";
import { playProject } from "./any_sql/runner.ts";

const SEED = Number(Deno.env.get("HEADRACE_TEST_SEED") ?? 1);
const MODELS = Number(Deno.env.get("HEADRACE_TEST_RUNS") ?? 300);
const MODELS_A_PROJECT = 50;
const PROJECTS_A_PROGRESS_LINE = 10;
/** Building everything whole is always right, so the test also requires that this share of models is not. */
const LEAST_PROVED = 0.2;

const COLUMNS = ["models", "partitioned", "assumed", "whole", "wrong", "failed", "not judged"];
const zeros = () => Object.fromEntries(COLUMNS.map((column) => [column, 0]));

Deno.test("whatever a model's SQL, its table equals that SQL over the whole data", async () => {
  // The unpartitioned views and tables between models are judged too, but are not counted as models.
  const tally = Object.fromEntries([...KINDS, "unpartitioned", "all"].map((kind) => [kind, zeros()]));
  const { all } = tally;
  const crashed = [];
  const cpuBefore = process.cpuUsage();
  const progress = (done) => {
    const { user, system } = process.cpuUsage(cpuBefore);
    return `${done} of ${MODELS} models: ${all.wrong} wrong, ${all.failed} failed, ${crashed.length} projects crashed; ` +
      `${(100 * all.partitioned / all.models).toFixed(1)}% partitioned; ` +
      `${Math.round((user + system) / 1000 / done)} ms of CPU each, ${Math.round(process.memoryUsage.rss() / 1e6)} MB`;
  };

  for (let index = 0; index * MODELS_A_PROJECT < MODELS; index++) {
    const [seed, done] = [SEED + index, index * MODELS_A_PROJECT];
    if (index > 0 && index % PROJECTS_A_PROGRESS_LINE === 0) console.log(progress(done));
    const results = await playProject(seed, Math.min(MODELS_A_PROJECT, MODELS - done)).catch((error) => {
      console.log(`the project of HEADRACE_TEST_SEED=${seed} crashed:`, error);
      crashed.push(seed);
      return [];
    });
    for (const { kind, strategy, outcome, report } of results) {
      if (report) console.log(`${report}\n  strategy: ${strategy?.text}\n`);
      for (const column of ["models", strategy?.kind, outcome].filter((one) => COLUMNS.includes(one))) {
        tally[kind ?? "unpartitioned"][column]++;
        if (kind || column === outcome) all[column]++;
      }
    }
  }

  console.table(tally);
  console.log(progress(MODELS));
  assert.deepEqual({ wrong: all.wrong, failed: all.failed, crashed }, { wrong: 0, failed: 0, crashed: [] });
  assert.equal(all.assumed, 0, "no model says assume=true, so none may be assumed");
  // The share means little in the replay of one project.
  if (MODELS > MODELS_A_PROJECT) {
    assert.ok(all.partitioned >= LEAST_PROVED * MODELS, `only ${all.partitioned} of ${MODELS} models are partitioned`);
  }
});
