import { ProjectError, type SourceLocation, UsageError } from "../engine/base/errors.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import type { DbtContext } from "./context.ts";
import { dictOf } from "../engine/project/template/jinja2/members.ts";
import { type Globals, Scope } from "../engine/project/template/scope.ts";
import {
  type Callable,
  fail,
  own,
  str,
  TemplateObject,
  UndefinedError,
  type Value,
  withNames,
} from "../engine/project/template/values.ts";
import type { Node } from "./node.ts";
import { unsupported } from "./unsupported.ts";

/** How a node is rendered. As in dbt, a first pass only learns its config, and a second gives its SQL. */
export interface RenderPass {
  incremental?: boolean;
  /** The text that stands for a table in SQL. The first pass has none. */
  mark?(node: Node, at: SourceLocation): string;
  /** Called for each node that is named in `ref()` or `source()`. */
  onRef?(node: Node, at: SourceLocation): void;
}

/** A `ref()` or `source()` of something that does not exist, or is disabled. */
export class MissingNode extends UsageError {}

const NEEDS_WAREHOUSE = "models are rendered before the warehouse is opened; write the result out, or use a var";
const UNSTABLE = "the SQL would differ on every run; use current_timestamp, or a var";
const UNSUPPORTED: Record<string, string | undefined> = Object.fromEntries(
  Object.entries({
    "run_query statement load_result load_relation get_columns_in_relation get_columns_in_query": NEEDS_WAREHOUSE,
    "run_started_at invocation_id thread_id": UNSTABLE,
    "graph modules flags api context selected_resources invocation_args_dict dbt_version fromyaml toyaml function metric":
      undefined,
    "should_full_refresh set_sql_header sql compiled_code schemas results dbt_metadata_envs": undefined,
  }).flatMap(([names, fix]) => names.split(" ").map((name) => [name, fix])),
);

/** What a node's Jinja sees, and the macros that it calls. */
export class NodeRenderer {
  readonly #own: Record<string, Value>;
  #unsupportedUses: UsageError[] = [];

  constructor(private readonly dbt: DbtContext, private readonly node: Node, private readonly pass: RenderPass = {}) {
    this.#own = {
      execute: pass.mark !== undefined,
      is_incremental: () => pass.incremental ?? false,
      var: dbt.varFunction(this.globals),
      database: node.relation.database,
      schema: node.relation.schema,
      ref: (args, keywords, at) => {
        if (keywords.size > 0) return this.#refuse("versions of models", at);
        if (args.length > 1 && args[0] !== dbt.project.name) return this.#refuse(`the package ${str(args[0])}`, at);
        return this.#find(dbt.nodes, str(args.at(-1)!), at);
      },
      source: (args, keywords, at) =>
        withNames("source_name table_name", (...names) => this.#find(dbt.sources, names.map(str).join("."), at))(
          args,
          keywords,
          at,
        ),
      config: this.#config(),
    };
  }

  readonly globals: Globals = (name, at) => this.#macro(name) ?? this.#provided(name, at);

  /** Throws an error for each use of an unsupported feature, unless the node turns out to be disabled. */
  run(render: (globals: Globals) => Value): string {
    let text = "";
    this.#unsupportedUses = [];
    try {
      text = str(render(this.globals));
    } catch (error) {
      if (error instanceof UndefinedError) {
        const names = [...this.dbt.macros.keys(), ...Object.keys({ ...this.dbt.builtins, ...this.#own })];
        error.fix = didYouMean(error.value.name, names) ?? error.fix ??
          "set it, or define it as a macro of this project";
      }
      // An error that follows an unsupported feature is most likely caused by it.
      if (this.#unsupportedUses.length === 0) throw error;
    }
    if (this.#unsupportedUses.length > 0 && this.node.settings.flag("enabled", true)) {
      throw new ProjectError(this.#unsupportedUses);
    }
    return text;
  }

  relation(node: Node, at: SourceLocation): TemplateObject {
    const { database, schema, identifier } = node.relation;
    const text = (): string => this.pass.mark?.(node, at) ?? identifier;
    const parts = { database, project: database, schema, dataset: schema, identifier, name: identifier };
    const methods = { render: text, include: () => thing, quote: () => thing };
    const thing: TemplateObject = this.#object("relation", { ...parts, table: identifier, ...methods }, at, { text });
    return thing;
  }

  /** dbt's `model`, which naming macros get as `node`. */
  described(at: SourceLocation): TemplateObject {
    const { kind, name, fqn, settings, relation: { database, schema, identifier }, at: { file } } = this.node;
    const config = settings.toDict();
    return this.#object("model", {
      name,
      database,
      schema,
      alias: identifier,
      config,
      tags: config.get("tags")!,
      meta: config.get("meta")!,
      fqn: [...fqn],
      resource_type: kind,
      package_name: fqn[0],
      unique_id: `${kind}.${fqn[0]}.${name}`,
      path: [...fqn.slice(1, -1), file.split("/").at(-1)].join("/"),
      original_file_path: file,
      version: null,
    }, at);
  }

  #provided(name: string, at: SourceLocation): Value | undefined {
    const { dbt } = this;
    if (Object.hasOwn(this.#own, name)) return this.#own[name];
    switch (name) {
      case "this":
        return this.relation(this.node, at);
      case "model":
        return this.described(at);
      case dbt.project.name:
        return new TemplateObject((key) => this.#macro(key));
      case "builtins":
      case "dbt":
        return new TemplateObject((key) => this.#provided(key, at) ?? this.#refuse(`${name}.${key}`, at));
      case "adapter":
        return this.#object(name, {
          type: () => dbt.target.type,
          quote: withNames("identifier", (identifier) => dbt.context.target.dialect.quote(str(identifier))),
          dispatch: withNames(
            "macro_name macro_namespace",
            (macro) => this.#dispatch(str(macro)) ?? fail(`there is no macro default__${str(macro)}`),
          ),
        }, at);
      case "exceptions":
        return this.#object(name, {
          raise_compiler_error: withNames("msg node", (message) => fail(str(message))),
          warn: withNames("msg node", (message) => (dbt.diagnostics.warn(str(message), at), "")),
        }, at);
    }
    if (Object.hasOwn(UNSUPPORTED, name)) return this.#refuse(name, at, UNSUPPORTED[name]);
    if (dbt.packages.includes(name)) {
      return new TemplateObject((key) =>
        this.#refuse(`packages, so it has no ${name}.${key}`, at, "copy the macro into the project")
      );
    }
    if (Object.hasOwn(dbt.builtins, name)) return this.#dispatch(name);
    return dbt.globals(name, at) ?? own(dbt.builtins, name.replace(/^default__/, ""));
  }

  #macro(name: string): Callable | undefined {
    return this.dbt.macros.get(name)?.bind(new Scope(this.globals));
  }

  #dispatch(name: string): Callable | undefined {
    const { target, builtins } = this.dbt;
    return this.#macro(`${target.type}__${name}`) ?? this.#macro(`default__${name}`) ?? own(builtins, name);
  }

  #find(nodes: ReadonlyMap<string, Node>, key: string, at: SourceLocation): Value {
    const { dbt, pass } = this;
    if (!pass.mark) return this.relation(this.node, at);
    const node = nodes.get(key);
    if (!node) {
      const isOff = dbt.disabled.has(key);
      const reason = isOff
        ? "is disabled"
        : nodes === dbt.sources
        ? "is not a source"
        : "is not a model, seed or snapshot";
      const fix = isOff ? undefined : didYouMean(key, nodes.keys());
      throw new MissingNode(`${this.node.name} refers to "${key}", which ${reason}`, { at, fix });
    }
    pass.onRef?.(node, at);
    return this.relation(node, at);
  }

  #config(): TemplateObject {
    const { settings } = this.node;
    const reader = (find: (key: string) => Value | undefined, required: boolean): Callable =>
      withNames("name default", (key, otherwise = null) => {
        const value = find(str(key));
        return value === undefined && required && this.pass.mark
          ? fail(`the config ${str(key)} is not set`)
          : value ?? otherwise;
      });
    return TemplateObject.of({
      get: reader((key) => settings.get(key), false),
      require: reader((key) => settings.get(key), true),
      meta_get: reader((key) => settings.dict("meta").get(key), false),
      meta_require: reader((key) => settings.dict("meta").get(key), true),
    }, {
      call: (args, keywords, at) => {
        if (!this.pass.mark) { for (const [key, value] of dictOf(args, keywords)) settings.set(str(key), value, at); }
        return "";
      },
    });
  }

  /** One of dbt's objects. Using any attribute but these is reported as unsupported. */
  #object(
    name: string,
    attributes: Record<string, Value>,
    at: SourceLocation,
    behaviour?: TemplateObject["behaviour"],
  ): TemplateObject {
    const fix = name === "adapter" ? NEEDS_WAREHOUSE : undefined;
    return new TemplateObject(
      (key) => Object.hasOwn(attributes, key) ? attributes[key] : this.#refuse(`${name}.${key}`, at, fix),
      behaviour,
    );
  }

  /** Records an unsupported feature. Returns a placeholder that allows most uses, so that rendering finds the rest. */
  #refuse(what: string, at: SourceLocation, fix?: string): TemplateObject {
    this.#unsupportedUses.push(unsupported(what, at, fix));
    const anything: TemplateObject = new TemplateObject(() => anything, { text: () => "", call: () => anything });
    return anything;
  }
}
