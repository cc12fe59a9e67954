import { realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import type { Json } from "../base/digest.ts";
import { type HeadraceError, UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import type { Target, TargetDefinition } from "../warehouse/target.ts";
import type { Asset, AssetDraft } from "../graph/asset.ts";
import { type Config, CONFIG_FILE, readConfig, typedVars } from "./config.ts";
import { type AssetDefinition, type CompileContext, isAssetDefinition } from "./definition.ts";
import { Environment } from "../base/env.ts";
import { Diagnostics } from "./diagnostics.ts";
import type { Exporter } from "../graph/exporter.ts";
import type { TemplateWarehouse } from "../graph/template.ts";
import type { AssetResult } from "../state/run_report.ts";
import { invert } from "../graph/traversal.ts";
import { attributeFaults, faultsWarning, type ProjectFault, standInsFor } from "./faults.ts";
import { misplacedFiles, unexportedAssets } from "./find_overlooked.ts";
import { link } from "./link.ts";
import { importModule, listFiles, locationInProject } from "./modules.ts";
import { twinTargetsWarning } from "./twin_targets.ts";
import type { MacroPackages } from "./rendering.ts";
import { inspectGraph } from "./rules.ts";
import { type Drafts, readSqlFiles } from "./sql_files.ts";

/** Assets that are selected under a name. A string is written as on the command line. */
export type Selector = string | { combine: "union" | "intersection"; parts: Selector[]; exclude: Selector[] };

/** What a project may have besides its assets, if it is another tool's or calls that tool's macros. */
export interface ProjectExtensions {
  hooks?: {
    start?(warehouse: TemplateWarehouse): Promise<void>;
    end?(warehouse: TemplateWarehouse, results: AssetResult[]): Promise<void>;
  };
  /** For `selector:name`. The default one applies when nothing is selected. */
  selectors?: Record<string, { selector: Selector; isDefault: boolean }>;
  /** Calls a macro for what it does. `args` is a dict in YAML. */
  runMacro?(name: string, args: string, warehouse: TemplateWarehouse): Promise<void>;
}

export interface Project extends ProjectExtensions {
  root: string;
  config: Config;
  /** Tells it from other projects on the same warehouse. */
  name?: string;
  /** See `ForeignProject.homeSchema`. */
  homeSchema?: string;
  /** Set when `target` is an environment. `production` is the project as it is without one. */
  overlay?: { name: string; production: Project };
  targetName: string;
  targetNames: string[];
  target: Target;
  vars: Readonly<Record<string, Json>>;
  environment: Environment;
  /** In the order in which they are built. */
  assets: ReadonlyMap<string, Asset>;
  children: ReadonlyMap<string, string[]>;
  /** The paths to watch besides the conventional folders: a dbt project's folders, and files that functions declare. */
  folders: string[];
  /** Problems that do not stop a run, and one that sums up the `faults`. */
  warnings: HeadraceError[];
  /** Empty unless it was loaded with `keepFaults`. Nothing may be built until `requireSound` has passed. */
  faults: ProjectFault[];
  exporter: Exporter;
  /** The same project, rendered for an empty DuckDB in memory, on which SQL is parsed and bound. */
  inMemory(): Promise<Project>;
}

export interface ProjectOptions {
  root: string;
  /** A target's name in the configuration, or a target to use instead of the configured ones. */
  target?: string | TargetDefinition;
  /** Strings are typed as `--var` types them. */
  vars?: Record<string, Json>;
  /** Vars that are taken as they are, strings too. `vars` wins over them. */
  varValues?: Record<string, Json>;
  /** Variables that take precedence over the process's. */
  env?: Record<string, string>;
  /** Assets besides those in the folder. */
  definitions?: AssetDefinition[];
  /** The environment to work in, beside the target. */
  environment?: string;
  /** Mistakes in assets and checks go into `faults` instead of being thrown. */
  keepFaults?: boolean;
}

/** Another tool's project in the same folder. Its files take the place of `sql/`, `checks/` and `macros/`. */
export interface ForeignProject {
  name: string;
  /** The schema that a bound target builds in. Targets that differ in it share no table, even in one warehouse. */
  homeSchema(targetName: string): string | undefined;
  /** Used where `headrace.config.ts` names none. The first is the default. */
  targets: Record<string, TargetDefinition>;
  vars: Record<string, Json>;
  folders: string[];
  /** `declared` are the assets of `assets/`, which its models may read. */
  read(
    context: Omit<CompileContext, "place">,
    targetName: string,
    diagnostics: Diagnostics,
    declared: AssetDraft[],
  ): Drafts & ProjectExtensions;
}

export interface LoadOptions extends ProjectOptions {
  defaultTarget: TargetDefinition;
  memoryTarget: TargetDefinition;
  exporter: Exporter;
  findForeign?(root: string, environment: Environment): Promise<ForeignProject | undefined>;
  /** For a project that is not another tool's, but uses its packages. */
  findPackages?(root: string, environment: Environment): Promise<MacroPackages | undefined>;
}

/** Reads a project by convention. Throws a `ProjectError` with all of its errors. */
export async function loadProject(options: LoadOptions): Promise<Project> {
  if (!statSync(options.root, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UsageError(`the project folder ${resolve(options.root)} does not exist`, { fix: "check --project" });
  }
  const root = realpathSync(options.root);
  const environment = new Environment(root, options.env);
  const config = await readConfig(root);
  const foreign = await options.findForeign?.(root, environment);
  const vars = typedVars({ ...foreign?.vars, ...config.vars, ...options.varValues }, options.vars ?? {});
  const targets = [config.targets, foreign?.targets ?? {}].find((named) => Object.keys(named).length > 0);
  const [targetName, definition] = chooseTarget(targets ?? { local: options.defaultTarget }, options.target);

  const diagnostics = new Diagnostics();
  let target: Target;
  let { keepFaults } = options;
  try {
    target = definition.bind({ root, resolve: environment.resolve, memoryTarget: options.memoryTarget });
  } catch (error) {
    diagnostics.add(error, { file: CONFIG_FILE });
    keepFaults = false;
    target = options.defaultTarget.bind({ root, resolve: environment.resolve, memoryTarget: options.memoryTarget });
  }
  const watched = new Set(foreign?.folders);
  const overrides = { ...options.varValues, ...options.vars };
  const givenVars = Object.keys({ ...config.vars, ...overrides });
  const context = { root, vars, givenVars, environment, target, watch: (file: string) => void watched.add(file) };
  const declared = await readDefinitions(context, options.definitions ?? [], diagnostics);
  const packages = foreign
    ? undefined
    : (await options.findPackages?.(root, environment))?.(context, targetName, diagnostics);
  const { assets: drafts, checks, ...extensions } = foreign
    ? foreign.read(context, targetName, diagnostics, declared)
    : { ...await readSqlFiles(context, diagnostics, packages), runMacro: packages?.runMacro };
  // In an environment, only production's ledger can tell which assets have to run, and so need their variables.
  const all = [...declared, ...drafts].map((draft) =>
    options.environment === undefined ? draft : { ...draft, missingEnv: [], unsetVariables: draft.missingEnv }
  );
  const overlooked = [
    ...diagnostics.unread.size > 0 ? [] : unexportedAssets(root, new Set(all.map(({ options }) => options.name))),
    ...foreign ? [] : misplacedFiles(root),
    // Definitions that are handed in have no text in which to look for a var.
    ...Object.keys(overrides).length === 0 || options.definitions
      ? []
      : (await import("./unread_vars.ts")).unreadVars(root, [...watched], Object.keys(overrides)),
  ];
  for (const warning of overlooked) diagnostics.addWarning(warning);
  const assets = link(
    { assets: [...all, ...standInsFor(diagnostics, all, root, target.dialect)], checks },
    diagnostics,
  );
  inspectGraph(assets, target.schema, diagnostics);
  if (!keepFaults) diagnostics.throwIfAny();
  const homeSchema = foreign?.homeSchema(targetName);
  for (const [name, other] of Object.entries(typeof options.target === "object" ? {} : targets ?? {})) {
    const bound = name === targetName ? undefined : tryBinding(other, environment, root, options);
    if (!bound || foreign?.homeSchema(name) !== homeSchema) continue;
    const warning = twinTargetsWarning([targetName, target], [name, bound], foreign ? [] : assets.values());
    if (warning && foreign && targets === foreign.targets) warning.at = undefined;
    if (warning) diagnostics.addWarning(warning);
  }
  const faults = attributeFaults(diagnostics, assets, root, foreign !== undefined);
  const warnings = [...diagnostics.warnings, ...faultsWarning(faults)];
  const children = invert(assets.keys(), (name) => assets.get(name)!.deps.map((dep) => dep.asset));
  const inMemory = async (): Promise<Project> => {
    const memory = options.memoryTarget.bind({
      root,
      resolve: environment.resolve,
      memoryTarget: options.memoryTarget,
    });
    if (memory.dialect === target.dialect) return { ...project, target: memory };
    return await loadProject({ ...options, target: options.memoryTarget });
  };
  const folders = [...watched];
  const project = {
    ...extensions,
    root,
    config,
    name: config.name ?? foreign?.name,
    homeSchema,
    targetName,
    targetNames: Object.keys(targets ?? { local: true }),
    target,
    vars,
    environment,
    assets,
    children,
    folders,
    warnings,
    faults,
    exporter: options.exporter,
    inMemory,
  };
  return project;
}

/** A target that is not in use may well lack its variables. */
function tryBinding(
  definition: TargetDefinition,
  { resolve }: Environment,
  root: string,
  { memoryTarget }: LoadOptions,
): Target | undefined {
  try {
    return definition.bind({ root, resolve, memoryTarget });
  } catch {
    return undefined;
  }
}

function chooseTarget(
  targets: Record<string, TargetDefinition>,
  wanted: ProjectOptions["target"],
): [string, TargetDefinition] {
  if (typeof wanted === "object") return ["given", wanted];
  const names = Object.keys(targets);
  const name = wanted ?? names[0];
  if (names.includes(name)) return [name, targets[name]];
  throw new UsageError(`there is no target "${name}"`, {
    fix: didYouMean(name, names) ?? `the targets are ${names.join(", ")}`,
  });
}

async function readDefinitions(
  context: Omit<CompileContext, "place">,
  given: AssetDefinition[],
  diagnostics: Diagnostics,
): Promise<AssetDraft[]> {
  // Keyed by definition, since a file may export again what another one declares.
  const exportedBy = new Map(given.map((definition) => [definition, CONFIG_FILE]));
  const files = listFiles(context.root, "assets", ".ts").filter((file) => !/([._]test|\.d)\.ts$/.test(file));
  for (const file of files) {
    try {
      const exported = Object.values(await importModule(context.root, file)).flat(Infinity).filter(isAssetDefinition);
      for (const definition of exported) exportedBy.set(definition, exportedBy.get(definition) ?? file);
    } catch (error) {
      diagnostics.add(error, { file });
      diagnostics.unread.add(file);
    }
  }
  const drafts: AssetDraft[] = [];
  for (const [definition, file] of exportedBy) {
    const place = locationInProject(context.root, definition.declaredAt) ?? { file };
    try {
      drafts.push(...await definition.compile({ ...context, place, exportedBy: file }));
    } catch (error) {
      diagnostics.add(error, place);
      diagnostics.broken.set(definition.name, place);
    }
  }
  return drafts;
}
