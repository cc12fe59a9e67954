import { UsageError } from "../../base/errors.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import { didYouMean } from "../../base/suggest.ts";
import type { AssetLineage, ColumnId, ColumnLineage, Input, LineageLookup, Role, Step } from "./types.ts";

/** A column, or with no `column` an asset as a whole. */
export interface TraceNode {
  /** `asset.column` or `asset`. */
  id: string;
  asset: string;
  column?: string;
  /** In a trace of assets: `table`, `view`, `function`, `source` or the connector. */
  kind?: string;
  steps: Step[];
  /** For a loaded column: where it comes from, and the source's own fields. */
  source?: { origin: string; fields: string[] };
  /** Downstream: the checks that read it. */
  checks?: string[];
  /** What could not be told here. */
  unknown?: string;
}

/**
 * Data flows from `from` to `to`. `named`: the SQL names it to no effect. `rows`: the child reads the parent's rows.
 */
export interface TraceEdge {
  from: string;
  to: string;
  role: Role | "named" | "rows" | "unknown";
}

export interface Trace {
  roots: string[];
  direction: "upstream" | "downstream";
  nodes: TraceNode[];
  edges: TraceEdge[];
}

function idOf({ asset, column }: { asset: string; column?: string }): string {
  return column === undefined ? asset : `${asset}.${column}`;
}

function columnIn(lineage: AssetLineage, name: string): ColumnLineage {
  const { columns, incomplete, origin, passesOn, unknown } = lineage;
  const listed = columns.find((column) => sameName(column.name, name));
  if (listed) return listed;
  if (!incomplete) {
    const names = columns.map((column) => column.name);
    throw new UsageError(`${lineage.name} has no column "${name}"`, {
      fix: didYouMean(name, names) ?? `its columns are ${names.slice(0, 20).join(", ")}${names[20] ? ", ..." : ""}`,
    });
  }
  if (passesOn.length === 1 && !unknown) {
    return { name, steps: [], inputs: [{ asset: passesOn[0], column: name, role: "value" }] };
  }
  const why = origin
    ? `${lineage.name} has not been loaded from ${origin} yet`
    : "its parents' columns are not known yet";
  return { name, steps: [], inputs: [], unknown: unknown ?? why };
}

class TraceBuilder {
  readonly nodes = new Map<string, TraceNode>();
  readonly #edges = new Map<string, TraceEdge>();

  constructor(private readonly lineageOf: LineageLookup) {}

  async node(asset: string, name?: string): Promise<TraceNode> {
    const lineage = await this.lineageOf(asset);
    const column = name === undefined ? undefined : columnIn(lineage, name);
    const id = idOf({ asset, column: column?.name });
    const source = column?.fields && { origin: lineage.origin!, fields: column.fields };
    const node = { id, asset, column: column?.name, steps: column?.steps ?? [], source, unknown: column?.unknown };
    return this.nodes.get(id) ?? this.nodes.set(id, node).get(id)!;
  }

  link(from: TraceNode, to: TraceNode, role: TraceEdge["role"]): void {
    this.#edges.set(`${from.id}\n${to.id}\n${role}`, { from: from.id, to: to.id, role });
  }

  finish(root: TraceNode, direction: Trace["direction"]): Trace {
    return { roots: [root.id], direction, nodes: [...this.nodes.values()], edges: [...this.#edges.values()] };
  }
}

/**
 * Follows a column's value back to its sources. Columns that only filter, join or group on the way are listed and not
 * followed: those of one expression at its column, and those that decide an asset's rows at the asset.
 */
export async function traceUpstream(lineageOf: LineageLookup, { asset, column }: ColumnId): Promise<Trace> {
  const trace = new TraceBuilder(lineageOf);
  const root = await trace.node(asset, column);
  const followed = new Set([root]);
  const add = async (inputs: readonly Input[], to: TraceNode): Promise<void> => {
    for (const input of inputs) {
      const from = await trace.node(input.asset, input.column);
      trace.link(from, to, input.role);
      if (input.role === "value") followed.add(from);
    }
  };
  for (const node of followed) await add(columnIn(await lineageOf(node.asset), node.column!).inputs, node);
  for (const name of new Set([...followed].map((node) => node.asset))) {
    const { rows, unknown, columns } = await lineageOf(name);
    const rowsUnknown = unknown && columns.some((one) => !one.unknown) ? unknown : undefined;
    if (rows.length > 0 || rowsUnknown) {
      await add(rows, Object.assign(await trace.node(name), { unknown: rowsUnknown }));
    }
  }
  return trace.finish(root, "upstream");
}

/** Everything that a change to a column can reach: columns, whole assets whose rows it decides, and checks. */
export async function traceDownstream(lineageOf: LineageLookup, { asset, column }: ColumnId): Promise<Trace> {
  const trace = new TraceBuilder(lineageOf);
  const root = await trace.node(asset, column);
  const reached = new Set([root]);
  for (const node of reached) {
    const own = await lineageOf(node.asset);
    const isThis = (one: ColumnId): boolean => one.asset === node.asset && sameName(one.column, node.column ?? "");
    const reach = async (child: string, name: string | undefined, role: TraceEdge["role"]): Promise<TraceNode> => {
      const to = await trace.node(child, name);
      trace.link(node, to, role);
      if (role !== "named") reached.add(to);
      return to;
    };
    const guards = await Promise.all([node.asset, ...own.checkedWith].map(lineageOf));
    node.checks = guards.flatMap(({ checks }) => checks)
      .filter(({ assets, named, unknown }) =>
        assets.includes(node.asset) && (!node.column || unknown || named.some(isThis))
      )
      .map(({ name, unknown }) => unknown && node.column ? `${name} (cannot tell: ${unknown})` : name);

    for (const child of await Promise.all([...own.children, ...node.column ? [own.name] : []].map(lineageOf))) {
      if (!node.column) {
        await reach(child.name, undefined, "rows");
        continue;
      }
      const uses = [
        ...child.columns.flatMap(({ name, inputs }) => inputs.filter(isThis).map(({ role }) => ({ name, role }))),
        ...child.passesOn.includes(node.asset) ? [{ name: node.column, role: "value" as const }] : [],
        ...child.rows.filter(isThis).map(({ role }) => ({ name: undefined, role })),
      ];
      for (const { name, role } of uses) await reach(child.name, name, role);
      if (child === own) continue;
      if (child.unknown) (await reach(child.name, undefined, "unknown")).unknown = child.unknown;
      else if (uses.length === 0 && child.named.some(isThis)) await reach(child.name, undefined, "named");
    }
  }
  return trace.finish(root, "downstream");
}
