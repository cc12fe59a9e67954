import { graphlib, layout as arrange } from "@dagrejs/dagre";
import { invert, reachable } from "../../engine/graph/traversal.ts";

export const NODE = { width: 216, height: 54 };
const GROUP_WIDTH = 280;
const GAP = { x: 52, y: 16, groups: 48 };
const FAN = { least: 6, height: 22, gap: 2 };
// Dagre takes tens of seconds on a thousand assets.
const MOST_FOR_DAGRE = 100;

export interface Point {
  x: number;
  y: number;
}

export interface Box extends Point {
  width: number;
  height: number;
}

export interface Layout {
  nodes: Map<string, Box>;
  edges: { from: string; to: string; path: string }[];
}

type Parents = ReadonlyMap<string, string[]>;

interface Group {
  nodes: Map<string, Box>;
  /** Where an edge passes between nodes. */
  bends(from: string, to: string): Point[];
}

/** Lays out each connected group from left to right, and stacks the groups. `parents` is in build order. */
export function layOut(parents: Parents, of: "assets" | "groups" = "assets"): Layout {
  const groups = groupsOf(parents).map((names) => {
    const group = names.length > MOST_FOR_DAGRE ? inColumns(names, parents) : withDagre(names, parents, of);
    return { ...group, box: boundsOf([...group.nodes.values()]) };
  });
  const area = groups.reduce((sum, { box }) => sum + (box.width + GAP.x) * (box.height + GAP.groups), 0);
  const widest = Math.max(Math.sqrt(area * 1.8), ...groups.map(({ box }) => box.width));
  const layout: Layout = { nodes: new Map(), edges: [] };
  let [x, y, bottom] = [0, 0, 0];
  for (const { nodes, bends, box } of groups) {
    if (x > 0 && x + box.width > widest) [x, y] = [0, bottom + GAP.groups];
    const moved = <P extends Point>(point: P): P => ({ ...point, x: point.x - box.x + x, y: point.y - box.y + y });
    for (const [name, point] of nodes) layout.nodes.set(name, moved(point));
    for (const to of nodes.keys()) {
      for (const from of parents.get(to)!) {
        const [start, end] = [from, to].map((name) => layout.nodes.get(name)!);
        const ends = [{ x: start.x + start.width, y: start.y + start.height / 2 }, {
          x: end.x - 2,
          y: end.y + end.height / 2,
        }];
        layout.edges.push({ from, to, path: curve([ends[0], ...bends(from, to).map(moved), ends[1]]) });
      }
    }
    [x, bottom] = [x + box.width + GAP.x, Math.max(bottom, y + box.height)];
  }
  return layout;
}

/** From top to bottom, for a narrow space. */
export function layOutDownward(parents: Parents): Layout {
  if (parents.size > MOST_FOR_DAGRE) return layOut(parents);
  const graph = new graphlib.Graph().setGraph({ rankdir: "TB", ranksep: GAP.x, nodesep: GAP.y, edgesep: 12 });
  for (const name of parents.keys()) graph.setNode(name, { ...NODE });
  const pairs = [...parents].flatMap(([to, all]) => all.map((from) => ({ from, to })));
  for (const { from, to } of pairs) graph.setEdge(from, to, {});
  arrange(graph);
  const edges = pairs.map(({ from, to }) => {
    const [start, end] = [from, to].map((name): Point => graph.node(name));
    const bends = (graph.edge(from, to).points as Point[]).slice(1, -1).filter((_, index) => index % 2 === 1);
    const points = [start, ...bends, end].flatMap((
      { x, y },
    ) => [{ x, y: y - NODE.height / 2 - 2 }, { x, y: y + NODE.height / 2 }]);
    return { from, to, path: curve(points.slice(1, -1), true) };
  });
  const boxOf = ({ x, y }: Point): Box => ({ ...NODE, x: x - NODE.width / 2, y: y - NODE.height / 2 });
  return { nodes: new Map([...parents.keys()].map((name) => [name, boxOf(graph.node(name))])), edges };
}

/** A box as an element's style. */
export function placed({ x, y, width, height }: Box): Record<string, string> {
  return { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` };
}

export function boundsOf(boxes: readonly Box[]): Box {
  const [x, y] = [Math.min(...boxes.map((box) => box.x)), Math.min(...boxes.map((box) => box.y))];
  const width = Math.max(...boxes.map((box) => box.x + box.width)) - x;
  return { x, y, width, height: Math.max(...boxes.map((box) => box.y + box.height)) - y };
}

/** The largest first. */
function groupsOf(parents: Parents): string[][] {
  const children = invert(parents.keys(), (name) => parents.get(name)!);
  const groupOf = new Map<string, string>();
  for (const name of parents.keys()) {
    if (groupOf.has(name)) continue;
    for (const other of reachable([name], (one) => [...parents.get(one)!, ...children.get(one)!])) {
      groupOf.set(other, name);
    }
  }
  return [...Map.groupBy(parents.keys(), (name) => groupOf.get(name)).values()].sort((a, b) => b.length - a.length);
}

/** Many assets between the same parents and children are placed as one block of slim nodes. */
function withDagre(names: readonly string[], parents: Parents, of: "assets" | "groups"): Group {
  const size = of === "groups" ? { ...NODE, width: GROUP_WIDTH } : NODE;
  const children = invert(names, (name) => parents.get(name)!);
  const blocks = [...Map.groupBy(names, (name) => `${parents.get(name)} ${children.get(name)}`).values()]
    .flatMap((alike) => of === "assets" && alike.length >= FAN.least ? [alike] : alike.map((name) => [name]));
  const blockOf = new Map(blocks.flatMap((block) => block.map((name) => [name, block[0]])));
  const graph = new graphlib.Graph().setGraph({ rankdir: "LR", ranksep: GAP.x, nodesep: GAP.y, edgesep: 12 });
  for (const block of blocks) {
    graph.setNode(block[0], { ...size, ...block.length > 1 && { height: block.length * (FAN.height + FAN.gap) } });
  }
  for (const [name] of blocks) for (const parent of parents.get(name)!) graph.setEdge(blockOf.get(parent)!, name, {});
  arrange(graph);
  const boxes = blocks.flatMap((block) => {
    const { x, y, width, height } = graph.node(block[0]);
    const top = (index: number): number => y - height / 2 + index * (FAN.height + FAN.gap);
    return block.map((name, index): [string, Box] => [
      name,
      { x: x - width / 2, y: top(index), width, height: block.length > 1 ? FAN.height : height },
    ]);
  });
  return {
    nodes: new Map(boxes),
    // Every second point from dagre lies in a column of nodes. The edge is drawn horizontally through those.
    bends: (from, to) =>
      (graph.edge(blockOf.get(from)!, blockOf.get(to)!).points as Point[]).slice(1, -1)
        .filter((_, index) => index % 2 === 1)
        .flatMap(({ x, y }) => [{ x: x - size.width / 2, y }, { x: x + size.width / 2, y }]),
  };
}

/** A column for each depth, in which each node is as near to its parents as the others allow. */
function inColumns(names: readonly string[], parents: Parents): Group {
  const depths = new Map<string, number>();
  for (const name of names) depths.set(name, Math.max(-1, ...parents.get(name)!.map((one) => depths.get(one)!)) + 1);
  const columns = [...Map.groupBy(names, (name) => depths.get(name)!)].sort(([a], [b]) => a - b);
  const nodes = new Map<string, Box>();
  const pull = (name: string): number =>
    parents.get(name)!.reduce((sum, one, _, all) => sum + nodes.get(one)!.y / all.length, 0);
  for (const [depth, column] of columns) {
    column.sort((a, b) => pull(a) - pull(b)).forEach((name, row) =>
      nodes.set(name, {
        ...NODE,
        x: depth * (NODE.width + 2 * GAP.x),
        y: (row - column.length / 2) * (NODE.height + GAP.y),
      })
    );
  }
  return { nodes, bends: () => [] };
}

function curve(points: readonly Point[], downward = false): string {
  return points.map(({ x, y }, index) => {
    const last = points[index - 1];
    if (last && downward) return `C${last.x} ${(last.y + y) / 2} ${x} ${(last.y + y) / 2} ${x} ${y}`;
    return last ? `C${(last.x + x) / 2} ${last.y} ${(last.x + x) / 2} ${y} ${x} ${y}` : `M${x} ${y}`;
  }).join("");
}
