import type { Environment } from "../engine/base/env.ts";
import type { ForeignProject } from "../engine/project/project.ts";
import { toJson } from "../engine/project/template/values.ts";
import { DbtContext } from "./context.ts";
import { readDrafts } from "./drafts.ts";
import { installedPackages } from "./packages/installed.ts";
import { readOutputs } from "./profiles.ts";
import { ProjectFile } from "./project_file.ts";
import { DbtTarget } from "./target.ts";

/** Reads the dbt project in `root` as ordinary assets and checks. */
export function dbtProject(root: string, environment: Environment): ForeignProject {
  const project = new ProjectFile(root, environment);
  const packages = installedPackages(project, environment);
  const outputs = readOutputs(project, environment);
  // The project is read a second time for lineage, on a stand-in warehouse, and must render as it did at first.
  let target: DbtTarget | undefined;
  return {
    name: project.name,
    homeSchema: (targetName) => outputs?.[targetName]?.targetFields.schema?.toString(),
    targets: outputs ?? {},
    folders: project.allFolders(),
    vars: Object.fromEntries([...project.varsFor(project.name)].map(([name, value]) => [name, toJson(value)])),
    read(context, targetName, diagnostics, declared) {
      const output = outputs?.[targetName];
      for (const warning of output?.warnings ?? []) diagnostics.addWarning(warning);
      if (!outputs && targetName === "local") {
        const at = (project.entry.get("profile") ?? project.entry).at;
        const fix = "put profiles.yml in the project or in ~/.dbt, or name its folder in DBT_PROFILES_DIR";
        diagnostics.warn(`no profile was found, so the warehouse is ${context.target.location}`, at, fix);
      }
      target ??= new DbtTarget(context.target, targetName, output?.targetFields);
      return readDrafts(new DbtContext(project, packages, context, target, diagnostics), declared);
    },
  };
}
