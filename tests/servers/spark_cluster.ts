import { join } from "node:path";
import { HOST, type Server, startServer } from "./server.ts";
import { SPARK_ENV } from "./spark.ts";
import { installSpark } from "./spark_install.ts";

/** Master and workers always serve a status page. It is on loopback, on a port of the system's choice. */
async function startDaemon(name: string, ready: string, args: (folder: string) => string[]): Promise<Server> {
  const { home } = await installSpark();
  return await startServer({
    name: `spark-${name.toLowerCase()}`,
    launch: (port, folder) => ({
      command: [
        ...[join(home, "bin", "spark-class"), `org.apache.spark.deploy.${name.toLowerCase()}.${name}`],
        ...["--host", HOST, "--port", `${port}`, "--webui-port", "0", ...args(folder)],
      ],
      env: { ...SPARK_ENV, SPARK_HOME: home, SPARK_DAEMON_JAVA_OPTS: "-Dspark.master.rest.enabled=false" },
    }),
    isReady: (log) => log.includes(ready),
  });
}

export async function startMaster(): Promise<Server & { url: string }> {
  const server = await startDaemon("Master", "I have been elected leader", () => []);
  return { ...server, url: `spark://${HOST}:${server.port}` };
}

/** A worker with room for two executors of one core and 2 GB. Its executors end when it does. */
export function startWorker(masterUrl: string): Promise<Server> {
  const args = (folder: string): string[] => ["--cores", "2", "--memory", "4g", "--work-dir", folder, masterUrl];
  return startDaemon("Worker", "Successfully registered with master", args);
}
