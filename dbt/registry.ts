import { UsageError } from "../engine/base/errors.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import { str, type Value } from "../engine/project/template/values.ts";
import { isEphemeral, type Node, type Reference, type TablePath } from "./node.ts";
import type { DbtTarget } from "./target.ts";

/** A `ref()` or `source()` of something that does not exist, or is disabled. */
export class MissingNode extends UsageError {}

const keyOf = ({ kind, name, fqn }: Node): string => kind === "source" ? `source ${fqn.at(-2)}.${name}` : `ref ${name}`;

/** The enabled nodes, and the ways to find one. */
export class Registry {
  readonly all: Node[] = [];
  readonly #named = new Map<string, Node[]>();
  readonly #tests = new Map<Value, Node[]>();
  readonly #disabled = new Set<string>();
  readonly #tables = new Map<string, Node>();

  constructor(private readonly target: DbtTarget, private readonly rootName: string) {}

  /** Gives the node that already has its id, if one has, and then does not add it. */
  add(node: Node): Node | undefined {
    if (["model", "seed", "snapshot", "source"].includes(node.kind)) {
      const others = this.#named.get(keyOf(node)) ?? [];
      const twin = others.find((other) => other.package === node.package && other.version?.own === node.version?.own);
      if (twin) return twin;
      this.#named.set(keyOf(node), [...others, node]);
      if (!isEphemeral(node) && !this.at(node.relation)) this.#tables.set(this.target.keyOf(node.relation), node);
    }
    const subject = node.details?.attached_node;
    if (subject) this.#tests.set(subject, [...this.#tests.get(subject) ?? [], node]);
    this.all.push(node);
  }

  addDisabled(node: Node): void {
    this.#disabled.add(keyOf(node));
  }

  /** The generic tests that are declared on a node. */
  testsOn({ id }: Node): Node[] {
    return this.#tests.get(id) ?? [];
  }

  isDisabled(model: string): boolean {
    return this.#disabled.has(`ref ${model}`);
  }

  /** The node that writes this table, or else a source that names it. */
  at(table: TablePath): Node | undefined {
    return this.#tables.get(this.target.keyOf(table));
  }

  /** As in dbt, the project's own node comes before that of the package that asks, and that before any other. */
  find({ kind, name, package: wanted, version }: Omit<Reference, "at">, from: string): Node | undefined {
    const candidates = (this.#named.get(`${kind} ${name}`) ?? []).filter((node) =>
      node.version ? str(node.version.own) === str(version ?? node.version.latest) : version === undefined
    );
    const inPackage = (owner: string): Node | undefined => candidates.find((node) => node.package.name === owner);
    return wanted ? inPackage(wanted) : inPackage(this.rootName) ?? inPackage(from) ?? candidates[0];
  }

  require(reference: Reference, from: Pick<Node, "name" | "package">): Node {
    const found = this.find(reference, from.package.name);
    if (found) return found;
    const { kind, name, version, at } = reference;
    const isOff = this.#disabled.has(`${kind} ${name}`);
    const exists = this.#named.has(`${kind} ${name}`);
    const reason = isOff
      ? "is disabled"
      : exists
      ? version === undefined ? `is not in the package ${reference.package}` : `has no version ${str(version)}`
      : kind === "source"
      ? "is not a source"
      : "is not a model, seed or snapshot";
    const names = [...this.#named.keys()].filter((key) => key.startsWith(kind)).map((key) =>
      key.slice(kind.length + 1)
    );
    const fix = isOff || exists ? undefined : didYouMean(name, names);
    throw new MissingNode(`${from.name} refers to "${name}", which ${reason}`, { at, fix });
  }
}
