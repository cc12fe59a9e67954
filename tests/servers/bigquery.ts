import { join } from "node:path";
import { runTool } from "./cache.ts";
import { PYTHON_ENV, pythonEnvironment } from "./python.ts";
import { freePort, HOST, type Server, startServer } from "./server.ts";

const PROJECT = "test-project";
const EXTENSIONS = ["spatial", "ducklake", "icu"];
const REQUIREMENTS = [
  "local-bigquery==0.3.2",
  ...["duckdb", "duckdb-extensions", ...EXTENSIONS.map((name) => `duckdb-extension-${name}`)]
    .map((name) => `${name}==1.5.5`),
];

/** The emulator's DuckDB looks for extensions under HOME, so the environment's own folder serves as that. */
export function installBigQuery(): Promise<string> {
  const script = `import duckdb_extensions as e\nfor name in ${JSON.stringify(EXTENSIONS)}: e.import_extension(name)`;
  return pythonEnvironment(
    "bigquery",
    REQUIREMENTS,
    (folder) => runTool(join(folder, "bin", "python"), ["-c", script], { env: { HOME: folder } }),
  );
}

/**
 * A BigQuery emulator with no datasets. It takes seconds to start: share one among the tests of a file. It reads
 * `gs://bucket/name` from the folder `buckets`.
 */
export async function startBigQuery(): Promise<Server & { apiEndpoint: string; project: string; buckets: string }> {
  const environment = await installBigQuery();
  let data = "";
  const server = await startServer({
    name: "bigquery",
    launch: (port, folder) => ({
      command: [
        ...[join(environment, "bin", "python"), join(import.meta.dirname!, "bigquery_server.py")],
        ...["serve", "--host", HOST, "--port", `${port}`, "--grpc-port", `${freePort()}`],
        ...["--project", PROJECT, "--data-dir", data = join(folder, "data")],
      ],
      env: { ...PYTHON_ENV, HOME: environment },
    }),
  });
  return { ...server, apiEndpoint: `http://${HOST}:${server.port}`, project: PROJECT, buckets: join(data, "gcs") };
}
