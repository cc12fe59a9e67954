import { comparisons } from "../comparisons.ts";
import type { Operator } from "../flavor.ts";
import { percentFormat } from "./formats.ts";
import {
  compare,
  defined,
  equal,
  fail,
  isLenient,
  isNumeric,
  itemsOf,
  keyIn,
  plain,
  repeated,
  repr,
  sliceOf,
  str,
  TemplateObject,
  Tuple,
  Undefined,
  type Value,
  ValueSet,
} from "../values.ts";

function arithmetic(ints: (a: bigint, b: bigint) => Value, floats: (a: number, b: number) => number): Operator {
  return (left, right) => {
    const [a, b] = [plain(left), plain(right)];
    if (!isNumeric(a) || !isNumeric(b)) fail(`${repr(defined(a))} and ${repr(defined(b))} are not both numbers`);
    const result = typeof a === "number" || typeof b === "number"
      ? floats(Number(a), Number(b))
      : ints(BigInt(a), BigInt(b));
    return typeof result === "number" && !Number.isFinite(result) ? fail("division by zero") : result;
  };
}

const modulo = (a: bigint, b: bigint): bigint => (a % b + b) % b;
const floatModulo = (a: number, b: number): number => a % b !== 0 && a < 0 !== b < 0 ? a % b + b : a % b;
const add = arithmetic((a, b) => a + b, (a, b) => a + b);
const subtract = arithmetic((a, b) => a - b, (a, b) => a - b);
const multiply = arithmetic((a, b) => a * b, (a, b) => a * b);
const remainder = arithmetic(modulo, floatModulo);

const like = (model: Value, items: Value[]): Value[] =>
  model instanceof Tuple || model instanceof TemplateObject ? Tuple.from(items) : items;

function repeat(a: Value, times: Value): Value | undefined {
  const repeats = typeof times === "bigint" && (typeof a === "string" || Array.isArray(a));
  const result = repeats ? repeated(a, Number(times)) : undefined;
  return Array.isArray(result) ? like(a, result) : result;
}

function contains(item: Value, whole: Value): boolean {
  if (whole instanceof Map) return whole.has(keyIn(whole, item));
  return typeof whole === "string" ? whole.includes(str(defined(item))) : itemsOf(whole).some((x) => equal(x, item));
}

const ON_PLAIN_VALUES: Record<string, Operator> = {
  "+": (a, b) => {
    if (typeof a === "string" && typeof b === "string") return a + b;
    return Array.isArray(a) && Array.isArray(b) ? like(a, [...a, ...b]) : add(a, b);
  },
  "-": (a, b) => a instanceof ValueSet ? ValueSet.having(a.filter((item) => !contains(item, b))) : subtract(a, b),
  "*": (a, b) => repeat(a, b) ?? repeat(b, a) ?? multiply(a, b),
  "/": arithmetic((a, b) => Number(a) / Number(b), (a, b) => a / b),
  "//": arithmetic((a, b) => (a - modulo(a, b)) / b, (a, b) => Math.round((a - floatModulo(a, b)) / b)),
  "%": (a, b) => typeof a === "string" ? percentFormat(a, b) : remainder(a, b),
  "**": arithmetic((a, b) => b < 0n ? Number(a) ** Number(b) : a ** b, (a, b) => a ** b),
  "~": (a, b) => str(a) + str(b),
  ...comparisons(equal, compare, contains),
};

const ARITHMETIC = ["+", "-", "*", "/", "//", "%"];

function onObjects(sign: string, a: Value, b: Value): Value | undefined {
  const by = (one: Value): Value | undefined =>
    one instanceof TemplateObject ? one.behaviour.operate?.(sign, a, b) : undefined;
  return by(a) ?? by(b);
}

export const OPERATORS: Record<string, Operator> = {
  ...ON_PLAIN_VALUES,
  ...Object.fromEntries(
    ARITHMETIC.map((
      sign,
    ): [string, Operator] => [sign, (a, b) => onObjects(sign, a, b) ?? ON_PLAIN_VALUES[sign](a, b)]),
  ),
};

/** `value[start:stop:step]` */
export function slice(value: Value, bounds: Value[]): Value {
  if (value instanceof Undefined && isLenient()) return value;
  const part = sliceOf(itemsOf(defined(value)), bounds.map((bound) => bound === null ? null : Number(bound)));
  return typeof value === "string" ? part.join("") : like(value, part);
}
