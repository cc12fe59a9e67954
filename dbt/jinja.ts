import type { SourceLocation } from "../engine/base/errors.ts";
import { JINJA2 } from "../engine/project/template/jinja2/flavor.ts";
import { numberIn } from "../engine/project/template/jinja2/filters.ts";
import { type Globals, located } from "../engine/project/template/scope.ts";
import { Template } from "../engine/project/template/template.ts";
import { fail, isNumeric, mapValue, repr, str, type Value } from "../engine/project/template/values.ts";

/** Parses a template of a dbt project, which behaves as in Jinja2. */
export function parseJinja(source: string, at: SourceLocation): Template {
  return new Template(source, at, JINJA2);
}

const snippets = new WeakMap<SourceLocation, Map<string, Template>>();

/** A value in a YAML file may be rendered for thousands of nodes, so it is parsed once. */
function parseSnippet(source: string, at: SourceLocation): Template {
  const parsed = snippets.get(at) ?? snippets.set(at, new Map()).get(at)!;
  return parsed.get(source) ?? parsed.set(source, parseJinja(source, at)).get(source)!;
}

const ONE_EXPRESSION = /^\{\{[-+]?((?:(?!\}\}|\{\{)[^])+?)-?\}\}$/;

const CONVERSION = /\|\s*as_(text|bool|number|native)\b[\s)]*-?\}\}\s*$/;

/** A string with its Jinja rendered. */
export function renderText(source: string, globals: Globals, at: SourceLocation): string {
  return /\{[{%#]/.test(source) ? str(parseSnippet(source.replace(/\n$/, ""), at).run(globals)) : source;
}

/** A copy of a YAML value with its strings rendered. A string that is one `{{ }}` becomes that expression's value. */
export function evaluate(value: Value, globals: Globals, at: SourceLocation): Value {
  return mapValue(value, (leaf) => {
    if (typeof leaf !== "string" || !/\{[{%#]/.test(leaf)) return leaf;
    const source = leaf.replace(/\n$/, "");
    const result = parseSnippet(source.replace(ONE_EXPRESSION, "{{ return(($1)) }}"), at).run(globals);
    const conversion = ONE_EXPRESSION.test(source.trim()) && CONVERSION.exec(source)?.[1];
    return !conversion
      ? result
      : conversion === "text"
      ? str(result)
      : located(at, () => converted(result, conversion, at));
  });
}

/** Text as the Python literal that it spells. */
function converted(value: Value, kind: string, at: SourceLocation): Value {
  if (typeof value !== "string") return value;
  const text = value.trim();
  if (/^(true|false)$/i.test(text) && kind !== "number") return /^t/i.test(text);
  const literal = numberIn(text) ??
    (/^([[({'"]|None$)/.test(text) ? evaluate(`{{ ${text} }}`, () => undefined, at) : value);
  return kind === "native" || (kind === "number" && isNumeric(literal))
    ? literal
    : fail(`${repr(value)} is not a ${kind}`);
}
