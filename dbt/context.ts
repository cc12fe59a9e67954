import type { CompileContext } from "../engine/project/definition.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import { digest, type Json } from "../engine/base/digest.ts";
import type { AdapterSql } from "./adapters/adapter.ts";
import { adapterFor } from "./adapters/mod.ts";
import { builtinMacros } from "./builtins.ts";
import type { DbtTarget } from "./target.ts";
import { GLOBALS } from "./globals.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import type { MacroDefinition } from "../engine/project/template/template.ts";
import { evaluate } from "./jinja.ts";
import {
  type Callable,
  fail,
  fromJson,
  mapValue,
  own,
  str,
  toJson,
  type Value,
  withNames,
} from "../engine/project/template/values.ts";
import { readDocs, readMacros } from "./macros.ts";
import type { Node } from "./node.ts";
import { envVar, PROJECT_FILE, type ProjectFile } from "./project_file.ts";
import { FolderSettings } from "./settings.ts";
import type { Diagnostics } from "../engine/project/diagnostics.ts";

/** What is known of a dbt project while it is being read. */
export class DbtContext {
  readonly packages: string[];
  readonly macros: Map<string, MacroDefinition>;
  readonly builtins: Record<string, Callable>;
  /** For the warehouse that SQL is rendered for. When the project is read for lineage, that is not `target`'s. */
  readonly sql: AdapterSql;
  readonly folders: FolderSettings;
  /** What Jinja sees in YAML files. */
  readonly globals: Globals;
  /** What `ref()` finds, by name. */
  readonly nodes = new Map<string, Node>();
  /** What `source()` finds, by `source.table`. */
  readonly sources = new Map<string, Node>();
  /** The keys of the nodes and sources that are disabled. */
  readonly disabled = new Set<string>();

  constructor(
    readonly project: ProjectFile,
    readonly context: Omit<CompileContext, "place">,
    readonly target: DbtTarget,
    readonly diagnostics: Diagnostics,
  ) {
    this.packages = project.inspect(diagnostics);
    this.macros = readMacros(project, diagnostics);
    this.sql = adapterFor(context.target.dialect.name).sql;
    this.builtins = builtinMacros(target, this.sql);
    const docs = readDocs(project, diagnostics);
    const known: Record<string, Value> = {
      ...GLOBALS,
      env_var: envVar(context.environment, false),
      var: this.varFunction((name, at) => this.globals(name, at)),
      target: fromJson({ ...target.fields, profile_name: project.entry.text("profile", project.globals) ?? null }),
      project_name: project.name,
      doc(args) {
        const name = str(args.at(-1)!);
        return docs.get(name) ?? fail(`there is no docs block "${name}"`, didYouMean(name, docs.keys()));
      },
    };
    this.globals = (name) => own(known, name);
    this.folders = new FolderSettings(project.entry, this.globals);
  }

  /** dbt's `var`. A var may hold Jinja itself, which sees `globals`. */
  varFunction(globals: Globals): Callable {
    const { project, context: { vars } } = this;
    return (args, keywords, at) =>
      withNames("var_name default", (given, otherwise) => {
        const name = str(given);
        const json: Json | undefined = own(vars, name);
        if (json === undefined && otherwise !== undefined) return otherwise;
        if (json === undefined) {
          const fix = didYouMean(name, Object.keys(vars)) ?? `add it to ${PROJECT_FILE}, or pass --var ${name}=...`;
          fail(`the var "${name}" is not set`, fix);
        }
        // JSON would lose that 1.0 is a float, and the order of keys that are numbers.
        const written = project.vars.get(name);
        const value = written !== undefined && digest(toJson(written)) === digest(json) ? written : fromJson(json);
        return typeof value === "string" ? evaluate(value, globals, at) : mapValue(value);
      })(args, keywords, at);
  }
}
