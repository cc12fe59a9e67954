import { join } from "node:path";
import { HOST, type Server, startServer } from "./server.ts";
import { installSpark, type SparkInstallation } from "./spark_install.ts";

export const SPARK_TOKEN = "spark-test-secret";

/** Keeps every port that Spark opens on loopback. */
export const SPARK_ENV = { SPARK_LOCAL_IP: HOST, SPARK_LOCAL_HOSTNAME: "localhost", SPARK_SCALA_VERSION: "2.13" };

/** With Spark's defaults, such as 200 shuffle partitions and generated code, a write of a few rows takes 10 s. */
const SMALL_TABLES = {
  "spark.sql.shuffle.partitions": "1",
  "spark.databricks.delta.snapshotPartitions": "1",
  "spark.default.parallelism": "1",
  "spark.sql.sources.parallelPartitionDiscovery.threshold": "10000",
  "spark.sql.codegen.wholeStage": "false",
  "spark.sql.codegen.factoryMode": "NO_CODEGEN",
  "spark.sql.lightweightPlanChangeValidation": "false",
  "spark.sql.constraintPropagation.enabled": "false",
  "spark.sql.dataFrameQueryContext.enabled": "false",
  "spark.sql.ui.retainedExecutions": "10",
  "spark.sql.adaptive.enabled": "false",
  "spark.sql.ui.explainMode": "simple",
  "spark.sql.maxPlanStringLength": "1000",
  "spark.driver.memory": "3g",
  "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=400m " +
    "-Xms3g -XX:MetaspaceSize=400m -Djdk.lang.Process.launchMechanism=VFORK",
};

export interface SparkOptions {
  /** By default Spark runs in one process, tuned for tables of a few rows. */
  master?: string;
  settings?: Record<string, string>;
}

/** The arguments by which spark-submit runs a program with Delta, with its tables in `folder`. */
export function submitArguments({ classPath }: SparkInstallation, folder: string, options: SparkOptions): string[] {
  const settings = {
    "spark.master": options.master ?? "local[2]",
    "spark.ui.enabled": "false",
    "spark.log.level": "WARN",
    "spark.driver.host": HOST,
    "spark.driver.bindAddress": HOST,
    "spark.driver.extraClassPath": classPath,
    "spark.executor.extraClassPath": classPath,
    "spark.local.dir": join(folder, "local"),
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.warehouse.dir": join(folder, "warehouse"),
    ...!options.master && SMALL_TABLES,
    ...options.settings,
  };
  return Object.entries(settings).flatMap(([key, value]) => ["--conf", `${key}=${value}`]);
}

/** A Spark Connect server with Delta, which asks for a token. It holds over 1 GB and starts slowly, so share it. */
export async function startSpark(options: SparkOptions = {}): Promise<Server & { url: string }> {
  const installation = await installSpark();
  const server = await startServer({
    name: "spark",
    launch: (port, folder) => ({
      command: [
        join(installation.home, "bin", "spark-submit"),
        ...["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"],
        ...submitArguments(installation, folder, {
          ...options,
          settings: {
            "spark.connect.grpc.binding.address": HOST,
            "spark.connect.grpc.binding.port": `${port}`,
            "spark.connect.authenticate.token": SPARK_TOKEN,
            "spark.sql.artifact.copyFromLocalToFs.allowDestLocal": "true",
            ...options.settings,
          },
        }),
        "spark-internal",
      ],
      env: { ...SPARK_ENV, SPARK_HOME: installation.home },
    }),
  });
  return { ...server, url: `sc://${HOST}:${server.port}/;token=${SPARK_TOKEN}` };
}
