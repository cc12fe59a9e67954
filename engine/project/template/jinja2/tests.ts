import {
  type Callable,
  fail,
  isNumeric,
  own,
  plain,
  str,
  TemplateObject,
  truthy,
  Undefined,
  type Value,
  withNames,
} from "../values.ts";
import { OPERATORS } from "./operators.ts";

export const unary = (body: (value: Value) => Value): Callable => withNames("value", body);
const binary = (operator: string): Callable => withNames("value other", OPERATORS[operator]);
const isIterable = (value: Value): boolean =>
  typeof value === "string" || Array.isArray(value) || value instanceof Map ||
  (value instanceof TemplateObject && "items" in value.behaviour);

const COMPARISONS = {
  eq: "==",
  equalto: "==",
  ne: "!=",
  lt: "<",
  lessthan: "<",
  le: "<=",
  gt: ">",
  greaterthan: ">",
  ge: ">=",
  in: "in",
};

const TESTS: Record<string, Callable> = {
  ...Object.fromEntries(
    Object.entries(COMPARISONS).flatMap(([name, sign]) => [[name, binary(sign)], [sign, binary(sign)]]),
  ),
  defined: unary((value) => !(value instanceof Undefined)),
  undefined: unary((value) => value instanceof Undefined),
  none: unary((value) => value === null),
  true: unary((value) => value === true),
  false: unary((value) => value === false),
  boolean: unary((value) => typeof value === "boolean"),
  string: unary((value) => typeof value === "string"),
  integer: unary((value) => typeof value === "bigint"),
  float: unary((value) => typeof value === "number"),
  number: unary((value) => isNumeric(plain(value))),
  mapping: unary((value) =>
    value instanceof Map || (value instanceof TemplateObject && value.behaviour.isMapping === true)
  ),
  lower: unary((value) => /^\P{Lu}*\p{Ll}\P{Lu}*$/u.test(str(value))),
  upper: unary((value) => /^\P{Ll}*\p{Lu}\P{Ll}*$/u.test(str(value))),
  iterable: unary((value) => isIterable(value) || value instanceof Undefined),
  sequence: unary((value) => isIterable(value) || value instanceof Undefined),
  callable: unary((value) =>
    typeof value === "function" || (value instanceof TemplateObject && "call" in value.behaviour)
  ),
  odd: unary((value) => truthy(OPERATORS["%"](value, 2n))),
  even: unary((value) => !truthy(OPERATORS["%"](value, 2n))),
  divisibleby: withNames("value num", (value, divisor) => !truthy(OPERATORS["%"](value, divisor))),
  sameas: withNames("value other", (value, other) => value === other),
};

export function testNamed(name: string): Callable {
  return own(TESTS, name) ?? fail(`the Jinja test "${name}" is not supported`);
}
