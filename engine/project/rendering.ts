import type { SourceLocation } from "../base/errors.ts";
import { refMarker } from "../sql/markers.ts";
import { lineAt } from "../sql/tokens.ts";
import type { Dependency } from "../graph/asset.ts";
import type { TemplateWarehouse } from "../graph/template.ts";
import type { CompileContext } from "./definition.ts";
import type { Diagnostics } from "./diagnostics.ts";
import type { Ask } from "./template/questions.ts";
import type { Value } from "./template/values.ts";

/** Installed dbt packages, whose macros native templates call as `package.macro()`. */
export interface Packages {
  names: string[];
  /** One package as one rendering sees it. Without `ask`, its macros do not ask the warehouse, and give placeholders. */
  namespace(name: string, rendering: { ask?: Ask; assetAt(refIndex: number): string; at: SourceLocation }): Value;
  runMacro(name: string, args: string, warehouse: TemplateWarehouse): Promise<void>;
}

export type MacroPackages = (
  context: Omit<CompileContext, "place">,
  targetName: string,
  diagnostics: Diagnostics,
) => Packages;

/** A SQL file after its Jinja has been rendered. */
export interface Rendering {
  /** The SQL, with a `refMarker` in place of each ref. */
  text: string;
  refs: Dependency[];
  /** What `config()` was given, with the keys that TypeScript uses. */
  config?: Record<string, unknown>;
  configAt?: SourceLocation;
}

const PLAIN_REF = /\{\{ *ref\((['"])(\w+)\1\) *\}\}/g;

/** Renders a file whose only Jinja is `{{ ref('x') }}`, without loading the template engine. Undefined for other files. */
export function renderPlainRefs(source: string): Rendering | undefined {
  if (/\{[{%#]/.test(source.replace(PLAIN_REF, ""))) return undefined;
  const refs: Dependency[] = [];
  const text = source.replace(PLAIN_REF, (_tag, _quote, asset: string, offset: number) => {
    refs.push({ asset, lookback: 0, lookahead: 0, all: false, line: lineAt(source, offset) });
    return refMarker(refs.length - 1);
  });
  return { text, refs };
}

/** A TypeScript option as SQL files spell it. */
export function snakeCase(key: string): string {
  return key.replace(/(?<=[a-z])[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
