import { reachable } from "../../graph/traversal.ts";
import type { Project } from "../../project/project.ts";
import { kindOf, originOf } from "./columns.ts";
import type { Trace } from "./trace.ts";

/** The assets that `roots` read, or that read them, in build order. */
export function traceAssets(project: Project, roots: readonly string[], direction: Trace["direction"]): Trace {
  const { assets, children } = project;
  const parents = (name: string): string[] => assets.get(name)!.deps.map((dep) => dep.asset);
  const found = reachable(roots, direction === "upstream" ? parents : (name) => children.get(name)!);
  const included = [...assets.values()].filter(({ name }) => found.has(name));
  return {
    roots: [...roots],
    direction,
    nodes: included.map((asset) => {
      const origin = originOf(asset);
      return {
        id: asset.name,
        asset: asset.name,
        kind: kindOf(asset),
        steps: [],
        source: origin === undefined ? undefined : { origin, fields: [] },
        checks: direction === "downstream" ? asset.checks.map(({ rule }) => rule.name) : undefined,
      };
    }),
    edges: included.flatMap(({ name }) =>
      parents(name).filter((parent) => found.has(parent)).map((from) => ({ from, to: name, role: "rows" as const }))
    ),
  };
}
