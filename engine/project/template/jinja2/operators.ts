import type { Operator } from "../flavor.ts";
import { percentFormat } from "./formats.ts";
import { compare, defined, equal, fail, isNumeric, itemsOf, repr, str, type Value } from "../values.ts";

function arithmetic(ints: (a: bigint, b: bigint) => Value, floats: (a: number, b: number) => number): Operator {
  return (a, b) => {
    if (!isNumeric(a) || !isNumeric(b)) fail(`${repr(defined(a))} and ${repr(defined(b))} are not both numbers`);
    const result = typeof a === "number" || typeof b === "number"
      ? floats(Number(a), Number(b))
      : ints(BigInt(a), BigInt(b));
    return typeof result === "number" && !Number.isFinite(result) ? fail("division by zero") : result;
  };
}

const modulo = (a: bigint, b: bigint): bigint => (a % b + b) % b;
const add = arithmetic((a, b) => a + b, (a, b) => a + b);
const multiply = arithmetic((a, b) => a * b, (a, b) => a * b);
const remainder = arithmetic(modulo, (a, b) => a - b * Math.floor(a / b));

function repeat(a: Value, times: Value): Value | undefined {
  if (typeof times !== "bigint") return undefined;
  const length = Math.max(0, Number(times));
  if (typeof a === "string") return a.repeat(length);
  return Array.isArray(a) ? Array.from({ length }, () => a).flat() : undefined;
}

function contains(item: Value, whole: Value): boolean {
  return typeof whole === "string" ? whole.includes(str(defined(item))) : itemsOf(whole).some((x) => equal(x, item));
}

export const OPERATORS: Record<string, Operator> = {
  "+": (a, b) => {
    if (typeof a === "string" && typeof b === "string") return a + b;
    return Array.isArray(a) && Array.isArray(b) ? [...a, ...b] : add(a, b);
  },
  "-": arithmetic((a, b) => a - b, (a, b) => a - b),
  "*": (a, b) => repeat(a, b) ?? repeat(b, a) ?? multiply(a, b),
  "/": arithmetic((a, b) => Number(a) / Number(b), (a, b) => a / b),
  "//": arithmetic((a, b) => (a - modulo(a, b)) / b, (a, b) => Math.floor(a / b)),
  "%": (a, b) => typeof a === "string" ? percentFormat(a, b) : remainder(a, b),
  "**": arithmetic((a, b) => b < 0n ? Number(a) ** Number(b) : a ** b, (a, b) => a ** b),
  "~": (a, b) => str(a) + str(b),
  "==": equal,
  "!=": (a, b) => !equal(a, b),
  "<": (a, b) => compare(a, b) < 0,
  "<=": (a, b) => compare(a, b) <= 0,
  ">": (a, b) => compare(a, b) > 0,
  ">=": (a, b) => compare(a, b) >= 0,
  "in": contains,
  "not in": (a, b) => !contains(a, b),
};

/** `value[start:stop:step]` */
export function slice(value: Value, bounds: Value[]): Value {
  const items = itemsOf(defined(value));
  const step = Number(bounds[2] ?? 1) || fail("the step of a slice cannot be zero");
  const [low, high] = step > 0 ? [0, items.length] : [-1, items.length - 1];
  const position = (bound: Value, otherwise: number): number =>
    bound === null ? otherwise : Math.max(low, Math.min(high, Number(bound) + (Number(bound) < 0 ? items.length : 0)));
  const [start, stop] = [position(bounds[0], step > 0 ? low : high), position(bounds[1], step > 0 ? high : low)];
  const part = Array.from({ length: Math.ceil((stop - start) / step) }, (_, index) => items[start + index * step]);
  return typeof value === "string" ? part.join("") : part;
}
