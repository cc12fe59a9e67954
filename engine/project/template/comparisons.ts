import type { Operator } from "./flavor.ts";
import type { Value } from "./values.ts";

/** The operators that compare, given a flavor's idea of equality, order and membership. */
export function comparisons(
  equal: (a: Value, b: Value) => boolean,
  compare: (a: Value, b: Value) => number,
  contains: (item: Value, whole: Value) => boolean,
): Record<string, Operator> {
  return {
    "==": equal,
    "!=": (a, b) => !equal(a, b),
    "<": (a, b) => compare(a, b) < 0,
    "<=": (a, b) => compare(a, b) <= 0,
    ">": (a, b) => compare(a, b) > 0,
    ">=": (a, b) => compare(a, b) >= 0,
    "in": contains,
    "not in": (a, b) => !contains(a, b),
  };
}
