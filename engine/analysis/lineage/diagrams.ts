import { rolesText } from "./outline.ts";
import type { Trace, TraceNode } from "./trace.ts";

interface Diagram {
  labels: string[][];
  /** By index into `labels`. An arrow with a note carries no value, and is drawn dashed. */
  arrows: { from: number; to: number; note: string }[];
}

function diagramOf({ nodes, edges }: Trace): Diagram {
  const index = new Map(nodes.map(({ id }, position) => [id, position]));
  const labels = nodes.map(labelOf);
  const arrows = edges.map(({ from, to, role }) => ({
    from: index.get(from)!,
    to: index.get(to)!,
    note: rolesText([role]),
  }));
  nodes.forEach(({ source, checks = [] }, position) => {
    if (source?.fields.length) {
      arrows.push({ from: labels.push([source.fields.join(", "), source.origin]) - 1, to: position, note: "" });
    }
    if (checks.length > 0) arrows.push({ from: position, to: labels.push(checks) - 1, note: "checked by" });
  });
  return { labels, arrows };
}

function labelOf({ id, steps, unknown }: TraceNode): string[] {
  return [id, ...steps.slice(0, 1).map(({ expression }) => expression), ...unknown ? [`cannot tell: ${unknown}`] : []];
}

export function toMermaid(trace: Trace): string {
  const { labels, arrows } = diagramOf(trace);
  const escape = (text: string): string => text.replace(/["#&<>`\\$*%\n]/g, (found) => `#${found.charCodeAt(0)};`);
  return [
    "flowchart LR",
    ...labels.map((lines, index) => `  n${index}["${lines.map(escape).join("<br>")}"]`),
    ...arrows.map(({ from, to, note }) => `  n${from} ${note ? `-. "${note}" .->` : "-->"} n${to}`),
  ].join("\n");
}

export function toDot(trace: Trace): string {
  const { labels, arrows } = diagramOf(trace);
  const escape = (text: string): string =>
    text.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;").replaceAll("\n", " ");
  return [
    "digraph lineage {",
    "  rankdir=LR;",
    "  node [shape=box];",
    ...labels.map((lines, index) => `  n${index} [label="${lines.map(escape).join("\\n")}"];`),
    ...arrows.map(({ from, to, note }) => `  n${from} -> n${to}${note ? ` [style=dashed, label="${note}"]` : ""};`),
    "}",
  ].join("\n");
}
