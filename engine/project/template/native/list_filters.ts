import { type Callable, fail, Undefined, type Value, withNames } from "../values.ts";
import { Group, member, memberAt } from "./members.ts";
import { OPERATORS } from "./operators.ts";
import { compare, count, isAbsent, isTruthy, itemsOf, Iterated, kindOf, lengthOf, sortedDict } from "./values.ts";
import { strict, string, text, unwrapped, wrongKind } from "./values.ts";

const strictItems = (value: Value): Value[] => itemsOf(strict(value));
const orUndefined = (item: Value | undefined): Value =>
  item === undefined ? new Undefined("an item of an empty list") : item;

function pairsOf(wrapped: Value): [Value, Value][] {
  const value = unwrapped(wrapped);
  return value instanceof Map ? [...value] : wrongKind(value, "a dict");
}

/** The member at `path`, or `otherwise` where any step of the path is missing. */
function memberOr(item: Value, path: string, otherwise: Value = new Undefined(path)): Value {
  const found = path.split(".").reduce(
    (inner, step) => inner instanceof Undefined ? inner : memberAt(inner, step),
    item,
  );
  return found instanceof Undefined ? otherwise : found;
}

/** What an item is sorted or grouped by. The case of ASCII letters is ignored unless `caseSensitive`. */
function keyOf(item: Value, caseSensitive?: Value, path?: Value, otherwise?: Value): Value {
  const key = unwrapped(isAbsent(path) ? item : memberOr(item, string(path), otherwise ?? undefined));
  return typeof key === "string" && !isTruthy(caseSensitive)
    ? key.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase())
    : key;
}

function sorted(items: Value[], key: (item: Value) => Value, reverse?: Value): Value[] {
  items.sort((a, b) => compare(key(a), key(b)));
  return isTruthy(reverse) ? items.reverse() : items;
}

function groupBy(items: Value, path: Value, otherwise: Value, caseSensitive: Value): Value[] {
  const key = (item: Value): Value => keyOf(item, caseSensitive, string(path), otherwise);
  const groups: Value[][] = [];
  for (const item of sorted(itemsOf(items), key)) {
    const last = groups.at(-1);
    if (last && compare(key(last[0]), key(item)) === 0) last.push(item);
    else groups.push([item]);
  }
  return groups.map((group) => Group.from([keyOf(group.at(-1)!, true, path, otherwise), Iterated.from(group)]));
}

function positive(value: Value): number {
  return count(value) || fail("the count cannot be 0");
}

/** Lists of `size` items each. */
function batch(value: Value, size: Value, filler: Value): Value[] {
  const [items, length] = [strictItems(value), positive(size)];
  return Array.from({ length: Math.ceil(items.length / length) }, (_, index) => {
    const part = items.slice(index * length, (index + 1) * length);
    while (!isAbsent(filler) && part.length < length) part.push(filler);
    return part;
  });
}

/** So many lists, of nearly equal length. */
function slices(value: Value, parts: Value, filler: Value): Value[] {
  const [items, length] = [strictItems(value), positive(parts)];
  const [size, longer] = [Math.floor(items.length / length), items.length % length];
  return Array.from({ length }, (_, index) => {
    const part = items.splice(0, index < longer ? size + 1 : size);
    return index < longer || isAbsent(filler) ? part : [...part, filler];
  });
}

function chain(values: Value[]): Value {
  if (values.every((value) => kindOf(value) === "dict")) return sortedDict(values.flatMap(pairsOf));
  const items = values.flatMap(itemsOf);
  return values.every((value) => kindOf(value) === "list") ? items : Iterated.from(items);
}

/** The filters on lists and dicts. Some of them apply another filter or a test, which they find by name. */
export function listFilters(
  filterNamed: (name: string) => Callable,
  testNamed: (name: string) => Callable,
): Record<string, Callable> {
  const selecting = (keep: boolean, byAttribute: boolean): Callable => ([items, ...rest], keywords, at) => {
    const path = byAttribute ? text(rest.shift()!) : undefined;
    const [name, ...args] = rest;
    const test: Callable = isAbsent(name) ? ([value]) => value : testNamed(text(name));
    return strictItems(items).filter((item) =>
      isTruthy(test([path === undefined ? item : memberAt(item, path), ...args], keywords, at)) === keep
    );
  };
  const length = withNames("value", (value) => BigInt(lengthOf(value) ?? wrongKind(value, "a list or a string")));
  const present = (value: Value): Value[] => isAbsent(value) ? wrongKind(value, "a list") : itemsOf(value);
  return {
    length,
    count: length,
    list: withNames("value", strictItems),
    items: withNames("value", (dict) => Iterated.from(pairsOf(dict))),
    attr: withNames("value name", member),
    first: withNames("value", (value) => orUndefined(present(value)[0])),
    last: withNames(
      "value",
      (value) => kindOf(value) === "dict" ? wrongKind(value, "a list") : orUndefined(present(value).at(-1)),
    ),
    min: withNames("value", (value) => orUndefined(strictItems(value).sort(compare)[0])),
    max: withNames("value", (value) => orUndefined(strictItems(value).sort(compare).at(-1))),
    sum: withNames("value", (value) =>
      strictItems(value).filter((item) => !(item instanceof Undefined))
        .reduce(
          (sum, item) => OPERATORS["+"](sum, kindOf(item) === "number" ? item : wrongKind(item, "a number")),
          0n,
        )),
    join: withNames("value d", (value, glue) => itemsOf(value).map(text).join(isAbsent(glue) ? "" : text(glue))),
    reverse: withNames("value", (value) => {
      if (isAbsent(value)) return value;
      const items = itemsOf(value).reverse();
      return kindOf(value) === "string" ? items.join("") : Iterated.from(items);
    }),
    sort: withNames("value reverse case_sensitive attribute", (value, reverse, exact, attribute) => {
      const paths = isAbsent(attribute) ? [null] : string(attribute).split(",").map((path) => path.trim());
      return sorted(strictItems(value), (item) => paths.map((path) => keyOf(item, exact, path)), reverse);
    }),
    dictsort: withNames(
      "value case_sensitive by reverse",
      (dict, exact, by, reverse) =>
        sorted(pairsOf(dict), (pair) => keyOf(pair, exact, by === "value" ? "1" : "0"), reverse),
    ),
    unique: withNames("value case_sensitive attribute", (value, exact, path) => {
      const items = strictItems(value);
      const key = (item: Value): Value => {
        const found = keyOf(item, true, path);
        return typeof found === "string" && !isTruthy(exact) ? found.toLowerCase() : found;
      };
      const firsts = sortedDict(items.map((item, index): [Value, Value] => [key(item), index]).reverse());
      const kept = new Set(firsts.values());
      return items.filter((_, index) => kept.has(index));
    }),
    groupby: withNames("value attribute default case_sensitive", groupBy),
    batch: withNames("value linecount fill_with", batch),
    slice: withNames("value slices fill_with", slices),
    chain,
    map([value, name, ...args], keywords, at) {
      const [items, path, otherwise] = [strictItems(value), keywords.get("attribute"), keywords.get("default")];
      if (isAbsent(path)) {
        const filter = filterNamed(string(name));
        return items.map((item) => filter([item, ...args], keywords, at));
      }
      if (otherwise !== undefined && typeof path === "string") {
        return items.map((item) => memberOr(item, path, otherwise));
      }
      return items.map((item) => typeof path === "string" ? memberAt(item, path) : member(item, path))
        .map((found) => found instanceof Undefined && otherwise !== undefined ? otherwise : found);
    },
    select: selecting(true, false),
    reject: selecting(false, false),
    selectattr: selecting(true, true),
    rejectattr: selecting(false, true),
  };
}
