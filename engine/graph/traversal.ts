import type { Asset } from "./asset.ts";

type Edges = (name: string) => readonly string[];

/** What must be built before an asset: its parents, and what its checks read. */
export function prerequisitesOf(asset: Asset): string[] {
  return asset.deps.map((dep) => dep.asset).concat(asset.checkInputs);
}

/** `from` and everything within `depth` edges of it. */
export function reachable(from: Iterable<string>, edges: Edges, depth = Infinity): Set<string> {
  const found = new Set(from);
  for (let frontier = [...found]; frontier.length > 0 && depth > 0; depth--) {
    frontier = frontier.flatMap(edges).filter((name) => !found.has(name) && found.add(name));
  }
  return found;
}

export function invert(names: Iterable<string>, edges: Edges): Map<string, string[]> {
  const inverted = new Map([...names].map((name): [string, string[]] => [name, []]));
  for (const name of inverted.keys()) for (const other of edges(name)) inverted.get(other)?.push(name);
  return inverted;
}

/** Orders parents first, then by name. For each group of assets that depend on each other, it gives one cycle. */
export function sortTopologically(names: readonly string[], parentsOf: Edges): { order: string[]; loops: string[][] } {
  const children = invert(names, parentsOf);
  const waiting = new Map(names.map((name) => [name, parentsOf(name).length]));
  const order: string[] = [];
  for (let layer = names.filter((name) => waiting.get(name) === 0); layer.length > 0;) {
    for (const name of layer.sort()) order.push(name);
    layer = layer.flatMap((name) => children.get(name)!).filter((child) => {
      waiting.set(child, waiting.get(child)! - 1);
      return waiting.get(child) === 0;
    });
  }
  const stuck = new Set(names.filter((name) => waiting.get(name)! > 0));
  const seen = new Set<string>();
  const loops: string[][] = [];
  for (let name of stuck) {
    const path: string[] = [];
    for (; !seen.has(name); name = parentsOf(name).find((parent) => stuck.has(parent))!) {
      seen.add(name);
      path.push(name);
    }
    if (path.includes(name)) loops.push([...path.slice(path.indexOf(name)), name]);
  }
  return { order, loops };
}
