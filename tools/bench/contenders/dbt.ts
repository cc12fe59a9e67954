import { createRequire } from "node:module";
import { dirname } from "node:path";
import process from "node:process";
import { dbtCommand } from "../../../tests/servers/dbt.ts";
import { writeFiles } from "../files.ts";
import type { Compared } from "../fingerprint.ts";
import type { Command, Trial } from "../workload.ts";
import { buildsWarehouse } from "./floor.ts";
import { modelFiles, type Models } from "./models.ts";
import { peerCommand } from "./peers.ts";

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

/** dbt's Python engine, or its Rust engine. */
export type DbtEngine = "dbt" | "dbt2";

export async function dbt(engine: DbtEngine, folder: string, ...args: string[]): Promise<Command> {
  if (engine === "dbt") {
    const { command, env } = await dbtCommand();
    return { program: command, args, cwd: folder, env };
  }
  const command = await peerCommand("dbt2", folder, "dbt", [...args, "--no-version-check"]);
  // It would download DuckDB, unless it finds the library that Headrace uses.
  const bindings = createRequire(import.meta.resolve("@duckdb/node-bindings"));
  const library = dirname(bindings.resolve(`@duckdb/node-bindings-${process.platform}-${process.arch}/duckdb.node`));
  return { ...command, env: { ...command.env, LD_LIBRARY_PATH: library } };
}

export async function dbtBuild(engine: DbtEngine, folder: string, models: Models, compared: Compared): Promise<Trial> {
  writeDbtProject(folder, models);
  return buildsWarehouse(await dbt(engine, folder, "run"), compared, { leftovers: ["target", "logs"] });
}
