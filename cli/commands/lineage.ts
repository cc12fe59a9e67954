import { type Command, Option } from "commander";
import { locationText, UsageError } from "../../engine/base/errors.ts";
import { traceAssets } from "../../engine/analysis/lineage/assets.ts";
import { columnLineage } from "../../engine/analysis/lineage/columns.ts";
import { toDot, toMermaid } from "../../engine/analysis/lineage/diagrams.ts";
import { type Branch, outline, rolesText } from "../../engine/analysis/lineage/outline.ts";
import { type Trace, traceDownstream, traceUpstream } from "../../engine/analysis/lineage/trace.ts";
import { selectAssets } from "../../engine/plan/select.ts";
import type { Project } from "../../engine/project/project.ts";
import { renderPublished } from "../../engine/run/render.ts";
import { openSnapshot } from "../../engine/run/session.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { type CommonFlags, projectFrom, withCommon } from "../options.ts";
import { paint, print, printJson } from "../terminal.ts";

interface Flags extends CommonFlags {
  downstream?: boolean;
  format: "text" | "json" | "mermaid" | "dot";
}

export function define(command: Command): void {
  command.description("Shows where an asset or a column comes from, or what a change to it would reach.")
    .argument("[asset[.column]]", "without it, the whole graph")
    .option("--downstream", "shows what reads it, checks included")
    .addOption(new Option("--format <format>").choices(["text", "json", "mermaid", "dot"]).default("text"));
  withCommon(command, [
    "tile_global_kpis",
    "tile_global_kpis.overall_ctr",
    "tile_events.event_type --downstream",
    "--format mermaid",
  ]).action(run);
}

async function run(subject: string | undefined, flags: Flags): Promise<void> {
  const project = await projectFrom(flags);
  const trace = await traceOf(project, subject, flags.downstream ? "downstream" : "upstream");
  if (flags.json || flags.format === "json") return printJson(trace);
  if (flags.format !== "text") return print(flags.format === "dot" ? toDot(trace) : toMermaid(trace));
  const trees = outline(trace);
  const values = trees.filter(({ node }) => trace.roots.includes(node.id));
  print(values.map((tree) => treeLines(tree).join("\n")).join("\n\n"));
  const rows = trees.slice(values.length);
  if (rows.length === 0) return;
  print(`\n${paint("bold", "Columns that decide which rows there are")}\n${rows.flatMap(treeLines).join("\n")}`);
}

async function traceOf(project: Project, subject: string | undefined, direction: Trace["direction"]): Promise<Trace> {
  const { assets, children } = project;
  if (subject === undefined) {
    const onward = (name: string): unknown[] => direction === "upstream" ? children.get(name)! : assets.get(name)!.deps;
    return traceAssets(project, selectAssets(project, []).filter((name) => onward(name).length === 0), direction);
  }
  const [, asset, column] = /^([^.]*)(?:\.(.*))?$/s.exec(subject)!;
  if (!assets.has(asset)) {
    throw new UsageError(`there is no asset "${asset}"`, {
      fix: didYouMean(asset, assets.keys()) ?? "status lists every asset",
    });
  }
  if (column === undefined) return traceAssets(project, [asset], direction);
  await using snapshot = await openSnapshot(project);
  const follow = direction === "upstream" ? traceUpstream : traceDownstream;
  await renderPublished(snapshot);
  return await follow(columnLineage(project, snapshot.ledger), { asset, column });
}

function treeLines(branch: Branch): string[] {
  const { node, roles, repeated, branches } = branch;
  const whole = !node.column && !node.kind && roles.some((role) => role !== "named" && role !== "unknown");
  const notes = [node.kind, rolesText(roles), whole && "any of its rows", repeated && "see above"].filter(Boolean);
  const heading = [paint("bold", node.id), paint("dim", notes.join("; "))].filter(Boolean).join("  ");
  return [
    heading,
    ...(repeated ? [] : detailLines(branch)).map((line) => `${branches.length > 0 ? "│" : " "} ${line}`),
    ...branches.flatMap((child, index) => {
      const [first, rest] = index === branches.length - 1 ? ["└─ ", "   "] : ["├─ ", "│  "];
      return treeLines(child).map((line, position) => (position === 0 ? first : rest) + line);
    }),
  ];
}

function detailLines({ node: { column, steps, source, checks = [], unknown } }: Branch): string[] {
  const fields = source?.fields.length
    ? `${source.fields.length > 1 ? "fields" : "field"} ${source.fields.join(", ")} of `
    : "";
  return [
    ...steps.map(({ name, expression, at }) =>
      `${name === column ? "" : `${name} `}= ${paint("cyan", expression)}  ${paint("dim", locationText(at))}`
    ),
    ...source ? [`from ${fields}${source.origin}`] : [],
    ...checks.map((name) => `${paint("green", "check")} ${name}`),
    ...unknown ? [`${paint("yellow", "cannot tell:")} ${unknown}`] : [],
  ];
}
