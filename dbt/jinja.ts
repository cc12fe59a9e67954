import type { SourceLocation } from "../engine/base/errors.ts";
import { JINJA2 } from "../engine/project/template/jinja2/flavor.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import { Template } from "../engine/project/template/template.ts";
import { mapValue, type Value } from "../engine/project/template/values.ts";

/** Parses a template of a dbt project, which behaves as in Jinja2. */
export function parseJinja(source: string, at: SourceLocation): Template {
  return new Template(source, at, JINJA2);
}

const ONE_EXPRESSION = /^\{\{[-+]?((?:(?!\}\}|\{\{)[^])+?)-?\}\}$/;

/** A copy of a value with its strings rendered. A string that is one `{{ }}` becomes that expression's value. */
export function evaluate(value: Value, globals: Globals, at: SourceLocation): Value {
  return mapValue(value, (leaf) => {
    if (typeof leaf !== "string" || !/\{[{%#]/.test(leaf)) return leaf;
    const source = leaf.replace(/\n$/, "").replace(ONE_EXPRESSION, "{{ return(($1)) }}");
    return parseJinja(source, at).run(globals);
  });
}
