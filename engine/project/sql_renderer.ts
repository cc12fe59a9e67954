import { z } from "zod";
import {
  acceptedValues,
  check,
  notNull,
  relationships,
  rowCount,
  rowsSatisfy,
  unique,
} from "../graph/builtin_checks.ts";
import type { CheckDefinition } from "../graph/check.ts";
import { volume } from "../graph/volume_check.ts";
import { isPlainObject } from "../base/digest.ts";
import { type SourceLocation, UsageError } from "../base/errors.ts";
import { refMarker } from "../sql/markers.ts";
import { columnTypeSchema } from "../table/columns.ts";
import type { Literal } from "../warehouse/dialect.ts";
import type { Dependency } from "../graph/asset.ts";
import { type CompileContext, unknownVar } from "./definition.ts";
import { mapLeaves } from "../base/env.ts";
import { type MacroFile, NativeEnvironment, type TemplateFunction } from "./template/native/environment.ts";
import { refOptions } from "../graph/options.ts";
import type { Ask } from "./template/questions.ts";
import type { Packages, Rendering } from "./rendering.ts";
import { parseOptions } from "../base/validate.ts";

const refSchema = z.strictObject({ asset: z.string().min(1), ...refOptions });

type CheckMaker = (args: unknown[], options: never) => CheckDefinition;

const CHECKS: Record<string, CheckMaker> = {
  not_null: (args, options) => notNull(...args as string[], options),
  unique: (args, options) => unique(...args as string[], options),
  accepted_values: ([column, list], { values, ...options }: { values: string[] }) =>
    acceptedValues(column as string, list as string[] ?? values, options),
  relationships: ([column], options) => relationships(column as string, options),
  rows_satisfy: ([condition], options) => rowsSatisfy(condition as string, options),
  row_count: (_, options) => rowCount(options),
  volume: (_, options) => volume(options),
  check: (_, options) => check(options),
};

/** Renders the project's SQL files, with `ref`, `config`, `var`, the checks and the dialect's macros. */
export class SqlRenderer {
  readonly #jinja = new NativeEnvironment();
  #name = "";
  #refs: Dependency[] = [];
  #checks = new Map<string, CheckDefinition>();
  #config: Record<string, unknown> = {};
  #configAt?: SourceLocation;

  constructor(context: Omit<CompileContext, "place">, private readonly packages?: Packages) {
    const { vars, target: { dialect } } = context;
    const jinja = this.#jinja;
    jinja.setValue("target", { type: dialect.name });
    const define = (name: string, run: TemplateFunction): void => jinja.setFunction(name, withOptionsDict(run));
    define("ref", ([asset, ...rest], options, at) => this.#ref(asset, rest, options, at));
    define("config", (_, options, at) => {
      this.#configAt ??= at;
      Object.assign(this.#config, camelKeys(options));
      return "";
    });
    jinja.setFunction("var", (args, options, at) => {
      const name = String(args[0]);
      if (Object.hasOwn(vars, name)) return vars[name];
      if (args.length > 1) return args[1];
      if (Object.keys(options).length > 0) return "default" in options ? options.default : options;
      throw unknownVar(this.#name, name, vars, at);
    });
    define("literal", ([value]) => dialect.literal(value as Literal ?? null));
    define("type", ([type]) => dialect.typeName({ type: parseOptions(columnTypeSchema, type, "type()") }));
    for (const [name, macro] of Object.entries(dialect.macros)) {
      define(name, (args, keywords, at) => {
        if (args.length >= macro.length && Object.keys(keywords).length === 0) return macro(...args.map(String));
        throw new UsageError(`${name}() takes at least ${macro.length} arguments, by position`, { at });
      });
    }
    for (const [name, make] of Object.entries(CHECKS)) {
      define(name, (args, options) => {
        const marker = `__headrace_check_${this.#checks.size}__`;
        this.#checks.set(marker, make(args, this.#withAssetNames(camelKeys(options)) as never));
        return marker;
      });
    }
  }

  setMacros(files: readonly MacroFile[]): void {
    this.#jinja.setMacros(files);
  }

  /** `ask` is for the macros of packages, which may ask the warehouse. */
  render(path: string, name: string, source: string, ask?: Ask): Rendering {
    const rendering = { ask, assetAt: (index: number) => refs[index].asset, at: { file: path, line: 1 } };
    const refs: Dependency[] = this.#refs = [];
    for (const one of this.packages?.names ?? []) this.#jinja.setObject(one, this.packages!.namespace(one, rendering));
    this.#name = name;
    this.#configAt = undefined;
    this.#checks = new Map();
    this.#config = {};
    const text = this.#jinja.render(path, source);
    const config = mapLeaves(this.#config, (leaf) => this.#checks.get(leaf as string) ?? leaf);
    const configAt = this.#configAt ?? { file: path, line: 1 };
    return { text, refs: this.#refs, config: config as Record<string, unknown>, configAt };
  }

  #ref(asset: unknown, rest: unknown[], options: Record<string, unknown>, at: SourceLocation): string {
    if (rest.length > 0) throw new UsageError("ref() takes one name", { at, fix: "write ref('x', lookback=6)" });
    this.#refs.push({ ...parseOptions(refSchema, { ...options, asset }, "ref()", { at }), line: at.line });
    return refMarker(this.#refs.length - 1);
  }

  /** Lets `to=ref('x')` stand for `to='x'`. */
  #withAssetNames(options: Record<string, unknown>): Record<string, unknown> {
    const to = this.#refs.find((_, index) => refMarker(index) === options.to);
    return to ? { ...options, to: to.asset } : options;
  }
}

/** Lets a dict in last place stand for keyword arguments, as in `config({'materialized': 'view'})`. */
function withOptionsDict(run: TemplateFunction): TemplateFunction {
  return (args, keywords, at) => {
    const last = args.at(-1);
    const isOptions = isPlainObject(last) && Object.keys(keywords).length === 0;
    return isOptions ? run(args.slice(0, -1), last, at) : run(args, keywords, at);
  };
}

const KEYED_BY_COLUMN = new Set(["columns", "columnDescriptions", "columnMeta"]);

function camelKeys(options: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(options).map(([key, value]) => {
      const name = key.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
      return [name, isPlainObject(value) && !KEYED_BY_COLUMN.has(name) ? camelKeys(value) : value];
    }),
  );
}
