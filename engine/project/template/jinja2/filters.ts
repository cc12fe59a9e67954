import { fixed, jsonText, percentFormat, unicodeEscape } from "./formats.ts";
import { capitalize, member, replace, strip } from "./members.ts";
import { OPERATORS } from "./operators.ts";
import {
  type Callable,
  compare,
  defined,
  equal,
  fail,
  isNumeric,
  itemsOf,
  own,
  pairsOf,
  repr,
  str,
  TemplateObject,
  truthy,
  Tuple,
  Undefined,
  type Value,
  withNames,
} from "../values.ts";

const unary = (body: (value: Value) => Value): Callable => withNames("value", body);
const binary = (operator: string): Callable => withNames("value other", OPERATORS[operator]);
const isIterable = (value: Value): boolean => typeof value === "string" || Array.isArray(value) || value instanceof Map;

const COMPARISONS = {
  eq: "==",
  equalto: "==",
  ne: "!=",
  lt: "<",
  lessthan: "<",
  le: "<=",
  gt: ">",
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
  number: unary(isNumeric),
  mapping: unary((value) => value instanceof Map),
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

export function filterNamed(name: string): Callable {
  return own(FILTERS, name) ?? fail(`the Jinja filter "${name}" is not supported`);
}

/** An item's attribute by its dotted path, or the item itself. */
function picked(item: Value, path: Value = null): Value {
  const steps = path === null ? [] : str(path).split(".");
  return steps.reduce((value, step) => member(value, /^\d+$/.test(step) ? BigInt(step) : step), item);
}

function sortKey(item: Value, caseSensitive?: Value, attribute?: Value): Value {
  const key = picked(item, attribute);
  return typeof key === "string" && !truthy(caseSensitive) ? key.toLowerCase() : key;
}

function sorted(items: Value, reverse?: Value, caseSensitive?: Value, attribute?: Value): Value[] {
  const key = (item: Value): Value => sortKey(item, caseSensitive, attribute);
  return itemsOf(items).sort((a, b) => compare(key(a), key(b)) * (truthy(reverse) ? -1 : 1));
}

function selecting(keep: boolean, byAttribute: boolean): Callable {
  return ([items, ...rest], keywords, at) => {
    const [path, test, ...args] = byAttribute ? rest : [null, ...rest];
    const holds = (value: Value): Value => test ? testNamed(str(test))([value, ...args], keywords, at) : value;
    return itemsOf(items).filter((item) => truthy(holds(picked(item, path))) === keep);
  };
}

function numberIn(value: Value): number | bigint | undefined {
  if (isNumeric(value)) return typeof value === "boolean" ? BigInt(value) : value;
  const text = typeof defined(value) === "string" ? str(value).trim() : "";
  if (/^[+-]?\d+$/.test(text)) return BigInt(text);
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : undefined;
}

function round(value: Value, precision: Value = 0n, method: Value = "common"): Value {
  const scale = 10 ** Number(precision);
  if (method !== "common") return Math[method === "ceil" ? "ceil" : "floor"](Number(value) * scale) / scale;
  return typeof value === "bigint" && scale >= 1 ? value : Number(fixed(Number(value), Number(precision)));
}

function indent(value: Value, width: Value = 4n, first?: Value): string {
  const margin = typeof width === "string" ? width : " ".repeat(Number(width));
  return (truthy(first) ? margin : "") + str(value).replace(/\n(?=.)/g, `\n${margin}`);
}

const first = (items: Value[]): Value => items.length > 0 ? items[0] : new Undefined("an item of an empty list");
const length = unary((value) => BigInt(itemsOf(value).length));
const orDefault = withNames(
  "value default_value boolean",
  (value, otherwise = "", ifFalse) => value instanceof Undefined || (ifFalse && !truthy(value)) ? otherwise : value,
);
const extreme = (greatest: boolean): Callable =>
  withNames("value case_sensitive attribute", (items, exact, path) => first(sorted(items, greatest, exact, path)));

const FILTERS: Record<string, Callable> = {
  default: orDefault,
  d: orDefault,
  length,
  count: length,
  string: unary(str),
  safe: unary((value) => value),
  lower: unary((value) => str(value).toLowerCase()),
  upper: unary((value) => str(value).toUpperCase()),
  capitalize: unary((value) => capitalize(str(value))),
  title: unary((value) => str(value).replace(/[^-\s({[<]+/g, capitalize)),
  trim: withNames("value chars", (value, chars) => strip(str(value), chars, "both")),
  replace: withNames("value old new count", (value, old, by, count) => replace(str(value), old, by, count)),
  indent: withNames("value width first", indent),
  format: ([text, ...args], named) => percentFormat(str(text), named.size > 0 ? named : Tuple.from(args)),
  tojson: unary((value) => jsonText(value, true).replace(/[<>&']/g, unicodeEscape)),
  int: withNames("value default", (value, otherwise = 0n) => {
    const number = numberIn(value);
    return typeof number === "number" ? BigInt(Math.trunc(number)) : number ?? otherwise;
  }),
  float: withNames("value default", (value, other = 0) => numberIn(value) === undefined ? other : Number(value)),
  abs: unary((value) => compare(value, 0n) < 0 ? OPERATORS["-"](0n, value) : value),
  round: withNames("value precision method", round),
  list: unary(itemsOf),
  items: unary(pairsOf),
  first: unary((items) => first(itemsOf(items))),
  last: unary((items) => first(itemsOf(items).slice(-1))),
  reverse: unary((value) => typeof value === "string" ? [...value].reverse().join("") : itemsOf(value).reverse()),
  sort: withNames("value reverse case_sensitive attribute", sorted),
  dictsort: withNames(
    "value case_sensitive by reverse",
    (dict, exact, by, reverse) => sorted(pairsOf(dict), reverse, exact, by === "value" ? 1n : 0n),
  ),
  min: extreme(false),
  max: extreme(true),
  sum: withNames(
    "value attribute start",
    (items, path, start = 0n) => itemsOf(items).reduce((sum, item) => OPERATORS["+"](sum, picked(item, path)), start),
  ),
  unique: withNames("value case_sensitive attribute", (items, exact, path) => {
    const keys = itemsOf(items).map((item) => sortKey(item, exact, path));
    return itemsOf(items).filter((_, index) => keys.findIndex((key) => equal(key, keys[index])) === index);
  }),
  join: withNames(
    "value d attribute",
    (items, glue = "", path) => itemsOf(items).map((item) => str(picked(item, path))).join(str(glue)),
  ),
  map: ([items, filter, ...args], keywords, at) =>
    itemsOf(items).map((item) => {
      if (filter) return filterNamed(str(filter))([item, ...args], keywords, at);
      const found = picked(item, keywords.get("attribute"));
      return found instanceof Undefined ? keywords.get("default") ?? found : found;
    }),
  select: selecting(true, false),
  reject: selecting(false, false),
  selectattr: selecting(true, true),
  rejectattr: selecting(false, true),
  // dbt's own.
  as_text: unary(str),
  as_native: unary((value) => value),
  as_bool: unary((value) => /^(true|false)$/i.test(str(value)) ? /^t/i.test(str(value)) : value),
  as_number: unary((value) => numberIn(value) ?? fail(`${repr(value)} is not a number`)),
};
