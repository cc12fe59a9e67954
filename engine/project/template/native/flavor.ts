import { didYouMean } from "../../../base/suggest.ts";
import type { Flavor, MacroSignature } from "../flavor.ts";
import { Scope } from "../scope.ts";
import { type Callable, defined, fail, own, Undefined, UnknownName, type Value, withNames } from "../values.ts";
import { jsonText } from "./json.ts";
import { listFilters } from "./list_filters.ts";
import { member, method } from "./members.ts";
import { negate, OPERATORS, slice } from "./operators.ts";
import { SCALAR_FILTERS } from "./scalar_filters.ts";
import { escapeHtml } from "./strings.ts";
import { VALUE_TESTS } from "./tests.ts";
import { isTruthy, itemsOf, SafeText, sortedDict, strict, string, text } from "./values.ts";

function named(table: Record<string, Callable>, kind: string, name: string): Callable {
  return own(table, name) ?? fail(`there is no ${kind} "${name}"`, didYouMean(name, Object.keys(table)));
}

const filter = (name: string): Callable => named(FILTERS, "filter", name);
const test = (name: string): Callable => named(TESTS, "test", name);
const FILTERS: Record<string, Callable> = { ...SCALAR_FILTERS, ...listFilters(filter, test) };
const TESTS: Record<string, Callable> = {
  ...VALUE_TESTS,
  filter: withNames("value", (name) => Object.hasOwn(FILTERS, string(name))),
  test: withNames("value", (name) => Object.hasOwn(TESTS, string(name))),
};

/** A missing attribute or argument may be passed on, for the callee to test. An unknown name may not. */
const spelt = (value: Value): Value => value instanceof UnknownName ? defined(value) : value;

/** What `{% autoescape %}` has switched on. */
export interface Escaping {
  format: "none" | "html" | "json";
}

/**
 * The flavor of `sql/`, `checks/` and `macros/`. It renders as MiniJinja 2.11 does with strict undefined names, because
 * projects' stored code versions were computed from that output. Where MiniJinja's answer is wrong, it gives Jinja2's.
 */
export function nativeFlavor(escaping: Escaping): Flavor {
  return {
    literals: { number: /0[box][\da-f_]+|\d[\d_]*(?:\.[\d_]*)?(?:e[+-]?[\d_]+)?/iy, selfEscaping: `\\'"/` },
    definitionTags: ["macro"],
    chainsComparisons: false,
    signedTestArguments: true,
    isolatesBlocks: false,
    literalAndGivesFalse: true,
    operators: OPERATORS,
    negate,
    argument: spelt,
    filter: (name) => (args, keywords, at) =>
      filter(name)(name === "default" || name === "d" ? args : args.map(spelt), keywords, at),
    test,
    print(value) {
      if (strict(value) instanceof SafeText || escaping.format === "none") return text(value);
      return escaping.format === "html" ? escapeHtml(text(value)) : jsonText(value);
    },
    capture: (captured) => escaping.format === "none" ? captured : new SafeText(captured),
    isTruthy,
    condition: (value) => isTruthy(strict(value)),
    items: (value) => itemsOf(strict(value)),
    dict: sortedDict,
    member,
    method,
    slice,
    bind,
  };
}

function bind(signature: MacroSignature, args: Value[], keywords: Map<string, Value>, scope: Scope): void {
  const { name, parameters, takesCaller } = signature;
  if (args.length > parameters.size) fail(`${name}() takes at most ${parameters.size} arguments`);
  const names = [...parameters.keys()];
  const given = new Map<string, Value>(args.map((value, index) => [names[index], value]));
  for (const [key, value] of keywords) {
    if (given.has(key)) fail(`${name}() is given "${key}" twice`);
    if (key === "caller" && !takesCaller && !parameters.has(key)) {
      fail(`${name}() does not use the body of its {% call %}`, "put {{ caller() }} in the macro");
    }
    if (key !== "caller" && !parameters.has(key)) fail(`${name}() takes no argument "${key}"`, didYouMean(key, names));
    given.set(key, value);
  }
  // A default may use any other parameter, so each is set when it is first needed.
  const unset = new Set(["caller", ...names]);
  const set = (parameter: string): void => {
    if (!unset.delete(parameter)) return;
    const value = given.has(parameter)
      ? given.get(parameter)!
      : new Undefined(parameter, undefined, `pass it to ${name}()`);
    const preset = parameters.get(parameter);
    scope.variables.set(parameter, preset && value instanceof Undefined ? preset(forDefaults) : value);
  };
  const forDefaults = new Scope((wanted, at) => {
    set(wanted);
    return scope.find(wanted, at);
  }, scope.names);
  for (const parameter of unset) set(parameter);
}
