import type { Expression } from "../../sql/syntax/tree.ts";
import { childrenOf } from "../../sql/syntax/walk.ts";
import { DAY } from "../../table/time_steps.ts";
import { asDuration, bucketsOfParts } from "./calendar.ts";
import { type Difference, isTime, shifted, type Term, type TimeTerm } from "./terms.ts";

/** It holds for every row that passes a condition, unless both sides are NULL. */
export interface Comparison {
  left: TimeTerm;
  operator: "=" | "<" | "<=";
  right: TimeTerm;
}

type Operator = Comparison["operator"];
type Test = [left: Term, operator: Operator, right: Term];

const OPPOSITES = new Map([["<", ">="], ["<=", ">"], [">", "<="], [">=", "<"]]);

/** The conditions that must all be true. */
export function conjunctsOf(condition: Expression | undefined): Expression[] {
  if (condition?.kind === "operation" && condition.operator === "and") return condition.operands.flatMap(conjunctsOf);
  return condition ? [condition] : [];
}

/** What a condition requires of times. Whatever else it says only takes more rows away, and is passed over. */
export function comparisonsIn(condition: Expression | undefined, termOf: (part: Expression) => Term): Comparison[] {
  return comparisonsOf(conjunctsOf(condition).flatMap((conjunct) => testsIn(conjunct, termOf)));
}

/** The plain variables that are not NULL in any row that passes a condition. */
export function notNullIn(condition: Expression | undefined, termOf: (part: Expression) => Term): string[] {
  const strict = conjunctsOf(condition).filter((one) =>
    one.kind === "operation" && /^([<>]=?|between)$|^=$/.test(one.operator)
  )
    // Rows count two NULLs as equal.
    .filter((one) => !childrenOf(one).some((side) => side.kind === "operation" && side.operator === "row"));
  return comparisonsOf(strict.flatMap((one) => testsIn(one, termOf))).flatMap(({ left, right }) => [left, right])
    .filter(isTime).map(({ variable }) => variable.id);
}

export function comparisonsOf(tests: readonly Test[]): Comparison[] {
  const equalParts = bucketsOfParts(tests.filter(([, operator]) => operator === "=").map(([a, , b]) => [a, b]));
  return [...tests, ...equalParts.map(([a, b]): Test => [a, "=", b])].flatMap(compared);
}

function testsIn(condition: Expression, termOf: (part: Expression) => Term): Test[] {
  if (condition.kind !== "operation") return [];
  const [first, second] = condition.operands;
  if (condition.operator === "not" && first.kind === "operation" && OPPOSITES.has(first.operator)) {
    return testsIn({ ...first, operator: OPPOSITES.get(first.operator)! }, termOf);
  }
  const [these, those] = [first, second].map((side) =>
    side?.kind === "operation" && side.operator === "row" ? side.operands : []
  );
  if (condition.operator === "=" && these.length > 0 && these.length === those.length) {
    return these.map((value, index) => [termOf(value), "=", termOf(those[index])]);
  }
  const [a, b, c] = condition.operands.map(termOf);
  switch (condition.operator) {
    case "=":
    case "is not distinct from":
      return [[a, "=", b]];
    case "<":
    case "<=":
      return [[a, condition.operator, b]];
    case ">":
      return [[b, "<", a]];
    case ">=":
      return [[b, "<=", a]];
    case "between":
      return [[b, "<=", a], [a, "<=", c]];
    default:
      return [];
  }
}

function compared([left, operator, right]: Test): Comparison[] {
  if (left.kind === "difference" || right.kind === "difference") {
    if (operator === "=") return [...compared([left, "<=", right]), ...compared([right, "<=", left])];
    if (left.kind === "difference") return atMost(left, operator, asDuration(right)!, 1);
    const { from, to, absolute } = right as Difference;
    return absolute ? [] : atMost({ ...right as Difference, from: to, to: from }, operator, asDuration(left)!, -1);
  }
  if (left.kind !== "time" || right.kind !== "time") return [];
  const alike = (isTime(left) && isTime(right)) || left.encoding === right.encoding;
  return alike && (operator === "=" || !left.encoding.startsWith("label")) ? [{ left, operator, right }] : [];
}

/** From `to - from <= sign * limit` to `to <= from + sign * limit`. */
function atMost(difference: Difference, operator: Operator, limit: Term, sign: 1 | -1): Comparison[] {
  const { from, to, unit, exact, absolute } = difference;
  const isDays = unit === undefined && from.encoding === "date" && to.encoding === "date";
  const ms = limit.kind === "integer" && (unit || isDays)
    ? limit.value * (unit ?? DAY)
    : limit.kind === "duration" && !unit && limit.months === 0
    ? limit.ms
    : undefined;
  if (ms === undefined) return [];
  const slack = exact || operator === "<" ? 0 : unit!;
  return (absolute ? [[from, to], [to, from]] : [[from, to]]).flatMap(([start, end]) => {
    const latest = shifted(start, { kind: "duration", months: 0, ms: sign * ms + slack }, 1);
    return latest ? [{ left: end, operator: exact ? operator : "<", right: latest }] : [];
  });
}
