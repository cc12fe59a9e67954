import { braceFormat, zeroFilled } from "./formats.ts";
import {
  type Callable,
  defined,
  type Dict,
  equal,
  fail,
  itemsOf,
  own,
  pairsOf,
  repr,
  str,
  TemplateObject,
  truthy,
  Undefined,
  type Value,
  withNames,
} from "../values.ts";

type Methods<T> = Record<string, (self: T) => Callable>;

export function strip(text: string, characters: Value | undefined, sides: "left" | "right" | "both"): string {
  const goes = (character: string): boolean => characters ? str(characters).includes(character) : /\s/.test(character);
  let [start, end] = [0, text.length];
  while (sides !== "right" && start < end && goes(text[start])) start++;
  while (sides !== "left" && end > start && goes(text[end - 1])) end--;
  return text.slice(start, end);
}

function split(text: string, separator: Value = null, most: Value = -1n): string[] {
  const parts = separator === null ? text.split(/\s+/).filter(Boolean) : text.split(str(separator));
  const limit = Number(most);
  if (limit < 0 || limit >= parts.length) return parts;
  const rest = separator === null
    ? text.replace(new RegExp(`^\\s*(\\S+\\s+){${limit}}`), "")
    : parts.slice(limit).join(str(separator));
  return [...parts.slice(0, limit), rest];
}

export function capitalize(text: string): string {
  return text.slice(0, 1).toUpperCase() + text.slice(1).toLowerCase();
}

export function replace(text: string, old: Value, by: Value, count: Value = -1n): string {
  return split(text, str(old), count).join(str(by));
}

const choices = (value: Value): string[] => (Array.isArray(value) ? value : [value]).map(str);
const constant = (value: () => Value): Callable => withNames("", value);

const STRING: Methods<string> = {
  lower: (text) => constant(() => text.toLowerCase()),
  upper: (text) => constant(() => text.toUpperCase()),
  capitalize: (text) => constant(() => capitalize(text)),
  title: (text) => constant(() => text.replace(/\p{L}+/gu, capitalize)),
  isdigit: (text) => constant(() => /^\d+$/.test(text)),
  splitlines: (text) => constant(() => text ? text.replace(/\n$/, "").split("\n") : []),
  strip: (text) => withNames("chars", (chars) => strip(text, chars, "both")),
  lstrip: (text) => withNames("chars", (chars) => strip(text, chars, "left")),
  rstrip: (text) => withNames("chars", (chars) => strip(text, chars, "right")),
  split: (text) => withNames("sep maxsplit", (separator, most) => split(text, separator, most)),
  replace: (text) => withNames("old new count", (old, by, count) => replace(text, old, by, count)),
  startswith: (text) => withNames("prefix", (prefix) => choices(prefix).some((one) => text.startsWith(one))),
  endswith: (text) => withNames("suffix", (suffix) => choices(suffix).some((one) => text.endsWith(one))),
  find: (text) => withNames("sub", (part) => BigInt(text.indexOf(str(part)))),
  count: (text) => withNames("sub", (part) => BigInt(text.split(str(part)).length - 1)),
  zfill: (text) => withNames("width", (width) => zeroFilled(text, Number(width))),
  join: (text) => withNames("items", (items) => itemsOf(items).map(str).join(text)),
  format: (text) => (args, keywords) => braceFormat(text, args, keywords),
};

function indexIn(list: Value[], item: Value): number {
  const index = list.findIndex((other) => equal(other, item));
  return index < 0 ? fail(`${repr(item)} is not in the list`) : index;
}

/** A method that changes its list, and gives None. */
function changing(names: string, change: (...args: Value[]) => unknown): Callable {
  return withNames(names, (...args) => {
    change(...args);
    return null;
  });
}

const LIST: Methods<Value[]> = {
  append: (list) => changing("item", (item) => list.push(item)),
  extend: (list) => changing("items", (items) => list.push(...itemsOf(items))),
  insert: (list) => changing("index item", (index, item) => list.splice(Number(index), 0, item)),
  remove: (list) => changing("item", (item) => list.splice(indexIn(list, item), 1)),
  reverse: (list) => changing("", () => list.reverse()),
  pop: (list) => withNames("index", (index = -1n) => list.splice(Number(index), 1)[0] ?? null),
  index: (list) => withNames("item", (item) => BigInt(indexIn(list, item))),
  count: (list) => withNames("item", (item) => BigInt(list.filter((other) => equal(other, item)).length)),
  copy: (list) => constant(() => [...list]),
};

/** Python's `dict(...)`. */
export function dictOf([from]: Value[], keywords: Map<string, Value>): Dict {
  const pairs = truthy(from) ? from instanceof Map ? from : itemsOf(from).map(itemsOf) as [Value, Value][] : [];
  return new Map([...pairs, ...keywords]);
}

const DICT: Methods<Dict> = {
  items: (dict) => constant(() => pairsOf(dict)),
  keys: (dict) => constant(() => [...dict.keys()]),
  values: (dict) => constant(() => [...dict.values()]),
  copy: (dict) => constant(() => new Map(dict)),
  get: (dict) => withNames("key default", (key, otherwise = null) => dict.has(key) ? dict.get(key)! : otherwise),
  update: (dict) => (args, keywords) => {
    for (const [key, value] of dictOf(args, keywords)) dict.set(key, value);
    return null;
  },
  setdefault: (dict) =>
    withNames("key default", (key, value = null) => (dict.has(key) ? dict : dict.set(key, value)).get(key)!),
  pop: (dict) =>
    withNames("key default", (key, otherwise) => {
      const value = dict.has(key) ? dict.get(key) : otherwise;
      dict.delete(key);
      return value === undefined ? fail(`${repr(key)} is not in the dict`) : value;
    }),
};

function attribute(value: Value, name: Value): Value | undefined {
  if (typeof name !== "string") return undefined;
  if (typeof value === "string") return own(STRING, name)?.(value);
  if (Array.isArray(value)) return own(LIST, name)?.(value);
  if (value instanceof Map) return own(DICT, name)?.(value);
  return value instanceof TemplateObject ? value.attribute(name) : undefined;
}

function item(value: Value, key: Value): Value | undefined {
  if (value instanceof Map) return value.get(key);
  const indexed = typeof key === "bigint" && (typeof value === "string" || Array.isArray(value));
  return indexed ? itemsOf(value).at(Number(key)) : undefined;
}

/** `value.key` tries an attribute before an item, and `value[key]` the other way round. */
export function member(value: Value, key: Value, written: "." | "[" = "["): Value {
  for (const look of written === "." ? [attribute, item] : [item, attribute]) {
    const found = look(defined(value), key);
    if (found !== undefined) return found;
  }
  return new Undefined(str(key));
}
