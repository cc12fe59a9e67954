import type { Scope } from "../../engine/project/template/scope.ts";
import {
  type Callable,
  fail,
  isLenient,
  own,
  str,
  TemplateObject,
  withNames,
} from "../../engine/project/template/values.ts";
import type { DbtContext } from "../context.ts";
import type { Node } from "../node.ts";
import { unsupported } from "../unsupported.ts";
import type { Pass } from "./pass.ts";

interface Surroundings {
  builtins(): Record<string, Callable>;
  /** What a macro of this package sees. */
  scopeIn(owner: string): Scope;
}

/** Finds macros for one node, in dbt's order. */
export class MacroLookup {
  readonly #bound = new Map<string, Callable | undefined>();
  #builtins?: Record<string, Callable>;
  #depth = 0;

  constructor(
    private readonly dbt: DbtContext,
    private readonly node: Node,
    private readonly pass: Pass,
    private readonly around: Surroundings,
  ) {}

  /** A macro that is called by its bare name: that of the node's package, or else the project's. */
  find(name: string): Callable | undefined {
    return this.#overridden(name) ?? this.inPackage(this.node.package.name, name) ??
      this.inPackage(this.dbt.project.name, name);
  }

  inPackage(owner: string, name: string): Callable | undefined {
    const id = `${owner}.${name}`;
    if (!this.#bound.has(id)) {
      const macro = this.dbt.packages.get(owner)?.macros.get(name)?.bind(this.around.scopeIn(owner));
      this.#bound.set(id, this.#overridden(id) ?? (macro && this.#tracked(id, macro)));
    }
    return this.#bound.get(id);
  }

  /** One of dbt's own macros. Like them, it gives way to a version that `dispatch` finds first. */
  builtin(name: string): Callable | undefined {
    const implementation = this.#implementation(name);
    const macro = implementation ?? (this.#implementation(`default__${name}`) && this.#dispatched(name, "dbt"));
    return this.#overridden(`dbt.${name}`) ?? (macro && this.#tracked(`dbt.${name}`, macro));
  }

  /** A package, or `dbt`, as the object whose attributes are its macros. */
  namespace(owner: string): TemplateObject | undefined {
    if (owner !== "dbt" && !this.dbt.packages.has(owner)) return undefined;
    const find = (name: string): Callable | undefined =>
      owner === "dbt" ? this.builtin(name) : this.inPackage(owner, name);
    const get = withNames("key default", (key, otherwise = null) => find(str(key)) ?? otherwise);
    return new TemplateObject((name) => {
      const macro = find(name) ?? (name === "get" ? get : undefined);
      if (macro || owner !== "dbt" || isLenient()) return macro;
      throw unsupported(`dbt.${name}`);
    }, { isMapping: true });
  }

  /** `adapter.dispatch` */
  readonly dispatch: Callable = withNames("macro_name macro_namespace", (given, namespace = null) => {
    const name = str(given);
    return this.#dispatched(name, namespace === null ? undefined : str(namespace)) ??
      fail(`there is no macro ${this.dbt.target.type}__${name} or default__${name}`);
  });

  names(): string[] {
    return [
      ...this.dbt.root.macros.names(),
      ...this.dbt.packages.keys(),
      ...Object.keys(this.around.builtins()),
      "ref",
      "source",
      "config",
      "var",
    ];
  }

  #dispatched(name: string, namespace: string | undefined): Callable | undefined {
    const { dbt, node } = this;
    const names = [dbt.target.type, ...dbt.target.adapter.parents, "default"].map((prefix) => `${prefix}__${name}`);
    const isKnown = namespace !== undefined &&
      (namespace === "dbt" || dbt.packages.has(namespace) || dbt.searchOrder(namespace)[1] !== namespace);
    const finders: ((name: string) => Callable | undefined)[] = isKnown
      ? dbt.searchOrder(namespace).map((owner) => (one) =>
        owner === "dbt" ? this.#implementation(one) : this.inPackage(owner, one)
      )
      : [
        (one) => this.inPackage(node.package.name, one) ?? this.inPackage(dbt.project.name, one),
        (one) => this.#implementation(one),
      ];
    for (const finder of finders) {
      for (const one of names) {
        const macro = finder(one);
        if (macro) return macro;
      }
    }
  }

  /** Headrace's version of a built-in macro, by its name with an adapter's prefix. */
  #implementation(prefixed: string): Callable | undefined {
    const [prefix, name] = prefixed.split(/__(.*)/);
    const { type, adapter } = this.dbt.target;
    if (![type, ...adapter.parents, "default"].includes(prefix)) return undefined;
    return own(this.#builtins ??= this.around.builtins(), name);
  }

  #overridden(id: string): Callable | undefined {
    const macros = this.pass.overrides?.macros;
    // A unit test may name one of dbt's macros with or without `dbt.`.
    const key = [id, id.replace(/^dbt\./, "")].find((one) => macros?.has(one));
    return key === undefined ? undefined : () => macros!.get(key)!;
  }

  #tracked(id: string, macro: Callable): Callable {
    if (this.pass.ask) return macro;
    return (args, keywords, at) => {
      if (this.#depth++ === 0) this.node.macros.add(`macro.${id}`);
      try {
        return macro(args, keywords, at);
      } finally {
        this.#depth--;
      }
    };
  }
}
