import { headraceBuild } from "../contenders/headrace.ts";
import { writeFiles } from "../files.ts";
import { measure } from "../measure.ts";
import type { Trial, Workload } from "../workload.ts";

const MODELS = 10;
const READINGS = 10_000;
const FEW_PARTITIONS = 100;

/** A chain of hourly models. The same readings are spread over more hours or fewer, so only the ledger differs. */
async function nothingStale(folder: string, partitions: number): Promise<Trial> {
  const config = "{{ config(partition_by={'field': 'taken_at', 'granularity': 'hour'}) }}";
  const hours = Math.ceil(partitions / MODELS);
  const files: Record<string, string> = {
    "sql/step_0.sql": `${config}
select id, timestamptz '2020-01-01 00:00:00+00' + to_hours(id % ${hours}) as taken_at, id as amount
from range(${Math.max(READINGS, hours)}) as t(id)`,
  };
  for (let step = 1; step < MODELS; step++) {
    files[`sql/step_${step}.sql`] = `${config}\nselect id, taken_at, amount + 1 as amount from {{ ref('step_${
      step - 1
    }') }}`;
  }
  writeFiles(folder, files);
  const { command, fingerprint } = headraceBuild(folder, {
    [`(from step_${MODELS - 1} where id < ${READINGS})`]: "id, amount",
  });
  await measure(command);
  return { command, fingerprint };
}

export const ledger: Workload = {
  name: "ledger",
  fixture: "ledger",
  title: "Nothing stale, large ledger",
  unit: "partitions",
  fullSize: 100_000,
  tinySize: 200,
  goals: [{ against: "small-ledger", within: 2 }],
  prepare: ({ size }) => ({
    headrace: (folder) => nothingStale(folder, size),
    "small-ledger": (folder) => nothingStale(folder, FEW_PARTITIONS),
  }),
};
