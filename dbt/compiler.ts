import { type SourceLocation, UsageError } from "../engine/base/errors.ts";
import type { Dependency } from "../engine/graph/asset.ts";
import { refMarker } from "../engine/sql/markers.ts";
import { SqlTemplate } from "../engine/sql/template.ts";
import type { DbtContext } from "./context.ts";
import { isEphemeral, type Node } from "./node.ts";
import { NodeRenderer } from "./rendering.ts";

export interface Compiled {
  sql: SqlTemplate;
  /** The nodes that it reads, directly or through ephemeral models, each with the line of its first mention. */
  parents: Map<Node, number | undefined>;
}

/** One mention of a node in rendered SQL. */
interface Mention extends Dependency {
  node: Node;
  marker: string;
}

export function dependency(asset: string, line?: number, all = false): Dependency {
  return { asset, lookback: 0, lookahead: 0, all, line };
}

/** Renders nodes to SQL with a marker for each ref. Markers are unique across the project, so that SQL can be inlined. */
export class Compiler {
  /** The nodes that some SQL reads. */
  readonly read = new Set<Node>();
  readonly #refs: Dependency[] = [];
  readonly #mentions: Mention[] = [];
  readonly #ephemerals = new Map<Node, Compiled | undefined>();
  readonly #compiling: Node[] = [];

  constructor(private readonly dbt: DbtContext) {}

  /** Undefined when it reads an ephemeral model that failed to compile. */
  compile(node: Node, incremental = false): Compiled | undefined {
    const parents: Compiled["parents"] = new Map();
    let parentsCompiled = true;
    const onRef = (parent: Node, at: SourceLocation): void => {
      const inlined = isEphemeral(parent) ? this.ephemeral(parent, at) : { parents: new Map([[parent, 0]]) };
      parentsCompiled &&= inlined !== undefined;
      for (const one of inlined?.parents.keys() ?? []) {
        this.read.add(one);
        if (!parents.has(one)) parents.set(one, at.file === node.at.file ? at.line : undefined);
      }
    };
    const mark = (named: Node, at: SourceLocation): string =>
      this.mark(named, at.file === node.at.file ? at.line : undefined);
    const text = new NodeRenderer(this.dbt, node, { incremental, mark, onRef }).run(node.run!);
    return parentsCompiled ? { sql: this.parse(this.#resolveMentions(text, node, incremental)), parents } : undefined;
  }

  parse(text: string): SqlTemplate {
    return new SqlTemplate(text, this.#refs, this.dbt.context.target.dialect);
  }

  mark(node: Node, line?: number): string {
    const { database, schema, identifier } = node.relation;
    const marker = refMarker(this.#refs.push(dependency(node.asset, line)) - 1);
    // A marker inside a string or a comment is replaced by this name, since dbt writes the qualified name there.
    const name = [database, schema, identifier].map(this.dbt.context.target.dialect.quote).join(".");
    this.#mentions.push({ ...dependency(name), node, marker });
    return marker;
  }

  ephemeral(node: Node, at: SourceLocation): Compiled | undefined {
    if (this.#compiling.includes(node)) {
      const loop = [...this.#compiling.slice(this.#compiling.indexOf(node)), node].map(({ name }) => name).join(" -> ");
      throw new UsageError(`these models read each other in a cycle: ${loop}`, { at, fix: "remove one of these refs" });
    }
    if (!this.#ephemerals.has(node)) {
      this.#compiling.push(node);
      this.#ephemerals.set(node, this.dbt.diagnostics.attempt(node.at, () => node.run && this.compile(node)));
      this.#compiling.pop();
    }
    return this.#ephemerals.get(node);
  }

  /** Inlines ephemeral models, and aliases each table to the name that it has in dbt. */
  #resolveMentions(text: string, owner: Node, incremental: boolean): string {
    const { dialect } = this.dbt.context.target;
    const { parts, fault } = new SqlTemplate(text, this.#mentions, dialect);
    if (fault) throw new UsageError(`${owner.name} holds ${fault}`, { fix: "write one SELECT" });
    return parts.map((part) => {
      if (typeof part === "string") return part;
      const { node, marker } = part.ref as Mention;
      const name = dialect.quote(node.relation.identifier);
      if (part.use === "qualifier") return name;
      if (node === owner && !incremental) {
        throw new UsageError(`${owner.name} reads its own table, which may not exist yet`, {
          fix: "read {{ this }} only in an incremental model, inside {% if is_incremental() %}",
        });
      }
      const table = isEphemeral(node) ? `(${oneLine(this.#ephemerals.get(node)!.sql)})` : marker;
      const named = table === marker && node.asset === node.relation.identifier;
      return part.use === "bare" && !named ? `${table} as ${name}` : table;
    }).join("");
  }
}

/** Without comments and line breaks, so that the SQL around it keeps its line numbers. */
function oneLine({ tokens }: SqlTemplate): string {
  return tokens.map(({ text, at }, index) => {
    const before = tokens[index - 1];
    return before && before.at + before.text.length < at ? ` ${text}` : text;
  }).join("");
}
