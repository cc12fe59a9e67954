import { constant, STRING } from "./strings.ts";
import {
  type Callable,
  compare,
  defined,
  type Dict,
  equal,
  fail,
  isLenient,
  itemsOf,
  keyIn,
  own,
  pairsOf,
  repr,
  str,
  TemplateObject,
  truthy,
  Undefined,
  type Value,
  ValueSet,
  withNames,
} from "../values.ts";

type Methods<T> = Record<string, (self: T) => Callable>;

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
  clear: (list) => changing("", () => list.length = 0),
  sort: (list) => changing("reverse", (reverse) => list.sort((a, b) => compare(a, b) * (truthy(reverse) ? -1 : 1))),
  pop: (list) =>
    withNames("index", (index = -1n) => {
      if (list.at(Number(index)) === undefined) {
        fail(list.length > 0 ? `the list has no item ${repr(index)}` : "the list is empty");
      }
      return list.splice(Number(index), 1)[0];
    }),
  index: (list) => withNames("item", (item) => BigInt(indexIn(list, item))),
  count: (list) => withNames("item", (item) => BigInt(list.filter((other) => equal(other, item)).length)),
  copy: (list) => constant(() => [...list]),
};

const has = (items: Value, item: Value): boolean => itemsOf(items).some((other) => equal(other, item));

const SET: Methods<ValueSet> = {
  add: (set) => changing("item", (item) => has(set, item) || set.push(item)),
  update: (set) =>
    changing("items", (items) => set.splice(0, set.length, ...ValueSet.having([...set, ...itemsOf(items)]))),
  remove: LIST.remove,
  discard: (set) => changing("item", (item) => has(set, item) && set.splice(indexIn(set, item), 1)),
  pop: LIST.pop,
  copy: (set) => constant(() => ValueSet.having(set)),
  union: (set) => (others) => ValueSet.having([...set, ...others.flatMap(itemsOf)]),
  intersection: (set) => (others) => ValueSet.having(set.filter((item) => others.every((other) => has(other, item)))),
  difference: (set) => (others) => ValueSet.having(set.filter((item) => !others.some((other) => has(other, item)))),
  symmetric_difference: (set) =>
    withNames(
      "other",
      (other) => ValueSet.having([...set, ...itemsOf(other)].filter((it) => has(set, it) !== has(other, it))),
    ),
  issubset: (set) => withNames("other", (other) => set.every((item) => has(other, item))),
  issuperset: (set) => withNames("other", (other) => itemsOf(other).every((item) => has(set, item))),
  isdisjoint: (set) => withNames("other", (other) => !set.some((item) => has(other, item))),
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
  get: (dict) =>
    withNames(
      "key default",
      (key, otherwise = null) => dict.has(keyIn(dict, key)) ? dict.get(keyIn(dict, key))! : otherwise,
    ),
  clear: (dict) => changing("", () => dict.clear()),
  fromkeys: () => withNames("keys value", (keys, value = null) => new Map(itemsOf(keys).map((key) => [key, value]))),
  update: (dict) => (args, keywords) => {
    for (const [key, value] of dictOf(args, keywords)) dict.set(keyIn(dict, key), value);
    return null;
  },
  setdefault: (dict) =>
    withNames("key default", (given, value = null) => {
      const key = keyIn(dict, given);
      return (dict.has(key) ? dict : dict.set(key, value)).get(key)!;
    }),
  pop: (dict) =>
    withNames("key default", (given, otherwise) => {
      const key = keyIn(dict, given);
      const value = dict.has(key) ? dict.get(key) : otherwise;
      dict.delete(key);
      return value === undefined ? fail(`${repr(key)} is not in the dict`) : value;
    }),
};

function attribute(value: Value, name: Value): Value | undefined {
  if (typeof name !== "string") return undefined;
  if (typeof value === "string") return own(STRING, name)?.(value);
  if (value instanceof ValueSet) return own(SET, name)?.(value);
  if (Array.isArray(value)) return own(LIST, name)?.(value);
  if (value instanceof Map) return own(DICT, name)?.(value);
  return value instanceof TemplateObject ? value.attribute(name) : undefined;
}

function item(value: Value, key: Value): Value | undefined {
  if (value instanceof Map) return value.get(keyIn(value, key));
  if (value instanceof TemplateObject) return value.behaviour.item?.(key);
  const indexed = typeof key === "bigint" && (typeof value === "string" || Array.isArray(value));
  return indexed ? (Array.isArray(value) ? value : [...value]).at(Number(key)) : undefined;
}

/** `value.key` tries an attribute before an item, and `value[key]` the other way round. */
export function member(value: Value, key: Value, written: "." | "[" = "["): Value {
  if (value instanceof Undefined && isLenient()) return value;
  for (const look of written === "." ? [attribute, item] : [item, attribute]) {
    const found = look(defined(value), key);
    if (found !== undefined) return found;
  }
  return new Undefined(str(key));
}
