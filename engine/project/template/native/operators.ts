import { comparisons } from "../comparisons.ts";
import type { Operator } from "../flavor.ts";
import { defined, fail, isNumeric, repeated, sliceOf, type Value } from "../values.ts";
import { compare, count, equal, inspect, integer, isAbsent, itemsOf, Iterated, lookUp } from "./values.ts";
import { strict, text, unwrapped, wrongKind } from "./values.ts";

const INTEGER_BITS = 128;

function arithmetic(
  sign: string,
  ints: (a: bigint, b: bigint) => Value,
  floats: (a: number, b: number) => number,
): Operator {
  return (a, b) => {
    if (!isNumeric(a) || !isNumeric(b)) fail(`${inspect(defined(a))} and ${inspect(defined(b))} are not both numbers`);
    if (typeof a === "number" || typeof b === "number") return floats(Number(a), Number(b));
    const result = ints(BigInt(a), BigInt(b));
    const fits = typeof result === "bigint" ? BigInt.asIntN(INTEGER_BITS, result) === result : result !== null;
    return fits ? result : fail(`${a} ${sign} ${b} is not a whole number that fits in ${INTEGER_BITS} bits`);
  };
}

/** Never negative, whatever the signs. */
function remainder(a: bigint, b: bigint): bigint {
  if (b === 0n) fail("division by zero");
  return a % b < 0n ? a % b + (b < 0n ? -b : b) : a % b;
}

function power(a: bigint, b: bigint): bigint | null {
  return b < 0n || b >= 2n ** 32n || (b > INTEGER_BITS && a * a > 1n) ? null : a ** b;
}

const add = arithmetic("+", (a, b) => a + b, (a, b) => a + b);
const multiply = arithmetic("*", (a, b) => a * b, (a, b) => a * b);

function repeat(value: Value, times: Value): Value | undefined {
  if (typeof value === "string") return repeated(value, count(times));
  return Array.isArray(value) ? Iterated.from(repeated(value, count(times))) : undefined;
}

export function contains(item: Value, wrapped: Value): boolean {
  const whole = unwrapped(strict(wrapped));
  if (typeof whole === "string") return whole.includes(text(item));
  if (whole instanceof Map) return lookUp(whole, item) !== undefined;
  return whole === null ? wrongKind(whole, "a list") : itemsOf(whole).some((other) => equal(other, item));
}

const ON_PLAIN_VALUES: Record<string, Operator> = {
  "+": (a, b) => {
    if (typeof a === "string" && typeof b === "string") return a + b;
    return Array.isArray(a) && Array.isArray(b) ? Iterated.from([...a, ...b]) : add(a, b);
  },
  "-": arithmetic("-", (a, b) => a - b, (a, b) => a - b),
  "*": (a, b) => repeat(a, b) ?? repeat(b, a) ?? multiply(a, b),
  "/": arithmetic("/", (a, b) => Number(a) / Number(b), (a, b) => a / b),
  "//": arithmetic(
    "//",
    (a, b) => (a - remainder(a, b)) / b,
    (a, b) => Math.trunc(a / b) - (a % b < 0 ? Math.sign(b) : 0),
  ),
  "%": arithmetic("%", remainder, (a, b) => a % b),
  "**": arithmetic("**", power, (a, b) => a === 1 ? 1 : a ** b),
  "~": (a, b) => text(strict(a)) + text(strict(b)),
  ...comparisons(equal, compare, contains),
};

export const OPERATORS: Record<string, Operator> = Object.fromEntries(
  Object.entries(ON_PLAIN_VALUES).map(([sign, operate]) => [sign, (a, b) => operate(unwrapped(a), unwrapped(b))]),
);

export function negate(value: Value): Value {
  return typeof value === "bigint" || typeof value === "number" ? -value : wrongKind(value, "a number");
}

/** `value[start:stop:step]` */
export function slice(wrapped: Value, bounds: Value[]): Value {
  const value = unwrapped(defined(wrapped));
  if (value instanceof Map) wrongKind(value, "a list or a string");
  const part = sliceOf(itemsOf(value), bounds.map((bound) => bound === null ? null : integer(bound)));
  return typeof value === "string" ? part.join("") : isAbsent(value) ? [] : Iterated.from(part);
}
