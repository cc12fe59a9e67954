import type { AssetDraft } from "../engine/graph/asset.ts";
import type { Environment } from "../engine/base/env.ts";
import type { ForeignProject } from "../engine/project/project.ts";
import type { Drafts } from "../engine/project/sql_files.ts";
import { checkDrafts } from "./checks.ts";
import { Compiler } from "./compiler.ts";
import { discoverTests } from "./data_tests.ts";
import { DbtContext } from "./context.ts";
import { discoverNodes } from "./discover.ts";
import { DbtTarget } from "./target.ts";
import { toJson } from "../engine/project/template/values.ts";
import { modelDraft } from "./models.ts";
import { readOutputs } from "./profiles.ts";
import { ProjectFile } from "./project_file.ts";
import { readProperties } from "./properties.ts";
import { seedDraft } from "./seeds.ts";
import { snapshotDraft } from "./snapshots.ts";
import { declaredNode, discoverSources, sourceDraft } from "./sources.ts";
import { warnOfUntrackedInputs } from "./untracked_inputs.ts";

/** Reads the dbt project in `root` as ordinary assets and checks. */
export function dbtProject(root: string, environment: Environment): ForeignProject {
  const project = new ProjectFile(root, environment);
  const outputs = readOutputs(project, environment);
  // The project is read a second time for lineage, on a stand-in warehouse, and must render as it did at first.
  let target: DbtTarget | undefined;
  return {
    name: project.name,
    homeSchema: (targetName) => outputs?.[targetName]?.targetFields.schema?.toString(),
    targets: outputs ?? {},
    folders: project.allFolders(),
    vars: Object.fromEntries([...project.vars].map(([name, value]) => [name, toJson(value)])),
    read(context, targetName, diagnostics, declared) {
      const output = outputs?.[targetName];
      for (const warning of output?.warnings ?? []) diagnostics.addWarning(warning);
      if (!outputs && targetName === "local") {
        const at = (project.entry.get("profile") ?? project.entry).at;
        const fix = "put profiles.yml in the project or in ~/.dbt, or name its folder in DBT_PROFILES_DIR";
        diagnostics.warn(`no profile was found, so the warehouse is ${context.target.location}`, at, fix);
      }
      target ??= new DbtTarget(context.target, targetName, output?.targetFields);
      return readDrafts(new DbtContext(project, context, target, diagnostics), declared);
    },
  };
}

function readDrafts(dbt: DbtContext, declared: AssetDraft[]): Drafts {
  const { diagnostics } = dbt;
  const properties = readProperties(dbt);
  const nodes = discoverNodes(dbt, properties);
  for (const node of declared.map((draft) => declaredNode(dbt, draft))) {
    if (!dbt.nodes.has(node.name)) dbt.nodes.set(node.name, node);
  }
  const sources = discoverSources(dbt, properties.sources.values());

  const compiler = new Compiler(dbt);
  const assets: AssetDraft[] = [];
  for (const node of nodes) {
    const draft = diagnostics.attempt(node.at, () => {
      if (node.kind === "seed") return seedDraft(dbt, node);
      return (node.kind === "model" ? modelDraft : snapshotDraft)(dbt, compiler, node);
    });
    if (draft) assets.push(draft);
    else diagnostics.broken.add(node.asset);
    if (draft) warnOfUntrackedInputs(diagnostics, draft);
  }
  const checks = discoverTests(dbt, properties, [...nodes, ...sources])
    .flatMap((test) => diagnostics.attempt(test.node.at, () => checkDrafts(dbt, compiler, test)) ?? []);
  for (const node of sources) {
    const draft = diagnostics.attempt(
      node.at,
      () => sourceDraft(dbt, node, compiler.read.has(node), [...declared, ...assets]),
    );
    if (draft) assets.push(draft);
    else diagnostics.broken.add(node.asset);
  }
  dbt.folders.inspect(diagnostics);
  return { assets, checks };
}
