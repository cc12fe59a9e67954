import { dbtCommand } from "../../../tests/servers/dbt.ts";
import { writeFiles } from "../files.ts";
import type { Compared } from "../fingerprint.ts";
import type { Command, Trial } from "../workload.ts";
import { buildsWarehouse } from "./floor.ts";
import { modelFiles, type Models } from "./models.ts";

const PROJECT = `name: bench
profile: bench
models:
  bench:
    +materialized: table
`;

const PROFILES = `bench:
  target: local
  outputs:
    local: { type: duckdb, path: warehouse.duckdb, threads: 4, settings: { TimeZone: UTC } }
`;

export function writeDbtProject(folder: string, models: Models): void {
  writeFiles(folder, { "dbt_project.yml": PROJECT, "profiles.yml": PROFILES, ...modelFiles("models", models) });
}

export async function dbt(folder: string, ...args: string[]): Promise<Command> {
  const { command, env } = await dbtCommand();
  return { program: command, args, cwd: folder, env };
}

export async function dbtBuild(folder: string, models: Models, compared: Compared): Promise<Trial> {
  writeDbtProject(folder, models);
  return buildsWarehouse(await dbt(folder, "run"), compared, { leftovers: ["target", "logs"] });
}
