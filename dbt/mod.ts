import type { AssetDraft } from "../engine/graph/asset.ts";
import type { Environment } from "../engine/base/env.ts";
import type { ForeignProject } from "../engine/project/project.ts";
import type { Drafts } from "../engine/project/sql_files.ts";
import { checkDrafts } from "./checks.ts";
import { Compiler } from "./compiler.ts";
import { discoverTests } from "./data_tests.ts";
import { Dbt } from "./dbt.ts";
import { discoverNodes } from "./discover.ts";
import { Findings } from "./findings.ts";
import { Home } from "./home.ts";
import { toJson } from "../engine/project/template/values.ts";
import { modelDraft } from "./models.ts";
import { readOutputs } from "./profiles.ts";
import { ProjectFile } from "./project_file.ts";
import { readProperties } from "./properties.ts";
import { seedDraft } from "./seeds.ts";
import { snapshotDraft } from "./snapshots.ts";
import { declaredNode, discoverSources, sourceDraft } from "./sources.ts";
import { warnOfUnseenInputs } from "./unseen_inputs.ts";

/** Reads the dbt project in `root` as ordinary assets and checks. */
export function dbtProject(root: string, environment: Environment): ForeignProject {
  const project = new ProjectFile(root, environment);
  const outputs = readOutputs(project, environment);
  // The project is read a second time for lineage, on a stand-in warehouse, and must render as it did at first.
  let home: Home | undefined;
  return {
    targets: outputs ?? {},
    folders: project.allFolders(),
    vars: Object.fromEntries([...project.vars].map(([name, value]) => [name, toJson(value)])),
    read(context, targetName, faults, declared) {
      const findings = new Findings(faults);
      const output = outputs?.[targetName];
      if (output?.shown) output.inspect(findings);
      if (!outputs && targetName === "local") {
        const at = (project.entry.get("profile") ?? project.entry).at;
        const fix = "put profiles.yml in the project or in ~/.dbt, or name its folder in DBT_PROFILES_DIR";
        findings.warn(`no profile was found, so the warehouse is ${context.target.location}`, at, fix);
      }
      home ??= new Home(context.target, targetName, output?.shown);
      return { ...readDrafts(new Dbt(project, context, home, findings), declared), warnings: findings.warnings };
    },
  };
}

function readDrafts(dbt: Dbt, declared: AssetDraft[]): Drafts {
  const { findings } = dbt;
  const properties = readProperties(dbt);
  const nodes = discoverNodes(dbt, properties);
  for (const node of declared.map((draft) => declaredNode(dbt, draft))) {
    if (!dbt.nodes.has(node.name)) dbt.nodes.set(node.name, node);
  }
  const sources = discoverSources(dbt, properties.sources.values());

  const compiler = new Compiler(dbt);
  const assets: AssetDraft[] = [];
  for (const node of nodes) {
    const draft = findings.attempt(node.at, () => {
      if (node.kind === "seed") return seedDraft(dbt, node);
      return (node.kind === "model" ? modelDraft : snapshotDraft)(dbt, compiler, node);
    });
    if (draft) assets.push(draft);
    else findings.faults.broken.add(node.asset);
    if (draft) warnOfUnseenInputs(findings, draft);
  }
  const checks = discoverTests(dbt, properties, [...nodes, ...sources])
    .flatMap((test) => findings.attempt(test.node.at, () => checkDrafts(dbt, compiler, test)) ?? []);
  for (const node of sources) {
    const draft = findings.attempt(
      node.at,
      () => sourceDraft(dbt, node, compiler.read.has(node), [...declared, ...assets]),
    );
    if (draft) assets.push(draft);
    else findings.faults.broken.add(node.asset);
  }
  dbt.folders.inspect(findings);
  return { assets, checks };
}
