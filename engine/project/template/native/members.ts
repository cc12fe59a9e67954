import { type Callable, defined, type Dict, fail, own, TemplateObject, Undefined, withNames } from "../values.ts";
import type { Value } from "../values.ts";
import { didYouMean } from "../../../base/suggest.ts";
import { capitalize, lines, split, strip, title } from "./strings.ts";
import {
  asInteger,
  equal,
  isAbsent,
  isTruthy,
  itemsOf,
  Iterated,
  kindOf,
  lookUp,
  string,
  text,
  unwrapped,
} from "./values.ts";

/** One result of `groupby`: a pair that also has the attributes `grouper` and `list`. */
export class Group extends Array<Value> {
  static override get [Symbol.species](): ArrayConstructor {
    return Array;
  }
}

/** `value.key` and `value[key]`, which mean the same. Methods are found only by a call. */
export function member(wrapped: Value, key: Value): Value {
  const value = unwrapped(defined(wrapped));
  const found = find(value, unwrapped(key));
  if (found !== undefined) return found;
  const known = (): string[] => value instanceof Map ? itemsOf(value).map(text) : [];
  return new Undefined(text(key), known, `this ${kindOf(value)} lacks it: correct the key, or add | default(...)`);
}

function find(value: Value, key: Value): Value | undefined {
  if (value instanceof Map) return lookUp(value, key);
  if (value instanceof TemplateObject) return value.attribute(text(key));
  if (value instanceof Group && typeof key === "string") return value[["grouper", "list"].indexOf(key)];
  const index = asInteger(key);
  if (index === undefined) return undefined;
  return Array.isArray(value)
    ? value.at(Number(index))
    : typeof value === "string"
    ? [...value].at(Number(index))
    : undefined;
}

/** The member at a dotted path, such as `address.lines.0`. */
export function memberAt(value: Value, path: string): Value {
  return path.split(".").reduce((inner, step) => member(inner, /^\d+$/.test(step) ? BigInt(step) : step), value);
}

type Methods<T> = Record<string, (self: T) => Callable>;

const plain = <T>(result: (self: T) => Value) => (self: T): Callable => withNames("", () => result(self));
const matches = (pattern: RegExp): Methods<string>[string] => plain((self) => pattern.test(self));
const choices = (value: Value): string[] => (Array.isArray(value) ? value : [value]).map(string);

/** `find` and `rfind` count in characters, as subscripts do. */
function characterOffset(self: string, index: number): bigint {
  return BigInt(index < 0 ? -1 : [...self.slice(0, index)].length);
}

const STRING: Methods<string> = {
  upper: plain((self) => self.toUpperCase()),
  lower: plain((self) => self.toLowerCase()),
  title: plain(title),
  capitalize: plain(capitalize),
  islower: matches(/^\p{Lowercase}*$/u),
  isupper: matches(/^\p{Uppercase}*$/u),
  isspace: matches(/^\p{White_Space}*$/u),
  isdigit: matches(/^\p{N}*$/u),
  isnumeric: matches(/^\p{N}*$/u),
  isalnum: matches(/^[\p{Alphabetic}\p{N}]*$/u),
  isalpha: matches(/^\p{Alphabetic}*$/u),
  isascii: matches(/^\p{ASCII}*$/u),
  strip: (self) => withNames("chars", (chars) => strip(self, chars, "both")),
  lstrip: (self) => withNames("chars", (chars) => strip(self, chars, "left")),
  rstrip: (self) => withNames("chars", (chars) => strip(self, chars, "right")),
  replace: (self) => withNames("old new count", (old, by, most) => split(self, string(old), most).join(string(by))),
  split: (self) => withNames("sep maxsplit", (separator, most) => split(self, separator, most)),
  splitlines: (self) => withNames("keepends", (keepEnds) => lines(self, isTruthy(keepEnds))),
  count: (self) => withNames("sub", (part) => BigInt(split(self, string(part)).length - 1)),
  find: (self) => withNames("sub", (part) => characterOffset(self, self.indexOf(string(part)))),
  rfind: (self) => withNames("sub", (part) => characterOffset(self, self.lastIndexOf(string(part)))),
  startswith: (self) => withNames("prefix", (prefix) => choices(prefix).some((one) => self.startsWith(one))),
  endswith: (self) => withNames("suffix", (suffix) => choices(suffix).some((one) => self.endsWith(one))),
  join: (self) => withNames("items", (items) => itemsOf(items).map(text).join(self)),
};

const DICT: Methods<Dict> = {
  keys: plain((self) => Iterated.from(self.keys())),
  values: plain((self) => Iterated.from(self.values())),
  items: plain((self) => Iterated.from(self)),
  get: (self) =>
    withNames("key default", (key, otherwise = null) => {
      const value = lookUp(self, key);
      return value === undefined ? otherwise : value;
    }),
};

const LIST: Methods<Value[]> = {
  count: (self) => withNames("item", (item) => BigInt(self.filter((other) => equal(other, item)).length)),
};

/** What `value.name(...)` calls: a member that is a macro or a function, or else a built-in method. */
export function method(wrapped: Value, name: Value): Value {
  const found = member(wrapped, name);
  if (kindOf(found) === "object") return found;
  const value = unwrapped(wrapped);
  const bound = <T>(methods: Methods<T>, self: T): Callable =>
    own(methods, text(name))?.(self) ??
      fail(`this ${kindOf(value)} has no method "${text(name)}"`, didYouMean(text(name), Object.keys(methods)));
  if (typeof value === "string") return bound(STRING, value);
  if (Array.isArray(value)) return bound(value instanceof Iterated ? {} : LIST, value);
  return value instanceof Map ? bound(DICT, value) : isAbsent(value) ? bound({}, value) : found;
}
