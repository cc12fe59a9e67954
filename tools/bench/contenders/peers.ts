import { join } from "node:path";
import { PYTHON_DUCKDB } from "../../../tests/servers/dbt.ts";
import { PYTHON_ENV, pythonEnvironment } from "../../../tests/servers/python.ts";
import type { Command } from "../workload.ts";

/** What each peer installs, and the variables that turn its telemetry off. */
const PEERS = {
  dbt2: {
    requirements: ["--only-binary", ":all:", "dbt-core==2.0.0a4"],
    env: { DBT_SEND_ANONYMOUS_USAGE_STATS: "false" },
  },
  sqlmesh: {
    // It does not take DuckDB 2.
    requirements: ["sqlmesh==0.236.4", "duckdb==1.5.6"],
    env: { SQLMESH__DISABLE_ANONYMIZED_ANALYTICS: "true" },
  },
  dagster: {
    requirements: ["dagster==1.13.27", "dagster-duckdb==0.29.27", PYTHON_DUCKDB],
    env: { DAGSTER_DISABLE_TELEMETRY: "1" },
  },
  dlt: {
    requirements: ["dlt[duckdb,parquet,sql_database]==1.31.0", "connectorx==0.4.6", PYTHON_DUCKDB]
      .concat("psycopg2-binary", "pymongo", "numpy", "pandas"),
    env: { RUNTIME__DLTHUB_TELEMETRY: "false" },
  },
  sling: { requirements: ["sling-linux-amd64==1.4.11"], env: { SLING_DISABLE_TELEMETRY: "true" } },
  spark: { requirements: ["pyspark==4.3.0"], env: { SPARK_LOCAL_IP: "127.0.0.1" } },
};

export type PythonPeer = keyof typeof PEERS;

export function installPeer(peer: PythonPeer): Promise<string> {
  return pythonEnvironment(peer, PEERS[peer].requirements);
}

/** Runs a program of the peer's own environment. HOME is its working folder, so it reads no settings of the user's. */
export async function peerCommand(peer: PythonPeer, cwd: string, program: string, args: string[]): Promise<Command> {
  const bin = join(await installPeer(peer), "bin");
  const env = {
    ...PYTHON_ENV,
    ...PEERS[peer].env,
    DO_NOT_TRACK: "1",
    HOME: cwd,
    PATH: `${bin}:${Deno.env.get("PATH")}`,
  };
  return { program: join(bin, program), args, cwd, env };
}
