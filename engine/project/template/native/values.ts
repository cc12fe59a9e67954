import { defined, type Dict, fail, isNumeric, MISSING_ELSE, TemplateObject, truthy, Undefined } from "../values.ts";
import type { Value } from "../values.ts";

/** What `range()`, `split`, a slice or `+` gives. It acts as a list, except that `is sequence` is false for it. */
export class Iterated extends Array<Value> {
  static override get [Symbol.species](): ArrayConstructor {
    return Array;
  }
}

/** An object that acts as a plain value wherever its own behaviour is not asked for. */
export abstract class Wrapper extends TemplateObject {
  abstract unwrap(): Value;
}

/** Text that `escape` and `{% autoescape %}` leave alone. */
export class SafeText extends Wrapper {
  constructor(private readonly text: string) {
    super(() => undefined);
  }

  unwrap(): string {
    return this.text;
  }
}

export function unwrapped(value: Value): Value {
  return value instanceof Wrapper ? value.unwrap() : value;
}

/** Values of different kinds sort in this order. */
const KINDS = ["undefined", "none", "boolean", "number", "string", "list", "dict", "iterable", "object"] as const;

export function kindOf(wrapped: Value): typeof KINDS[number] {
  const value = unwrapped(wrapped);
  if (value === null) return "none";
  if (typeof value === "boolean") return "boolean";
  if (typeof value === "string") return "string";
  if (isNumeric(value)) return "number";
  if (Array.isArray(value)) return value instanceof Iterated ? "iterable" : "list";
  return value instanceof Map ? "dict" : value instanceof Undefined ? "undefined" : "object";
}

/** Whether an optional argument counts as left out. */
export function isAbsent(value: Value | undefined): value is null | undefined | Undefined {
  return value === undefined || value === null || value instanceof Undefined;
}

/** Refuses an undefined name or attribute. */
export function strict(value: Value): Value {
  return value === MISSING_ELSE ? value : defined(value);
}

export function isTruthy(value: Value | undefined): boolean {
  return value !== undefined && (Number.isNaN(value) || truthy(unwrapped(value)));
}

export function wrongKind(value: Value | undefined, wanted: string): never {
  if (value === undefined) fail(`an argument is missing: expected ${wanted}`);
  return fail(`expected ${wanted}, found ${inspect(defined(value))}`);
}

/** The items of a list, the characters of a string or the keys of a dict. None and undefined have no items. */
export function itemsOf(wrapped: Value): Value[] {
  const value = unwrapped(wrapped);
  if (Array.isArray(value) || typeof value === "string") return [...value];
  if (value instanceof Map) return [...value.keys()];
  return value !== undefined && isAbsent(value) ? [] : wrongKind(value, "a list");
}

export function lengthOf(wrapped: Value): number | undefined {
  const hasLength = ["string", "list", "dict", "iterable"].includes(kindOf(wrapped));
  return hasLength ? itemsOf(wrapped).length : undefined;
}

/** The value as a whole number, if it is one. Booleans and floats such as 2.0 are. */
export function asInteger(value: Value | undefined): bigint | undefined {
  if (typeof value === "number") {
    return Number.isInteger(value) && Math.abs(value) <= 2 ** 63 ? BigInt(value) : undefined;
  }
  return typeof value === "bigint" || typeof value === "boolean" ? BigInt(value) : undefined;
}

export function integer(value: Value | undefined): number {
  return Number(asInteger(value) ?? wrongKind(value, "a whole number"));
}

const LARGEST_COUNT = 10_000_000;

/** A number of repetitions, items or spaces. */
export function count(value: Value | undefined): number {
  const number = integer(value);
  return number >= 0 && number <= LARGEST_COUNT ? number : wrongKind(value, `a number from 0 to ${LARGEST_COUNT}`);
}

/** The argument, which must be a string. */
export function string(wrapped: Value): string {
  const value = unwrapped(wrapped);
  return typeof value === "string" ? value : wrongKind(value, "a string");
}

/** Any value as text. An undefined one gives no text. */
export function text(wrapped: Value): string {
  const value = unwrapped(wrapped);
  if (value === undefined) return wrongKind(value, "a string");
  if (typeof value === "string") return value;
  if (typeof value === "number" && Number.isFinite(value)) return withoutExponent(value);
  return value instanceof Undefined ? "" : inspect(value);
}

function withoutExponent(value: number): string {
  const [mantissa, exponent] = Math.abs(value).toExponential().split("e");
  const [digits, point] = [mantissa.replace(".", ""), Number(exponent) + 1];
  const whole = point > 0 ? digits.slice(0, point).padEnd(point, "0") : "0";
  const fraction = point > 0 ? digits.slice(point) : "0".repeat(-point) + digits;
  return `${value < 0 || Object.is(value, -0) ? "-" : ""}${whole}.${fraction || "0"}`;
}

/** A float in full, or with an exponent if it is below `smallest` or very large. */
export function floatText(value: number, smallest = 1e-4): string {
  if (!Number.isFinite(value)) return String(value).replace("Infinity", "inf");
  const size = Math.abs(value);
  return size >= 1e16 || (size > 0 && size < smallest)
    ? value.toExponential().replace("+", "")
    : withoutExponent(value);
}

const ESCAPES: Record<string, string> = { "\n": "n", "\r": "r", "\t": "t", "\0": "0", '"': '"', "\\": "\\" };
const NEEDS_ESCAPE = /["\\\p{C}\p{Grapheme_Extend}]|(?! )\p{Z}/gu;

/** A value as it prints inside a list or a dict. With `margin`, each item goes on its own line. */
export function inspect(wrapped: Value, margin?: string): string {
  const value = unwrapped(wrapped);
  if (typeof value === "string") {
    return `"${value.replace(NEEDS_ESCAPE, (one) => `\\${ESCAPES[one] ?? `u{${one.codePointAt(0)!.toString(16)}}`}`)}"`;
  }
  if (typeof value === "number") return floatText(value);
  if (value === null) return "none";
  if (isNumeric(value)) return String(value);
  if (value instanceof Undefined) return "undefined";
  const inner = margin === undefined ? undefined : `${margin}    `;
  const joined = (items: string[]): string =>
    inner && items.length > 0 ? `\n${items.map((item) => `${inner}${item},\n`).join("")}${margin}` : items.join(", ");
  if (Array.isArray(value)) return `[${joined(value.map((item) => inspect(item, inner)))}]`;
  if (value instanceof Map) {
    return `{${joined([...value].map((pair) => pair.map((part) => inspect(part, inner)).join(": ")))}}`;
  }
  if (value instanceof TemplateObject && value.behaviour.text) return value.behaviour.text();
  return fail("a function or an object cannot be printed", "call it");
}

export function equal(first: Value, second: Value): boolean {
  const [a, b] = [unwrapped(first), unwrapped(second)];
  if (isNumeric(a) && isNumeric(b)) return a >= b && a <= b;
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, i) => equal(item, b[i]));
  if (a instanceof Map && b instanceof Map) return equal([...a], [...b]);
  return a === b || (a instanceof Undefined && b instanceof Undefined);
}

/** Orders any two values. Strings go by code point. */
export function compare(first: Value, second: Value): number {
  const [a, b] = [unwrapped(first), unwrapped(second)];
  const byKind = KINDS.indexOf(kindOf(a)) - KINDS.indexOf(kindOf(b));
  if (byKind !== 0) return byKind;
  if (typeof a === "string" && typeof b === "string") return compareText(a, b);
  if (isNumeric(a) && isNumeric(b)) {
    return a < b ? -1 : a > b ? 1 : Number(Object.is(b, -0)) - Number(Object.is(a, -0));
  }
  if (a instanceof Map && b instanceof Map) return compare([...a], [...b]);
  if (!Array.isArray(a) || !Array.isArray(b)) return 0;
  for (let index = 0; index < Math.min(a.length, b.length); index++) {
    const order = compare(a[index], b[index]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function compareText(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1);
}

/** A native dict is always sorted by key. Of two equal keys, the later one's value is kept. */
export function sortedDict(pairs: Iterable<[Value, Value]>): Dict {
  const dict: Dict = new Map();
  let last: Value | undefined;
  for (const [key, value] of [...pairs].sort(([a], [b]) => compare(a, b))) {
    if (last === undefined || compare(last, key) !== 0) last = unwrapped(key);
    dict.set(last, value);
  }
  return dict;
}

export function lookUp(dict: Dict, key: Value): Value | undefined {
  return typeof key === "string" ? dict.get(key) : [...dict].find(([other]) => compare(other, key) === 0)?.[1];
}
