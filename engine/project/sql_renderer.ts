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
import { lineAt } from "../sql/tokens.ts";
import { columnTypeSchema } from "../table/columns.ts";
import type { Literal } from "../warehouse/dialect.ts";
import type { Dependency } from "../graph/asset.ts";
import { type CompileContext, unknownVar } from "./definition.ts";
import { mapLeaves } from "../base/env.ts";
import { Jinja, type MacroFile } from "./jinja.ts";
import { refOptions } from "../graph/options.ts";
import type { Rendering } from "./rendering.ts";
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
  readonly #jinja = new Jinja();
  #file = { path: "", name: "", source: "" };
  #refs: Dependency[] = [];
  #checks = new Map<string, CheckDefinition>();
  #config: Record<string, unknown> = {};

  constructor(private readonly context: Omit<CompileContext, "place">) {
    const { vars, target: { dialect } } = context;
    const jinja = this.#jinja;
    jinja.setValue("target", { type: dialect.name });
    jinja.setFunction("ref", ([asset, ...rest], options) => this.#ref(asset, rest, options));
    jinja.setFunction("config", (_, options) => {
      Object.assign(this.#config, camelKeys(options));
      return "";
    });
    jinja.setFunction("var", (args, options) => {
      const name = String(args[0]);
      if (Object.hasOwn(vars, name)) return vars[name];
      if (args.length > 1) return args[1];
      if (Object.keys(options).length > 0) return "default" in options ? options.default : options;
      throw unknownVar(this.#file.name, name, vars, this.#placeOf("var", name));
    });
    jinja.setFunction("literal", ([value]) => dialect.literal(value as Literal ?? null));
    jinja.setFunction("type", ([type]) => dialect.typeName({ type: parseOptions(columnTypeSchema, type, "type()") }));
    for (const [name, macro] of Object.entries(dialect.macros)) {
      jinja.setFunction(name, (args, keywords) => {
        if (args.length >= macro.length && Object.keys(keywords).length === 0) return macro(...args.map(String));
        throw new UsageError(`${name}() takes at least ${macro.length} arguments, by position`, {
          at: this.#placeOf(name),
        });
      });
    }
    for (const [name, make] of Object.entries(CHECKS)) {
      jinja.setFunction(name, (args, options) => {
        const marker = `__headrace_check_${this.#checks.size}__`;
        this.#checks.set(marker, make(args, this.#withAssetNames(camelKeys(options)) as never));
        return marker;
      });
    }
  }

  setMacros(files: readonly MacroFile[]): void {
    this.#jinja.setMacros(files);
  }

  render(path: string, name: string, source: string): Rendering {
    this.#file = { path, name, source };
    this.#refs = [];
    this.#checks = new Map();
    this.#config = {};
    const text = this.#jinja.render(path, source);
    const config = mapLeaves(this.#config, (leaf) => this.#checks.get(leaf as string) ?? leaf);
    return { text, refs: this.#refs, config: config as Record<string, unknown>, configAt: this.#placeOf("config") };
  }

  #ref(asset: unknown, rest: unknown[], options: Record<string, unknown>): string {
    const at = this.#placeOf("ref", String(asset));
    if (rest.length > 0) throw new UsageError("ref() takes one name", { at, fix: "write ref('x', lookback=6)" });
    this.#refs.push({ ...parseOptions(refSchema, { ...options, asset }, "ref()", { at }), line: at.line });
    return refMarker(this.#refs.length - 1);
  }

  /** Lets `to=ref('x')` stand for `to='x'`. */
  #withAssetNames(options: Record<string, unknown>): Record<string, unknown> {
    const to = this.#refs.find((_, index) => refMarker(index) === options.to);
    return to ? { ...options, to: to.asset } : options;
  }

  /** The template engine does not tell a function where it was called, so the call is looked up in the source. */
  #placeOf(call: string, argument?: string): SourceLocation {
    const { path, source } = this.#file;
    const spellings = [`${call}('${argument}'`, `${call}("${argument}"`, `'${argument}'`, `${call}(`];
    const offset = spellings.map((text) => source.indexOf(text)).find((found) => found >= 0);
    return { file: path, line: lineAt(source, offset ?? 0) };
  }
}

const KEYED_BY_COLUMN = new Set(["columns", "columnDescriptions"]);

function camelKeys(options: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(options).map(([key, value]) => {
      const name = key.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
      return [name, isPlainObject(value) && !KEYED_BY_COLUMN.has(name) ? camelKeys(value) : value];
    }),
  );
}
