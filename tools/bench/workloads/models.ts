import { existsSync } from "node:fs";
import { join } from "node:path";
import { dbt, dbtBuild, type DbtEngine, writeDbtProject } from "../contenders/dbt.ts";
import { buildsWarehouse, floorBuild, floorCommand } from "../contenders/floor.ts";
import { headraceBuild, headraceCommand } from "../contenders/headrace.ts";
import { modelFiles, type Models, parentsOf, withoutRefs } from "../contenders/models.ts";
import { peerCommand } from "../contenders/peers.ts";
import { sqlmesh, SQLMESH_CONFIG } from "../contenders/sqlmesh.ts";
import { inRepository, remove, writeFiles } from "../files.ts";
import { type Compared, digest } from "../fingerprint.ts";
import { measure } from "../measure.ts";
import type { Command, Contenders, Trial, Workload } from "../workload.ts";

const LAYERS = 10;

/** Tables of 100 rows. The first layer makes them, and each model after it joins two of the layer before. */
function layeredModels(count: number): Models {
  const width = Math.max(2, Math.round(count / LAYERS));
  const models: Models = {};
  for (let layer = 0; layer < LAYERS; layer++) {
    const parent = (index: number): string => `{{ ref('m_${layer - 1}_${index % width}') }}`;
    for (let index = 0; index < width; index++) {
      models[`m_${layer}_${index}`] = layer === 0
        ? `select t.id, t.id * ${index + 1} as amount from range(100) as t(id)\n`
        : `select a.id, (a.amount * 3 + b.amount + ${index}) % 1000003 as amount\n` +
          `from ${parent(index)} as a\njoin ${parent(index * 7 + 1)} as b on a.id = b.id\n`;
    }
  }
  return models;
}

function builders(size: number): Required<Pick<Contenders, "headrace" | "floor" | DbtEngine | "sqlmesh" | "dagster">> {
  const models = layeredModels(size);
  const compared: Compared = Object.fromEntries(Object.keys(models).map((name) => [name, "id, amount"]));
  return {
    headrace(folder) {
      writeFiles(folder, modelFiles("sql", models));
      return headraceBuild(folder, compared);
    },
    floor: (folder) => floorBuild(folder, models, compared),
    dbt2: (folder) => dbtBuild("dbt2", folder, models, compared),
    dbt: (folder) => dbtBuild("dbt", folder, models, compared),
    async sqlmesh(folder) {
      const files = Object.entries(models)
        .map(([name, query]) => [name, `MODEL (name bench.${name});\n${withoutRefs(query, "bench.")}`]);
      writeFiles(folder, { "config.yaml": SQLMESH_CONFIG, ...modelFiles("models", Object.fromEntries(files)) });
      const command = await sqlmesh(folder, "plan", "--auto-apply", "--no-prompts");
      return buildsWarehouse(command, compared, { leftovers: [".cache", "logs"], schema: "bench" });
    },
    async dagster(folder) {
      const assets = Object.entries(models)
        .map(([name, query]) => ({ name, query: withoutRefs(query), parents: parentsOf(query) }));
      writeFiles(folder, { "models.json": JSON.stringify(assets) });
      const command = await peerCommand("dagster", folder, "python", [
        inRepository("tools/bench/peers/dagster_models.py"),
      ]);
      return buildsWarehouse(command, compared, { leftovers: ["dagster_home"] });
    },
  };
}

/** Builds, unless an earlier workload has left the folder built, and then times `command` with no reset. */
async function afterBuilding(build: Trial, made: string, command = build.command): Promise<Trial> {
  if (!existsSync(join(build.command.cwd, made))) await measure(build.command);
  return { command, fingerprint: build.fingerprint };
}

const thousandModels = { fixture: "models", unit: "models", fullSize: 1000, tinySize: 20 };

export const models: Workload = {
  ...thousandModels,
  name: "models",
  title: "Small models, from nothing",
  goals: [{ against: "best peer", faster: 3.5 }],
  prepare: ({ size }) => builders(size),
};

export const modelsUnchanged: Workload = {
  ...thousandModels,
  name: "models-unchanged",
  title: "Small models, nothing changed",
  goals: [{ against: "best peer", faster: 5 }],
  prepare({ size }) {
    const build = builders(size);
    const runsModified = async (engine: DbtEngine, folder: string): Promise<Trial> => {
      const command = await dbt(engine, folder, "run", "--select", "state:modified+", "--state", "state");
      const trial = await afterBuilding(await build[engine](folder), "warehouse.duckdb", command);
      writeFiles(folder, { "state/manifest.json": await Deno.readTextFile(join(folder, "target/manifest.json")) });
      return trial;
    };
    return {
      headrace: async (folder) => afterBuilding(await build.headrace(folder), ".headrace"),
      floor: async (folder) =>
        afterBuilding(await build.floor(folder), "warehouse.duckdb", floorCommand(folder, "statements.ts", [])),
      sqlmesh: async (folder) => afterBuilding(await build.sqlmesh(folder), "warehouse.duckdb"),
      dbt2: (folder) => runsModified("dbt2", folder),
      dbt: (folder) => runsModified("dbt", folder),
    };
  },
};

/** The floor here is Headrace's own build from nothing, which is what a developer would otherwise wait for. */
export const modelsEnvironment: Workload = {
  ...thousandModels,
  fixture: "models-environment",
  name: "models-environment",
  title: "Small models, an environment for one edit",
  goals: [{ against: "floor", faster: 4 }],
  prepare({ size }) {
    const layered = layeredModels(size);
    const edited = { ...layered, m_7_0: layered.m_7_0.replace("* 3", "* 5") };
    const write = (folder: string, models: Models): void => writeFiles(folder, modelFiles("sql", models));
    const trial = (folder: string, args: string[], leftovers: string): Trial => ({
      reset: () => remove(folder, leftovers),
      command: headraceCommand(folder, ["materialize", ...args]),
      async fingerprint() {
        const query = headraceCommand(folder, ["query", "select * from m_9_0", "--csv", ...args]);
        const rows = (await measure(query)).stdout.trim().split("\n").slice(1).sort();
        return `${rows.length} rows ${digest(rows)}`;
      },
    });
    return {
      async headrace(folder) {
        write(folder, layered);
        await measure(headraceCommand(folder, ["materialize"]));
        write(folder, edited);
        return trial(folder, ["--env", "dev"], ".headrace/warehouse.duckdb.environments");
      },
      floor(folder) {
        write(folder, edited);
        return trial(folder, [], ".headrace");
      },
    };
  },
};

/** A command whose result is the set of models that it prints. */
function listsModels(command: Command): Trial {
  return {
    command,
    fingerprint(stdout) {
      const names = [...new Set(stdout.match(/\bm_\d+_\d+\b/g))].sort();
      return `${names.length} models ${digest(names)}`;
    },
  };
}

/**
 * All read the same dbt project. Cold, nothing has been built or cached. Warm, Headrace has built every model and dbt
 * has its partial parse.
 */
function status(temperature: "cold" | "warm"): Workload {
  const isCold = temperature === "cold";
  const lists = async (engine: DbtEngine, folder: string, size: number): Promise<Trial> => {
    writeDbtProject(folder, layeredModels(size));
    const trial = listsModels(await dbt(engine, folder, "ls"));
    return isCold ? { ...trial, reset: () => remove(folder, "target") } : afterBuilding(trial, "target");
  };
  return {
    name: `status-${temperature}`,
    fixture: "status",
    title: `Status, ${temperature}`,
    unit: "models",
    fullSize: 10_000,
    tinySize: 20,
    goals: isCold ? [] : [{ against: "dbt2", faster: 8 }],
    prepare: ({ size }) => ({
      async headrace(folder) {
        writeDbtProject(folder, layeredModels(size));
        if (!isCold) await measure(headraceCommand(folder, ["materialize"]));
        const reset = isCold ? () => remove(folder, ".headrace", "warehouse.duckdb") : undefined;
        return { ...listsModels(headraceCommand(folder, ["status"])), reset };
      },
      floor(folder) {
        writeFiles(folder, modelFiles("sql", layeredModels(size)));
        return listsModels(floorCommand(folder, "render.ts", []));
      },
      dbt2: (folder) => lists("dbt2", folder, size),
      dbt: (folder) => lists("dbt", folder, size),
    }),
  };
}

export const statusCold = status("cold");
export const statusWarm = status("warm");
