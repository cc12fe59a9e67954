import { Decimal } from "./decimal.ts";
import { fixed, jsonText, lengthOf, part, percentFormat, unicodeEscape } from "./formats.ts";
import { member } from "./members.ts";
import { capitalize, replace, reversed, STRING, strip } from "./strings.ts";
import { testNamed, unary } from "./tests.ts";
import { OPERATORS } from "./operators.ts";
import {
  type Callable,
  compare,
  defined,
  equal,
  fail,
  Generated,
  isNumeric,
  itemsOf,
  own,
  pairsOf,
  plain,
  str,
  TemplateObject,
  truthy,
  Tuple,
  Undefined,
  type Value,
  withNames,
} from "../values.ts";

export function filterNamed(name: string): Callable {
  return own(FILTERS, name) ?? fail(`the Jinja filter "${name}" is not supported`);
}

/** An item's attribute by its dotted path, or the item itself. */
function picked(item: Value, path: Value = null): Value {
  const steps = path === null ? [] : str(path).split(".");
  return steps.reduce((value, step) => member(value, /^\d+$/.test(step) ? BigInt(step) : step), item);
}

function sortKey(item: Value, caseSensitive?: Value, attribute?: Value): Value {
  if (typeof attribute === "string" && attribute.includes(",")) {
    return attribute.split(",").map((one) => sortKey(item, caseSensitive, one));
  }
  const key = picked(item, attribute);
  return typeof key === "string" && !truthy(caseSensitive) ? key.toLowerCase() : key;
}

function sorted(items: Value, reverse?: Value, caseSensitive?: Value, attribute?: Value): Value[] {
  const key = (item: Value): Value => sortKey(item, caseSensitive, attribute);
  return itemsOf(items).sort((a, b) => compare(key(a), key(b)) * (truthy(reverse) ? -1 : 1));
}

/** The filters that give generators take None for an empty list. */
const lazyItems = (items: Value): Value[] => truthy(items) ? itemsOf(items) : [];

function selecting(keep: boolean, byAttribute: boolean): Callable {
  return ([items, ...rest], keywords, at) => {
    const [path, test, ...args] = byAttribute ? rest : [null, ...rest];
    const holds = (value: Value): Value => test ? testNamed(str(test))([value, ...args], keywords, at) : value;
    return Generated.from(lazyItems(items).filter((item) => truthy(holds(picked(item, path))) === keep));
  };
}

export function numberIn(given: Value): number | bigint | undefined {
  const value = plain(given);
  if (isNumeric(value)) return typeof value === "boolean" ? BigInt(value) : value;
  const text = typeof defined(value) === "string" ? str(value).trim().replace(/(?<=\d)_(?=\d)/g, "") : "";
  if (/^[+-]?\d+$/.test(text)) return BigInt(text);
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : undefined;
}

const PREFIXES: Record<number, string> = { 2: "0b", 8: "0o", 16: "0x" };

/** Python's `int(text, base)`. */
function integerIn(text: string, base: number): bigint | undefined {
  if (!(base >= 2 && base <= 36)) fail("the base must be from 2 to 36");
  const [, sign, body] =
    new RegExp(`^([+-]?)(?:${PREFIXES[base] ?? ""})?([\\da-z]+(?:_[\\da-z]+)*)$`, "i").exec(text.trim()) ?? [];
  const digits = [...body?.replaceAll("_", "") ?? ""].map((digit) => parseInt(digit, base));
  if (digits.length === 0 || digits.some(Number.isNaN)) return undefined;
  return digits.reduce((sum, digit) => sum * BigInt(base) + BigInt(digit), 0n) * (sign === "-" ? -1n : 1n);
}

function round(given: Value, precision: Value = 0n, method: Value = "common"): Value {
  const value = plain(given);
  if (!isNumeric(value)) fail("round takes a number");
  const scale = 10 ** Number(precision);
  if (method !== "common") return Math[method === "ceil" ? "ceil" : "floor"](Number(value) * scale) / scale;
  if (typeof value === "bigint" && scale >= 1) return value;
  if (scale >= 1) return (given instanceof Decimal ? Decimal.parse : Number)(fixed(Number(value), Number(precision)));
  const rounded = Number(fixed(Number(value) * scale, 0)) * 10 ** -Number(precision);
  return typeof value === "bigint" ? BigInt(rounded) : rounded;
}

function indent(value: Value, width: Value = 4n, first?: Value, blank?: Value): string {
  const margin = typeof width === "string" ? width : " ".repeat(Number(width));
  return (truthy(first) ? margin : "") + str(value).replace(truthy(blank) ? /\n/g : /\n(?=.)/g, `\n${margin}`);
}

function batch(value: Value, size: Value, filler: Value = null): Value {
  const [items, length] = [itemsOf(value), Number(size)];
  while (filler !== null && items.length % length !== 0) items.push(filler);
  return Generated.from(
    { length: Math.ceil(items.length / length) },
    (_, at) => items.slice(at * length, (at + 1) * length),
  );
}

function slices(value: Value, count: Value, filler: Value = null): Value {
  const [items, length] = [itemsOf(value), Number(count)];
  const [size, longer] = [Math.floor(items.length / length), items.length % length];
  return Generated.from({ length }, (_, at) => [
    ...items.splice(0, size + Number(at < longer)),
    ...filler !== null && at >= longer ? [filler] : [],
  ]);
}

function groupBy(items: Value, path: Value, otherwise: Value = null, exact?: Value): Value {
  const keyed = itemsOf(items).map((item): [Value, Value] => {
    const key = picked(item, path);
    return [key instanceof Undefined && otherwise !== null ? otherwise : key, item];
  });
  const groups: [Value, Value[]][] = [];
  for (const [key, item] of sorted(keyed, false, exact, 0n) as [Value, Value][]) {
    const last = groups.at(-1);
    if (last && equal(sortKey(last[0], exact), sortKey(key, exact))) last[1].push(item);
    else groups.push([key, [item]]);
  }
  return groups.map(([grouper, list]) =>
    TemplateObject.of({ grouper, list }, { items: () => [grouper, list], item: (at) => [grouper, list][Number(at)] })
  );
}

function truncate(value: Value, most: Value = 255n, cutsWords?: Value, end: Value = "...", leeway: Value = 5n): string {
  const text = str(value);
  if (lengthOf(text) <= Number(most) + Number(leeway ?? 5n)) return text;
  const kept = part(text, 0, Number(most) - lengthOf(str(end)));
  return (truthy(cutsWords) ? kept : kept.replace(/ [^ ]*$/, "")) + str(end);
}

function urlEncoded(value: Value): string {
  const encoded = (piece: Value): string =>
    encodeURIComponent(str(piece)).replace(/[!'()*]/g, (one) => `%${one.charCodeAt(0).toString(16).toUpperCase()}`);
  const pairs = value instanceof Map ? pairsOf(value) : value;
  if (!Array.isArray(pairs)) return encoded(value).replaceAll("%2F", "/");
  return pairs.map((pair) => itemsOf(pair).map(encoded).join("=")).join("&").replaceAll("%20", "+");
}

const HTML: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&#34;", "'": "&#39;" };
const escape = unary((value) => str(value).replace(/[&<>"']/g, (one) => HTML[one]));
const unchanged = unary((value) => value);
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
  safe: unary(str),
  lower: unary((value) => str(value).toLowerCase()),
  upper: unary((value) => str(value).toUpperCase()),
  capitalize: unary((value) => capitalize(str(value))),
  title: unary((value) => str(value).replace(/[^-\s({[<]+/g, capitalize)),
  trim: withNames("value chars", (value, chars) => strip(str(value), chars, "both")),
  replace: withNames("value old new count", (value, old, by, count) => replace(str(value), old, by, count)),
  indent: withNames("value width first blank", indent),
  format: ([text, ...args], named) => percentFormat(str(text), named.size > 0 ? named : Tuple.from(args)),
  batch: withNames("value linecount fill_with", batch),
  slice: withNames("value slices fill_with", slices),
  groupby: withNames("value attribute default case_sensitive", groupBy),
  truncate: withNames("value length killwords end leeway", truncate),
  center: ([value, width = 80n], keywords, at) => STRING.center(str(value))([width], keywords, at),
  wordcount: unary((value) => BigInt(str(value).match(/[\p{L}\p{N}_]+/gu)?.length ?? 0)),
  attr: withNames("value name", (value, name) => member(value, name, ".")),
  escape,
  e: escape,
  urlencode: unary(urlEncoded),
  tojson: withNames(
    "value indent",
    (value, indent = null) =>
      jsonText(value, true, indent === null ? undefined : Number(indent)).replace(/[<>&']/g, unicodeEscape),
  ),
  int: withNames("value default base", (value, otherwise = 0n, base = 10n) => {
    const number = (typeof value === "string" ? integerIn(value, Number(base)) : undefined) ?? numberIn(value);
    return typeof number === "number" ? BigInt(Math.trunc(number)) : number ?? otherwise;
  }),
  float: withNames("value default", (value, otherwise = 0) => {
    const [, sign, word] = (typeof value === "string" && /^\s*([+-]?)(inf|infinity|nan)\s*$/i.exec(value)) || [];
    const number = word ? (/nan/i.test(word) ? NaN : `${sign}Infinity`) : numberIn(value);
    return number === undefined ? otherwise : Number(number);
  }),
  abs: unary((value) => compare(value, 0n) < 0 ? OPERATORS["-"](0n, value) : value),
  round: withNames("value precision method", round),
  list: unary(itemsOf),
  items: unary(pairsOf),
  first: unary((items) => first(itemsOf(items))),
  last: unary((items) => first(itemsOf(items).slice(-1))),
  reverse: unary((value) => typeof value === "string" ? reversed(value) : Generated.from(itemsOf(value).reverse())),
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
    return Generated.from(
      itemsOf(items).filter((_, index) => keys.findIndex((key) => equal(key, keys[index])) === index),
    );
  }),
  join: withNames(
    "value d attribute",
    (items, glue = "", path) => itemsOf(items).map((item) => str(picked(item, path))).join(str(glue)),
  ),
  map: ([items, filter, ...args], keywords, at) =>
    Generated.from(lazyItems(items), (item) => {
      if (filter) return filterNamed(str(filter))([item, ...args], keywords, at);
      const found = picked(item, keywords.get("attribute"));
      return found instanceof Undefined ? keywords.get("default") ?? found : found;
    }),
  select: selecting(true, false),
  reject: selecting(false, false),
  selectattr: selecting(true, true),
  rejectattr: selecting(false, true),
  // dbt's own. The conversions apply only in YAML files, whose reader makes them.
  as_text: unchanged,
  as_native: unchanged,
  as_bool: unchanged,
  as_number: unchanged,
  is_list: unary((value) => Array.isArray(value) && !(value instanceof Tuple)),
};
