import { type Callable, fail, isNumeric, type Value, withNames } from "../values.ts";
import { contains, OPERATORS } from "./operators.ts";
import { asInteger, equal, kindOf, SafeText, strict, string, text } from "./values.ts";

const unary = (holds: (value: Value) => boolean): Callable => withNames("value", holds);
const ofKind = (...kinds: ReturnType<typeof kindOf>[]): Callable => unary((value) => kinds.includes(kindOf(value)));

function binary(holds: (value: Value, other: Value) => Value): Callable {
  return withNames(
    "value other",
    (value, other) => other === undefined ? fail("the test needs an argument") : holds(value, other),
  );
}

function parity(value: Value): number | undefined {
  const number = asInteger(value);
  return number === undefined ? undefined : Number(number & 1n);
}

function isSame(a: Value, b: Value): boolean {
  return kindOf(a) === "string" || kindOf(a) === "undefined" ? equal(a, b) : a === b;
}

const COMPARISONS = {
  "==": ["eq", "equalto"],
  "!=": ["ne"],
  "<": ["lt", "lessthan"],
  "<=": ["le"],
  ">": ["gt", "greaterthan"],
  ">=": ["ge"],
};

/** What may follow `is`, but for `filter` and `test`, which the flavor adds. */
export const VALUE_TESTS: Record<string, Callable> = {
  ...Object.fromEntries(
    Object.entries(COMPARISONS).flatMap(([sign, names]) =>
      [sign, ...names].map((name) => [name, binary(OPERATORS[sign])])
    ),
  ),
  defined: unary((value) => kindOf(value) !== "undefined"),
  undefined: ofKind("undefined"),
  none: ofKind("none"),
  boolean: ofKind("boolean"),
  number: ofKind("number"),
  string: ofKind("string"),
  sequence: ofKind("list"),
  mapping: ofKind("dict"),
  iterable: ofKind("undefined", "none", "string", "list", "dict", "iterable"),
  true: unary((value) => value === true),
  false: unary((value) => value === false),
  integer: unary((value) => typeof value === "bigint"),
  int: unary((value) => typeof value === "bigint"),
  float: unary((value) => typeof value === "number"),
  safe: unary((value) => value instanceof SafeText),
  escaped: unary((value) => value instanceof SafeText),
  odd: unary((value) => parity(value) === 1),
  even: unary((value) => parity(value) === 0),
  lower: unary((value) => /^\p{Lowercase}*$/u.test(string(value))),
  upper: unary((value) => /^\p{Uppercase}*$/u.test(string(value))),
  divisibleby: binary((value, by) => isNumeric(value) && isNumeric(by) && equal(OPERATORS["%"](value, by), 0n)),
  startingwith: binary((value, prefix) => text(value).startsWith(text(prefix))),
  endingwith: binary((value, suffix) => text(value).endsWith(text(suffix))),
  in: binary((value, whole) => strict(whole) !== null && !isNumeric(whole) && contains(value, whole)),
  sameas: binary(isSame),
};
