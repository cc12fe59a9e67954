import { locationText, type SourceLocation, UsageError } from "../engine/base/errors.ts";
import { readSource } from "../engine/project/modules.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import type { Dbt } from "./dbt.ts";
import { unsupported } from "./findings.ts";
import { call } from "../engine/project/template/expressions.ts";
import { Scope } from "../engine/project/template/scope.ts";
import { parseJinja } from "./jinja.ts";
import { str, type Value } from "../engine/project/template/values.ts";
import { assetName, type Node } from "./node.ts";
import { inspectKeys, type Item, type Properties } from "./properties.ts";
import { Rendering } from "./rendering.ts";
import { Settings } from "./settings.ts";

/** A node with its folder's configs, and the table name that it has without any. */
export function newNode(dbt: Dbt, kind: Node["kind"], path: string[], at: SourceLocation): Node {
  const { project, home: { database, schema } } = dbt;
  const [name, fqn] = [path.at(-1)!, [project.name, ...path]];
  const settings = dbt.findings.attempt(at, () => dbt.folders.settingsOf(`${kind}s`, fqn, at)) ?? new Settings(at);
  return { kind, name, fqn, at, settings, relation: { database, schema, identifier: name }, asset: assetName(name) };
}

export function readSql({ project }: Dbt, node: Node): void {
  node.source = readSource(project.root, node.at.file);
  const template = parseJinja(node.source, node.at);
  node.run = (globals) => template.run(globals);
}

/** Finds the models, seeds and snapshots and settles their configs. Returns those that are enabled and sound. */
export function discoverNodes(dbt: Dbt, properties: Properties): Node[] {
  const { project, findings } = dbt;
  const sound: Node[] = [];
  const described = new Set<Item | undefined>();

  function add(
    kind: "model" | "seed" | "snapshot",
    path: string[],
    at: SourceLocation,
    prepare?: (node: Node) => void,
  ): void {
    const node = newNode(dbt, kind, path, at);
    const item = properties[`${kind}s`].get(node.name);
    described.add(item);
    node.properties = item?.entry;
    const state = findings.attempt(at, () => configure(dbt, node, prepare));
    if (state === "disabled") return void dbt.disabled.add(node.name);
    const twin = dbt.nodes.get(node.name);
    if (twin) {
      const fix = `rename this one or the one at ${locationText(twin.at)}`;
      return findings.faults.add(new UsageError(`two models are named "${node.name}"`, { at, fix }));
    }
    dbt.nodes.set(node.name, node);
    if (state === "sound") sound.push(node);
    else findings.faults.broken.add(node.asset);
  }

  for (const { file, folders, stem } of project.files(project.folders("model"), ".sql", ".py")) {
    add("model", [...folders, stem], { file, line: 1 }, (node) => file.endsWith(".sql") && readSql(dbt, node));
  }
  for (const { file, folders, stem } of project.files(project.folders("seed"), ".csv")) {
    add("seed", [...folders, stem], { file, line: 1 });
  }
  for (const { file, folders, stem } of project.files(project.folders("snapshot"), ".sql")) {
    findings.attempt({ file }, () => {
      const source = readSource(project.root, file);
      const blocks = parseJinja(source, { file, line: 1 }).definitions.filter(({ kind }) => kind === "snapshot");
      if (blocks.length === 0) findings.passOver("this file, which has no {% snapshot %} block", { file, line: 1 });
      for (const { name, at, bind } of blocks) {
        const run: Node["run"] = (globals) => bind(new Scope(globals))([], new Map(), at);
        add("snapshot", [...folders, stem, name], at, (node) => Object.assign(node, { source, run }));
      }
    });
  }
  for (const { entry, name, folders } of properties.snapshots.values()) {
    const relation = entry.get("relation");
    if (!relation) continue;
    add("snapshot", [...folders, name], entry.at, (node) => {
      const template = parseJinja(`select * from {{ ${str(relation.value)} }}`, relation.at);
      node.run = (globals) => template.run(globals);
    });
  }
  for (const item of [properties.models, properties.seeds, properties.snapshots].flatMap((all) => [...all.values()])) {
    if (described.has(item)) continue;
    const fix = didYouMean(item.name, dbt.nodes.keys());
    findings.warn(`${item.name} has no file, so its description and tests apply to nothing`, item.entry.at, fix);
  }
  return sound;
}

function configure(dbt: Dbt, node: Node, prepare?: (node: Node) => void): "sound" | "disabled" | "broken" {
  const { settings, properties } = node;
  settings.setFields(properties?.get("config")?.fields, dbt.globals);
  // A file that is switched off from outside is not read, so that this is a way around whatever it holds.
  const mayEnable = (): boolean => /\benabled\b/.test(readSource(dbt.project.root, node.at.file));
  if (!settings.flag("enabled", true) && (node.kind === "seed" || !mayEnable())) return "disabled";
  if (node.at.file.endsWith(".py")) throw unsupported("Python models", node.at, "write it with asset() in assets/");
  prepare?.(node);
  const rendering = new Rendering(dbt, node);
  const isSound = !node.run || dbt.findings.attempt(node.at, () => rendering.run(node.run!)) !== undefined;
  if (!settings.flag("enabled", true)) return "disabled";
  settings.inspect(dbt.findings);
  if (properties) inspectKeys(dbt, properties, ["relation"]);

  const generated = (part: string, custom: Value | undefined): string => {
    const args = [custom ?? null, rendering.described(node.at)];
    return rendering.run((globals) => call(globals(`generate_${part}_name`, node.at)!, args, new Map(), node.at))
      .trim();
  };
  node.relation = {
    database: settings.text("target_database") ??
      generated("database", settings.get("database") ?? settings.get("project")),
    schema: settings.text("target_schema") ?? generated("schema", settings.get("schema") ?? settings.get("dataset")),
    identifier: generated("alias", settings.get("alias")),
  };
  return isSound ? "sound" : "broken";
}
