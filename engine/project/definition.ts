import type { z } from "zod";
import type { Json } from "../base/digest.ts";
import { type SourceLocation, UsageError } from "../base/errors.ts";
import type { Connector } from "../graph/connector.ts";
import { didYouMean } from "../base/suggest.ts";
import type { ColumnSpec } from "../table/columns.ts";
import type { Target } from "../warehouse/target.ts";
import type { AssetDraft } from "../graph/asset.ts";
import { type Environment, mapLeaves } from "../base/env.ts";
import type { CommonOptions } from "../graph/options.ts";
import { parseOptions } from "../base/validate.ts";

export interface CompileContext {
  root: string;
  /** Where the definition is written. */
  place: SourceLocation;
  /** The file that exports it, which differs from `place` when a helper function makes the definition. */
  exportedBy?: string;
  vars: Readonly<Record<string, Json>>;
  /** The vars that the configuration or the command line sets. */
  givenVars?: readonly string[];
  environment: Environment;
  target: Target;
  /** Names a file on which the definition depends, so that a change to it reloads the project. */
  watch?(file: string): void;
}

/**
 * What `files()`, `model()` and the like return. Nothing is validated until `compile`, so that a project's errors are
 * reported together. `Name` and `Columns` exist to type the models that read it.
 */
export interface AssetDefinition<Name extends string = string, Columns = unknown> {
  readonly headrace: "asset";
  readonly name: Name;
  readonly columns?: Columns;
  /** The call stack at the declaration, which tells its file and line. */
  readonly declaredAt: Error;
  compile(context: CompileContext): AssetDraft[] | Promise<AssetDraft[]>;
}

export function isAssetDefinition(value: unknown): value is AssetDefinition {
  return (value as AssetDefinition | undefined)?.headrace === "asset";
}

const uncompiled = new Set<AssetDefinition>();

/** The definitions that this process has made, and that no project has used. */
export function uncompiledDefinitions(): AssetDefinition[] {
  return [...uncompiled];
}

/**
 * Declares one asset or several. `{{ var('x') }}` in any string of `input` is filled in, then `schema` validates it.
 * `kind` is the public function's name.
 */
export function defineAssets<S extends z.ZodType, Name extends string = string, Columns = unknown>(
  kind: string,
  schema: S,
  input: { name?: Name; columns?: Columns },
  draft: (options: z.output<S>, context: CompileContext) => AssetDraft[] | Promise<AssetDraft[]>,
): AssetDefinition<Name, Columns> {
  const subject = typeof input?.name === "string" ? input.name : `${kind}()`;
  const definition: AssetDefinition<Name, Columns> = {
    headrace: "asset",
    name: input?.name as Name,
    columns: input?.columns,
    declaredAt: new Error(),
    compile(context) {
      uncompiled.delete(definition);
      const filled = mapLeaves(input, (leaf) => typeof leaf === "string" ? fillVars(leaf, subject, context) : leaf);
      return draft(parseOptions(schema, filled, subject, { at: context.place }), context);
    },
  };
  uncompiled.add(definition);
  return definition;
}

/** The draft of a loaded asset. It is unconfigured while an `env()` in `options` is unset. */
export function loadedAsset(options: CommonOptions, connector: Connector, context: CompileContext): AssetDraft {
  return {
    options: withColumnDescriptions(options),
    place: context.place,
    producer: { kind: "connector", connector },
    deps: [],
    code: [connector.kind, connector.identity],
    missingEnv: context.environment.missingIn(options),
  };
}

/** Moves descriptions that were given beside types in `columns` to `columnDescriptions`. */
export function withColumnDescriptions<T extends CommonOptions & { columns?: unknown }>(options: T): T {
  const described = Object.entries((options.columns ?? {}) as Record<string, ColumnSpec>)
    .flatMap(([name, spec]) => typeof spec === "object" && spec.description ? [[name, spec.description]] : []);
  if (described.length === 0) return options;
  return { ...options, columnDescriptions: { ...Object.fromEntries(described), ...options.columnDescriptions } };
}

export function unknownVar(subject: string, name: string, vars: object, at?: SourceLocation): UsageError {
  return new UsageError(`${subject} uses the var "${name}", which is not set`, {
    at,
    fix: didYouMean(name, Object.keys(vars)) ?? `add it to vars in headrace.config.ts, or pass --var ${name}=...`,
  });
}

const VAR = /\{\{\s*var\(\s*['"](\w+)['"]\s*(?:,\s*['"]([^'"]*)['"]\s*)?\)\s*\}\}/g;

function fillVars(text: string, subject: string, { vars, place }: CompileContext): string {
  return text.replace(VAR, (_, name: string, fallback?: string) => {
    const value = vars[name] ?? fallback;
    if (value === undefined) throw unknownVar(subject, name, vars, place);
    return String(value);
  });
}
