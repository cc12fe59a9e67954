import { locationText, type SourceLocation, UsageError } from "../engine/base/errors.ts";
import { readSource } from "../engine/project/modules.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import type { DbtContext } from "./context.ts";
import { call } from "../engine/project/template/expressions.ts";
import { Scope } from "../engine/project/template/scope.ts";
import { parseJinja } from "./jinja.ts";
import { str, type Value } from "../engine/project/template/values.ts";
import { assetName, type Node } from "./node.ts";
import { inspectKeys, type Properties, type PropertiesItem } from "./properties.ts";
import { NodeRenderer } from "./rendering.ts";
import { Settings } from "./settings.ts";
import { ignored, unsupported } from "./unsupported.ts";

/** A node with its folder's configs and its default table name. */
export function newNode(dbt: DbtContext, kind: Node["kind"], path: string[], at: SourceLocation): Node {
  const { project, target: { database, schema } } = dbt;
  const [name, fqn] = [path.at(-1)!, [project.name, ...path]];
  const settings = dbt.diagnostics.attempt(at, () => dbt.folders.settingsOf(`${kind}s`, fqn, at)) ?? new Settings(at);
  return { kind, name, fqn, at, settings, relation: { database, schema, identifier: name }, asset: assetName(name) };
}

export function readSql({ project }: DbtContext, node: Node): void {
  node.source = readSource(project.root, node.at.file);
  const template = parseJinja(node.source, node.at);
  node.run = (globals) => template.run(globals);
}

/** Finds the models, seeds and snapshots and resolves their configs. Returns those that are enabled and valid. */
export function discoverNodes(dbt: DbtContext, properties: Properties): Node[] {
  const { project, diagnostics } = dbt;
  const valid: Node[] = [];
  const described = new Set<PropertiesItem | undefined>();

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
    const state = diagnostics.attempt(at, () => configure(dbt, node, prepare));
    if (state === "disabled") return void dbt.disabled.add(node.name);
    const twin = dbt.nodes.get(node.name);
    if (twin) {
      const fix = `rename this one or the one at ${locationText(twin.at)}`;
      return diagnostics.add(new UsageError(`two models are named "${node.name}"`, { at, fix }));
    }
    dbt.nodes.set(node.name, node);
    if (state === "valid") valid.push(node);
    else diagnostics.broken.add(node.asset);
  }

  for (const { file, folders, stem } of project.files(project.folders("model"), ".sql", ".py")) {
    add("model", [...folders, stem], { file, line: 1 }, (node) => file.endsWith(".sql") && readSql(dbt, node));
  }
  for (const { file, folders, stem } of project.files(project.folders("seed"), ".csv")) {
    add("seed", [...folders, stem], { file, line: 1 });
  }
  for (const { file, folders, stem } of project.files(project.folders("snapshot"), ".sql")) {
    diagnostics.attempt({ file }, () => {
      const source = readSource(project.root, file);
      const blocks = parseJinja(source, { file, line: 1 }).definitions.filter(({ kind }) => kind === "snapshot");
      if (blocks.length === 0) {
        diagnostics.addWarning(ignored("this file, which has no {% snapshot %} block", { file, line: 1 }));
      }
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
    diagnostics.warn(`${item.name} has no file, so its description and tests apply to nothing`, item.entry.at, fix);
  }
  return valid;
}

function configure(dbt: DbtContext, node: Node, prepare?: (node: Node) => void): "valid" | "disabled" | "broken" {
  const { settings, properties } = node;
  settings.setFields(properties?.get("config")?.fields, dbt.globals);
  // A file that is disabled in YAML is not rendered, so that disabling it gets past any unsupported feature in it.
  const mayEnable = (): boolean => /\benabled\b/.test(readSource(dbt.project.root, node.at.file));
  if (!settings.flag("enabled", true) && (node.kind === "seed" || !mayEnable())) return "disabled";
  if (node.at.file.endsWith(".py")) throw unsupported("Python models", node.at, "write it with asset() in assets/");
  prepare?.(node);
  const renderer = new NodeRenderer(dbt, node);
  const isValid = !node.run || dbt.diagnostics.attempt(node.at, () => renderer.run(node.run!)) !== undefined;
  if (!settings.flag("enabled", true)) return "disabled";
  settings.inspect(dbt.diagnostics);
  if (properties) inspectKeys(dbt, properties, ["relation"]);

  const generated = (part: string, custom: Value | undefined): string => {
    const args = [custom ?? null, renderer.described(node.at)];
    return renderer.run((globals) => call(globals(`generate_${part}_name`, node.at)!, args, new Map(), node.at))
      .trim();
  };
  node.relation = {
    database: settings.text("target_database") ??
      generated("database", settings.get("database") ?? settings.get("project")),
    schema: settings.text("target_schema") ?? generated("schema", settings.get("schema") ?? settings.get("dataset")),
    identifier: generated("alias", settings.get("alias")),
  };
  return isValid ? "valid" : "broken";
}
