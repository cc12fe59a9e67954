import { inRepository, remove, writeFiles } from "../files.ts";
import { type Compared, fingerprintTables } from "../fingerprint.ts";
import type { Trial } from "../workload.ts";
import { type Models, withoutRefs } from "./models.ts";
import { peerCommand } from "./peers.ts";

export interface SparkSource {
  path: string;
  schema: string;
  options: Record<string, string>;
}

export async function sparkBuild(
  folder: string,
  sources: Record<string, SparkSource>,
  models: Models,
  compared: Compared,
): Promise<Trial> {
  const queries = Object.entries(models).map(([name, query]) => [name, withoutRefs(query)]);
  writeFiles(folder, { "job.json": JSON.stringify({ sources, models: Object.fromEntries(queries) }) });
  return {
    reset: () => remove(folder, "tables"),
    command: await peerCommand("spark", folder, "python", [inRepository("tools/bench/peers/spark_job.py")]),
    fingerprint: () => fingerprintTables(compared, { relation: (table) => `'${folder}/tables/${table}/*.parquet'` }),
  };
}
