import { join } from "node:path";
import { PYTHON_ENV, pythonEnvironment } from "./python.ts";

/** The DuckDB that a fresh dbt-duckdb brings, which is of the same series as the one that Headrace embeds. */
export const PYTHON_DUCKDB = "duckdb==2.0.1";

/** dbt-core 1.12 and later download their engine when they first run. */
export function installDbt(): Promise<string> {
  return pythonEnvironment("dbt", ["dbt-core==1.11.16", "dbt-duckdb==1.12.0", PYTHON_DUCKDB]);
}

/** What to run for dbt on DuckDB, with telemetry off: `new Deno.Command(command, { args, cwd, env })`. */
export async function dbtCommand(): Promise<{ command: string; env: Record<string, string> }> {
  return {
    command: join(await installDbt(), "bin", "dbt"),
    env: { ...PYTHON_ENV, DO_NOT_TRACK: "1", DBT_SEND_ANONYMOUS_USAGE_STATS: "false", DBT_USE_COLORS: "false" },
  };
}
