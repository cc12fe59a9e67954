import type { Operator } from "../flavor.ts";
import { percentFormat } from "./formats.ts";
import {
  compare,
  defined,
  equal,
  fail,
  isNumeric,
  itemsOf,
  repeated,
  repr,
  sliceOf,
  str,
  type Value,
} from "../values.ts";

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
  const repeats = typeof times === "bigint" && (typeof a === "string" || Array.isArray(a));
  return repeats ? repeated(a, Number(times)) : undefined;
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
  const part = sliceOf(itemsOf(defined(value)), bounds.map((bound) => bound === null ? null : Number(bound)));
  return typeof value === "string" ? part.join("") : part;
}
