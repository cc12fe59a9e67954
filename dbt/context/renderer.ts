import { hash } from "node:crypto";
import type { SourceLocation } from "../../engine/base/errors.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { call } from "../../engine/project/template/expressions.ts";
import { dictOf } from "../../engine/project/template/jinja2/members.ts";
import { type Globals, Scope } from "../../engine/project/template/scope.ts";
import {
  type Callable,
  fail,
  leniently,
  own,
  str,
  TemplateObject,
  truthy,
  Undefined,
  UndefinedError,
  type Value,
  withNames,
} from "../../engine/project/template/values.ts";
import { onlyReads } from "../../engine/sql/read_only.ts";
import type { QueryResult } from "../../engine/warehouse/rows.ts";
import type { DbtContext } from "../context.ts";
import { modulesWith } from "../globals.ts";
import { renderText } from "../jinja.ts";
import { isEphemeral, type Node, type Reference } from "../node.ts";
import { unsupported } from "../unsupported.ts";
import { Moment } from "../values/datetime.ts";
import { dict, partialObject } from "../values/object.ts";
import { CTE_PREFIX, Relation } from "../values/relation.ts";
import { adapterObject, apiObject, warehouseMethods } from "./adapter.ts";
import { builtinMacros } from "./builtins.ts";
import { configOf, nodeDict, relationOf } from "./graph.ts";
import { MacroLookup } from "./lookup.ts";
import { NO_RUN, type Pass } from "./pass.ts";
import { NO_RESULT, runStatements, statementMacros } from "./statements.ts";

/** Names in dbt's context that Headrace lacks. Left undefined, they would print as nothing. */
const UNSUPPORTED = new Set(
  "function metric compiled_code defer_relation store_result store_raw_result write load_agate_table submit_python_job"
    .split(" "),
);

/** What a node's Jinja sees. */
export class NodeRenderer {
  readonly macros: MacroLookup;
  readonly #provided = new Map<string, Value | undefined>();
  #methods?: Record<string, Callable>;

  constructor(private readonly dbt: DbtContext, private readonly node: Node, private readonly pass: Pass = {}) {
    this.macros = new MacroLookup(dbt, node, pass, {
      builtins: () => this.#builtins(),
      scopeIn: (owner) => new Scope((name, at) => this.globals(name, at) ?? this.macros.inPackage(owner, name)),
    });
  }

  readonly globals: Globals = (name, at) => {
    const extra = this.pass.extra && own(this.pass.extra, name);
    return extra !== undefined ? extra : this.macros.find(name) ?? this.#context(name, at);
  };

  run(render: (globals: Globals) => Value): string {
    try {
      return str(this.pass.ask ? render(this.globals) : leniently(() => render(this.globals)));
    } catch (error) {
      if (error instanceof UndefinedError) {
        error.fix = didYouMean(error.value.name, this.macros.names().filter((name) => name !== error.value.name)) ??
          error.fix ??
          "set it, define it as a macro, or install its package with headrace deps";
      }
      throw error;
    }
  }

  #context(name: string, at: SourceLocation): Value | undefined {
    if (!this.#provided.has(name)) this.#provided.set(name, this.#provide(name, at));
    return this.#provided.get(name);
  }

  readonly #execute = (sql: string): QueryResult | undefined =>
    this.pass.onWrite && !onlyReads(sql, this.dbt.dialect)
      ? (this.pass.onWrite(sql), NO_RESULT)
      : this.pass.ask?.((warehouse) => runStatements(this.dbt, warehouse, sql));

  /** Asking for it makes the node one that is rendered for each run. */
  #invocation(): TemplateWarehouse["run"] {
    if (this.pass.onWrite) return NO_RUN;
    return this.pass.ask?.(({ run }) => run) ?? { id: "", startedAt: Date.now(), fullRefresh: false };
  }

  #warehouseMethods(): Record<string, Callable> {
    return this.#methods ??= warehouseMethods(this.dbt, this.node, this.pass, this.#execute);
  }

  #builtins(): Record<string, Callable> {
    const { dbt, node: { settings, at }, pass } = this;
    return {
      ...builtinMacros(dbt, (name, ...args) => call(this.macros.builtin(name)!, args, new Map(), at)),
      ...this.#warehouseMethods(),
      ...statementMacros(pass, this.#execute),
      is_incremental: () => pass.incremental ?? false,
      should_full_refresh: () =>
        settings.get("full_refresh") === undefined
          ? this.#invocation().fullRefresh
          : settings.flag("full_refresh", false),
      should_store_failures: () => settings.flag("store_failures", false),
      get_where_subquery: withNames("relation", (relation) => {
        const where = settings.text("where");
        return where ? `(select * from ${str(relation)} where ${where}\n) dbt_subquery` : relation;
      }),
      set_sql_header() {
        throw unsupported("set_sql_header");
      },
    };
  }

  #provide(name: string, at: SourceLocation): Value | undefined {
    const { dbt, node, pass } = this;
    const { vars, globals } = dbt.packageOf(node);
    const say = (
      text: Value,
      level: "info" | "warn" = "info",
    ): string => (pass.messages?.push({ text: str(text), level }), "");
    const command = pass.command ?? "build";
    switch (name) {
      case "execute":
        return pass.ask !== undefined;
      case "ref":
        return (args, keywords, at) => {
          if (args.length === 0 || args.length > 2 || args.some((arg) => typeof arg !== "string")) {
            fail("ref() takes a name, or a package and a name");
          }
          const version = keywords.get("version") ?? keywords.get("v") ?? undefined;
          return this.#find({
            kind: "ref",
            name: str(args.at(-1)!),
            package: args.at(-2) as string | undefined,
            version,
            at,
          });
        };
      case "source":
        return (args, keywords, at) =>
          withNames(
            "source_name table_name",
            (...names) => this.#find({ kind: "source", name: names.map(str).join("."), at }),
          )(args, keywords, at);
      case "this":
        return this.#relation(node, false);
      case "database":
      case "schema":
        return node.relation[name];
      case "config":
        return this.#config();
      case "model":
        return nodeDict(dbt, node);
      case "graph":
        return pass.ask ? dbt.graph() : new Map();
      case "selected_resources":
        return pass.ask
          ? dbt.nodes.all.filter(({ kind }) => !["source", "analysis", "operation"].includes(kind)).map(({ id }) => id)
          : [];
      case "var":
        return dbt.varFunction(
          (key) => (pass.overrides?.vars.has(key) ? pass.overrides.vars : vars).get(key),
          this.globals,
          pass.ask !== undefined,
        );
      case "env_var":
        return (args, keywords, at) =>
          pass.overrides?.env_vars.get(args[0]) ?? call(globals(name, at)!, args, keywords, at);
      case "adapter":
        return adapterObject(dbt, this.#warehouseMethods(), this.#execute, this.macros.dispatch);
      case "api":
        return apiObject(dbt);
      case "modules":
        return modulesWith(() => (pass.onClock?.(), Moment.at(this.#invocation().startedAt)));
      case "run_started_at":
        return Moment.at(this.#invocation().startedAt);
      case "invocation_id":
        return hash("md5", this.#invocation().id, "hex").replace(/(.{8})(.{4}).(.{3}).(.{3})/, "$1-$2-4$3-8$4-");
      case "thread_id":
        return "MainThread";
      case "flags":
        return new TemplateObject((key) =>
          key === "FULL_REFRESH"
            ? this.#invocation().fullRefresh
            : own({ WHICH: command, EMPTY: false, STORE_FAILURES: false, DEBUG: false }, key) ??
              dbt.project.entry.get("flags")?.get(key.toLowerCase())?.value
        );
      case "invocation_args_dict":
        return dict({
          which: command,
          invocation_command: `dbt ${command}`,
          full_refresh: this.#invocation().fullRefresh,
          select: [],
          exclude: [],
          empty: false,
          vars: new Map([...dbt.context.givenVars ?? []].map((key) => [key, vars.get(key)!])),
        });
      case "dbt_metadata_envs":
        return new Map(
          Object.entries(Deno.env.toObject()).flatMap(([key, value]) =>
            key.startsWith(CUSTOM_ENV) ? [[key.slice(CUSTOM_ENV.length), value]] : []
          ),
        );
      case "log":
        return withNames("msg info", (text, isShown) => truthy(isShown) ? say(text) : "");
      case "print":
        return withNames("msg", (text) => say(text));
      case "render":
        return (args, _, at) => renderText(str(args[0]), this.globals, at);
      case "try_or_compiler_error":
        return ([, run, ...args], keywords, at) => call(run, args, keywords, at);
      case "exceptions": {
        const raise: Callable = (args, keywords) => fail(str(args[0] ?? keywords.get("msg")!).trim());
        const names = [
          "raise_compiler_error",
          "raise_database_error",
          "raise_not_implemented",
          "raise_fail_fast_error",
        ];
        return partialObject(name, {
          ...Object.fromEntries(names.map((key) => [key, raise])),
          warn: withNames("msg node", (text) => say(text, "warn")),
        });
      }
      case "builtins":
        return new TemplateObject((key) => {
          const value = this.#context(key, at);
          return key === "ref"
            ? partialObject("builtins.ref", { config: runtimeConfig(dbt) }, { call: value as Callable })
            : value;
        });
      case "context": {
        const get = withNames("key default", (key, otherwise = null) => this.globals(str(key), at) ?? otherwise);
        return new TemplateObject((key) => key === "get" ? get : this.globals(key, at), { isMapping: true });
      }
    }
    if (UNSUPPORTED.has(name) && pass.ask) throw unsupported(name, at);
    return this.macros.namespace(name) ?? this.macros.builtin(name) ?? globals(name, at);
  }

  #relation(node: Node, inlines = isEphemeral(node)): Relation {
    const { dbt, pass } = this;
    const relation = relationOf(dbt, node).with({ onRender: () => pass.onRender?.(node) });
    if (!inlines && !pass.fixtures?.has(node)) return relation;
    const identifier = CTE_PREFIX + (isEphemeral(node) ? node.relation.identifier : node.asset);
    pass.inlined?.set(identifier.toLowerCase(), node);
    const quoting = { ...node.quoting, identifier: !/^\w+$/.test(identifier) };
    return relation.with({ database: null, schema: null, identifier, type: "cte", quoting });
  }

  #find(reference: Reference): Value {
    const { dbt, node, pass } = this;
    if (!pass.ask) return node.references.push(reference), this.#relation(node, false);
    const found = dbt.nodes.require(reference, node);
    pass.onRef?.(found, reference.at);
    return this.#relation(found);
  }

  #config(): TemplateObject {
    const { node, pass } = this;
    const find = (key: string): Value | undefined => configOf(node).get(key.replace(/_hook$/, "-hook")) ?? undefined;
    const inMeta = (key: string): Value | undefined => node.settings.dict("meta").get(key);
    const reader = (look: (key: string) => Value | undefined, isRequired: boolean): Callable =>
      withNames("name default validator", (key, otherwise = null) => {
        return look(str(key)) ?? (isRequired && pass.ask ? fail(`the config ${str(key)} is not set`) : otherwise);
      });
    const persists = (key: string): Callable => () => truthy(node.settings.dict("persist_docs").get(key));
    const set: Callable = (args, keywords, at) => {
      for (const [key, value] of pass.ask ? [] : dictOf(args, keywords)) {
        node.settings.set(str(key), value instanceof Undefined ? null : value, at, "inline");
      }
      return "";
    };
    return TemplateObject.of({
      get: reader(find, false),
      require: reader(find, true),
      meta_get: reader(inMeta, false),
      meta_require: reader(inMeta, true),
      set: ([key, value], _, at) => set([], new Map([[str(key), value]]), at),
      persist_relation_docs: persists("relation"),
      persist_column_docs: persists("columns"),
    }, { call: set });
  }
}

/** dbt's own config object, which packages reach through `builtins.ref` to learn their version. */
function runtimeConfig({ project, packages }: DbtContext): TemplateObject {
  const dependencies = new Map<Value, Value>(
    packages.entries().map(([name, { project: { entry, globals } }]) => [
      name,
      partialObject(`the package ${name}`, { project_name: name, version: entry.text("version", globals) ?? null }),
    ]),
  );
  return partialObject("builtins.ref.config", { project_name: project.name, dependencies });
}

const CUSTOM_ENV = "DBT_ENV_CUSTOM_ENV_";
