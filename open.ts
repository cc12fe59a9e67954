import { inEnvironment } from "./engine/project/overlay.ts";
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Environment } from "./engine/base/env.ts";
import { type ForeignProject, loadProject, type Project, type ProjectOptions } from "./engine/project/project.ts";
import type { MacroPackages } from "./engine/project/rendering.ts";
import { duckdb } from "./warehouses/duckdb/mod.ts";

/** Loads a project with the parts that the engine may not know itself: default warehouses, exports and dbt's layout. */
export async function readProject(options: ProjectOptions): Promise<Project> {
  let foreign: Promise<ForeignProject | undefined> | undefined;
  const project = await loadProject({
    ...options,
    defaultTarget: duckdb(),
    memoryTarget: duckdb({ path: ":memory:" }),
    exporter: async (...args) => await (await import("./connectors/export/mod.ts")).exportTable(...args),
    findPackages,
    findForeign: (root, environment) => foreign ??= findDbtProject(root, environment),
  });
  return options.environment === undefined ? project : inEnvironment(project, options.environment);
}

async function findDbtProject(root: string, environment: Environment): Promise<ForeignProject | undefined> {
  if (!existsSync(join(root, "dbt_project.yml"))) return undefined;
  return (await import("./dbt/mod.ts")).dbtProject(root, environment);
}

async function findPackages(root: string, environment: Environment): Promise<MacroPackages | undefined> {
  if (!["packages.yml", "dependencies.yml"].some((file) => existsSync(join(root, file)))) return undefined;
  return (await import("./dbt/packages/native.ts")).macroPackages(root, environment);
}
