import assert from "node:assert/strict";
import { runWorkload } from "../../tools/bench/run.ts";
import { WORKLOADS } from "../../tools/bench/workloads/all.ts";
import { type Need, testNeeding } from "../support/needs.ts";

const NEEDS: Record<string, Need[]> = {
  postgres: ["postgres"],
  "postgres-1kb": ["postgres"],
  "postgres-merge": ["postgres"],
  mongo: ["mongo"],
};

// A cluster of four Java processes takes minutes even at the tiny size, so only `deno task bench` runs that workload.
for (const workload of WORKLOADS.filter(({ name }) => name !== "tiles-spark")) {
  testNeeding(NEEDS[workload.name] ?? [], `the tiny ${workload.name} workload gives equal results`, async () => {
    const folder = await Deno.makeTempDir();
    try {
      const [headrace, other] = await runWorkload(workload, workload.tinySize, {
        workFolder: `${folder}/work`,
        inputsFolder: `${folder}/inputs`,
        contenders: ["headrace", "floor", "full-build", "first-load", "small-ledger"],
        repeats: 1,
        peerRepeats: 0,
      });
      assert.match(headrace.fingerprint, /^[1-9]\d* (rows|models) /);
      assert.equal(headrace.fingerprint, other.fingerprint);
    } finally {
      await Deno.remove(folder, { recursive: true });
    }
  });
}
