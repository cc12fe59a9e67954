import type { Trace, TraceEdge, TraceNode } from "./trace.ts";

/** A trace as a tree, in which each node is opened once. */
export interface Branch {
  node: TraceNode;
  roles: TraceEdge["role"][];
  /** It is opened elsewhere in the tree. */
  repeated: boolean;
  branches: Branch[];
}

/** Each root's tree; upstream, also one for each asset on the way, with the columns that decide its rows. */
export function outline({ roots, direction, nodes, edges }: Trace): Branch[] {
  const upstream = direction === "upstream";
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const onward = Map.groupBy(edges, (edge) => upstream ? edge.to : edge.from);
  const opened = new Set<string>();
  const grow = (id: string, roles: Branch["roles"]): Branch => {
    const node = byId.get(id)!;
    const followed = roles.length === 0 ||
      roles.some((role) => upstream ? role === "value" || role === "rows" : role !== "named");
    if (!followed) return { node: { ...node, steps: [], source: undefined }, roles, repeated: false, branches: [] };
    if (opened.has(id)) return { node, roles, repeated: onward.has(id), branches: [] };
    opened.add(id);
    const next = Map.groupBy(onward.get(id) ?? [], (edge) => upstream ? edge.from : edge.to);
    const branches = [...next].map(([other, links]) => grow(other, links.map(({ role }) => role)));
    return { node, roles, repeated: false, branches };
  };
  const trees = roots.map((root) => grow(root, []));
  return [
    ...trees,
    ...nodes.filter(({ id, column }) => upstream && !column && !opened.has(id)).map(({ id }) => grow(id, [])),
  ];
}

const ROLE_WORDS: Record<TraceEdge["role"], string> = {
  value: "",
  rows: "",
  filter: "filters",
  join: "joins",
  group: "groups",
  order: "orders",
  named: "is named, to no effect",
  unknown: "may be read",
};

/** What a column does besides feeding a value, in words. */
export function rolesText(roles: readonly TraceEdge["role"][]): string {
  return roles.map((role) => ROLE_WORDS[role]).filter(Boolean).join(", ");
}
