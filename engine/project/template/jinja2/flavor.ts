import type { Flavor } from "../flavor.ts";
import { fail, itemsOf, str, truthy, Tuple, Undefined } from "../values.ts";
import { filterNamed } from "./filters.ts";
import { testNamed } from "./tests.ts";
import { member } from "./members.ts";
import { OPERATORS, slice } from "./operators.ts";

/** Jinja2 as dbt runs it: Python's values, with dicts that keep their order and lists that can be changed. */
export const JINJA2: Flavor = {
  literals: { number: /(?<=\.)\d+|0[box][\da-f_]+|\d[\d_]*(?:\.\d[\d_]*)?(?:e[+-]?\d+)?/iy, selfEscaping: `\\'"` },
  definitionTags: ["macro", "test", "data_test", "snapshot", "materialization"],
  chainsComparisons: true,
  signedTestArguments: false,
  isolatesBlocks: true,
  literalAndGivesFalse: false,
  operators: OPERATORS,
  negate: (value) => OPERATORS["-"](0n, value),
  argument: (value) => value,
  filter: filterNamed,
  test: testNamed,
  print: str,
  capture: (text) => text,
  isTruthy: truthy,
  condition: truthy,
  items: itemsOf,
  dict: (pairs) => new Map(pairs),
  member,
  method: (value, name) => member(value, name, "."),
  slice,
  bind({ name, parameters, takesMore }, args, keywords, scope) {
    const rest = new Map(keywords);
    if (rest.delete("caller")) scope.variables.set("caller", keywords.get("caller")!);
    for (const [index, [parameter, preset]] of [...parameters].entries()) {
      const named = index >= args.length && rest.delete(parameter);
      const value = named ? keywords.get(parameter) : index < args.length ? args[index] : preset?.(scope);
      scope.variables.set(parameter, value === undefined ? new Undefined(parameter) : value);
    }
    if (!takesMore && rest.size > 0) fail(`${name}() takes no argument "${[...rest.keys()][0]}"`);
    if (!takesMore && args.length > parameters.size) fail(`${name}() takes at most ${parameters.size} arguments`);
    scope.variables.set("varargs", Tuple.from(args.slice(parameters.size))).set("kwargs", rest);
  },
};
