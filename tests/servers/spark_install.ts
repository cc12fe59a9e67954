import { join } from "node:path";
import { installed, runTool } from "./cache.ts";
import { pythonEnvironment } from "./python.ts";

/** The newest Spark that this Delta supports. */
const SPARK = "pyspark==4.2.0";
const DELTA = { group: "io.delta", artifact: "delta-spark_4.2_2.13", version: "4.4.1" };
/** Delta's other dependencies are copies, some of them older, of what Spark ships. */
const DELTA_JARS = /^(delta-|unitycatalog-|jackson-datatype-jdk8)/;

export interface SparkInstallation {
  /** SPARK_HOME. */
  home: string;
  python: string;
  /** Delta's jars, as a class path. */
  classPath: string;
}

/** Spark comes from PyPI, and Delta from Maven. */
export async function installSpark(): Promise<SparkInstallation> {
  const [environment, delta] = await Promise.all([pythonEnvironment("spark-server", [SPARK]), installDelta()]);
  return {
    home: join(environment, "lib", "python3.13", "site-packages", "pyspark"),
    python: join(environment, "bin", "python"),
    classPath: join(delta, "jars", "*"),
  };
}

function installDelta(): Promise<string> {
  return installed("delta-jars", Object.values(DELTA), async (folder) => {
    await Deno.writeTextFile(
      join(folder, "pom.xml"),
      `<project>
        <modelVersion>4.0.0</modelVersion>
        <groupId>headrace</groupId><artifactId>test-delta</artifactId><version>1</version>
        <dependencies><dependency>
          <groupId>${DELTA.group}</groupId><artifactId>${DELTA.artifact}</artifactId><version>${DELTA.version}</version>
        </dependency></dependencies>
      </project>`,
    );
    const flags = ["--batch-mode", "--quiet", "-Dmaven.repo.local=repository", "-DoutputDirectory=jars"];
    await runTool("mvn", [...flags, "dependency:copy-dependencies"], { cwd: folder });
    await Deno.remove(join(folder, "repository"), { recursive: true });
    for (const { name } of Deno.readDirSync(join(folder, "jars"))) {
      if (!DELTA_JARS.test(name)) await Deno.remove(join(folder, "jars", name));
    }
  });
}
