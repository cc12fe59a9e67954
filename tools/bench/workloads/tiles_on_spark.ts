import { globSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseAddress } from "../../../clients/spark/address.ts";
import { Channel } from "../../../clients/spark/channel.ts";
import { SparkSession } from "../../../clients/spark/session.ts";
import { SPARK_ENV, startSpark, submitArguments } from "../../../tests/servers/spark.ts";
import { startMaster, startWorker } from "../../../tests/servers/spark_cluster.ts";
import { installSpark } from "../../../tests/servers/spark_install.ts";
import { copyBundledProject, headraceCommand } from "../contenders/headrace.ts";
import { readModels } from "../contenders/models.ts";
import { inRepository, remove, writeFiles } from "../files.ts";
import { fingerprintTables } from "../fingerprint.ts";
import type { Trial, Workload } from "../workload.ts";
import { generateTileInputs, TILE_COMPARED, TILE_SOURCES, TILE_TABLES } from "./tiles.ts";

/** Every contender gets one executor of one core on each of the two workers. */
const SETTINGS = {
  "spark.cores.max": "2",
  "spark.executor.cores": "1",
  "spark.executor.memory": "2g",
  "spark.driver.memory": "2g",
  "spark.sql.session.timeZone": "UTC",
  "spark.sql.shuffle.partitions": "4",
  "spark.databricks.delta.snapshotPartitions": "2",
};

const SOURCES = `import { source } from "headrace";
const raw = (name: string, field?: string) => source({ name, table: "raw." + name, ...field && { partitionBy: { field } } });
export const tileEvents = raw("tile_events", "event_ts");
export const interstitialEvents = raw("interstitial_events", "event_ts");
export const tileMetadata = raw("tile_metadata");`;

/** The tile pipeline over Delta tables, on a standalone master with two workers. */
export const tilesOnSpark: Workload = {
  name: "tiles-spark",
  fixture: "tiles",
  title: "Tiles on a Spark cluster",
  unit: "events",
  fullSize: 10_000_000,
  tinySize: 3000,
  goals: [{ against: "spark", within: 1.5 }],
  async prepare(setting) {
    const { cleanup } = setting;
    const data = await generateTileInputs(setting);
    const tables = cleanup.adopt(await Deno.makeTempDir({ prefix: "headrace-bench-" }), (path) => remove(path, "."));
    const master = cleanup.use(await startMaster());
    cleanup.use(await startWorker(master.url));
    let worker: AsyncDisposable | undefined;
    cleanup.defer(() => worker?.[Symbol.asyncDispose]());
    const options = { master: master.url, settings: { ...SETTINGS, "spark.sql.warehouse.dir": tables } };
    worker = await startWorker(master.url);
    const { url } = cleanup.use(await startSpark(options));
    const session = cleanup.use(new SparkSession(cleanup.adopt(new Channel(parseAddress(url)), (one) => one.close())));

    await session.query("create schema raw");
    for (const [name, { path, columns }] of Object.entries(TILE_SOURCES)) {
      const list = Object.entries(columns).map((column) => column.join(" ")).join(", ");
      await session.query(
        `create temporary view ${name} (${list}) using csv options (path '${join(data, path)}', header true)`,
      );
      await session.query(`create table raw.${name} using delta as select * from ${name}`);
    }

    /** Empties the schema, and waits until the Connect server has an executor on each worker. */
    async function reset(folder: string, schema: string): Promise<void> {
      worker ??= await startWorker(master.url);
      const executors = "select count(distinct folder) as n from " +
        "(select reflect('java.lang.System', 'getProperty', 'user.dir') as folder from range(0, 16, 1, 16))";
      while ((await session.query(executors)).rows[0].n !== 2) await sleep(500);
      await session.query(`drop schema if exists ${schema} cascade`);
      await remove(tables, `${schema}.db`);
      await remove(folder, ".headrace");
    }

    const pathOf = (schema: string, table: string): string => `delta.\`${join(tables, `${schema}.db`, table)}\``;

    async function fingerprint(folder: string, schema: string): Promise<string> {
      for (const table of TILE_TABLES) {
        await session.query(
          `insert overwrite directory '${join(folder, "out", table)}' using parquet select * from ${
            pathOf(schema, table)
          }`,
        );
      }
      return await fingerprintTables(TILE_COMPARED, { relation: (table) => `'${folder}/out/${table}/*.parquet'` });
    }

    function headrace(folder: string, schema: string): Trial {
      copyBundledProject(folder);
      writeFiles(folder, {
        "assets/tiles.ts": SOURCES,
        "bundled.config.ts": Deno.readTextFileSync(inRepository("headrace.config.ts")),
        "headrace.config.ts": `import { spark } from "headrace";\nimport config from "./bundled.config.ts";
          export default { ...config, targets: { prod: spark(${JSON.stringify({ url, schema })}) } };`,
      });
      return {
        reset: () => reset(folder, schema),
        command: headraceCommand(folder, ["materialize", ...TILE_TABLES]),
        fingerprint: () => fingerprint(folder, schema),
      };
    }

    function bare(folder: string, schema: string, command: Omit<Trial["command"], "cwd">): Trial {
      const statements = Object.entries(readModels("tiles")).map(([name, query]) =>
        `create table ${schema}.${name} using delta partitioned by (date) as ` +
        query.replace(
          /\{\{ ref\('(\w+)'\) \}\}/g,
          (_, parent) => pathOf(parent in TILE_SOURCES ? "raw" : schema, parent),
        )
      );
      writeFiles(folder, { "statements.json": JSON.stringify([`create schema ${schema}`, ...statements]) });
      return {
        reset: () => reset(folder, schema),
        command: { ...command, cwd: folder },
        fingerprint: () => fingerprint(folder, schema),
      };
    }

    return {
      headrace: (folder) => headrace(folder, "built"),
      floor(folder) {
        const script = inRepository("tools/bench/floors/spark_connect.ts");
        const args = ["run", "-A", "--config", inRepository("deno.json"), script, url];
        return bare(folder, "floor", { program: Deno.execPath(), args });
      },
      async spark(folder) {
        const installation = await installSpark();
        return bare(folder, "job", {
          program: join(installation.home, "bin", "spark-submit"),
          args: [
            ...submitArguments(installation, folder, options),
            inRepository("tools/bench/peers/spark_delta_job.py"),
          ],
          env: { ...SPARK_ENV, SPARK_HOME: installation.home, PYSPARK_PYTHON: installation.python },
        });
      },
      "lost-worker"(folder) {
        const trial = headrace(folder, "survivor");
        const ended = cleanup.adopt(new AbortController(), (one) => one.abort());
        /** Kills a worker once a task is writing a model's rows. */
        async function kill(): Promise<void> {
          while (globSync("survivor.db/*/_temporary/*/_temporary/*", { cwd: tables }).length === 0) {
            if (ended.signal.aborted) return;
            await sleep(20);
          }
          const victim = worker!;
          worker = undefined;
          await victim[Symbol.asyncDispose]();
        }
        return {
          ...trial,
          reset: () => trial.reset!().then(() => void kill()),
          fingerprint: (stdout) => worker ? "no worker was killed" : trial.fingerprint(stdout),
        };
      },
    };
  },
};
