/**
 * polyglot groups operators by one table for all dialects, which is wrong for each of them in places. So a run of
 * operators is laid out again in its written order, and grouped by the dialect's own precedence.
 */
import { list, NotUnderstood, only, open, type Raw, type Reader } from "./reader.ts";
import type { Expression } from "./tree.ts";

/** `level` names the operator's place in `LEVELS`. */
type Term =
  | { kind: "operand"; value: Expression }
  | { kind: "prefix" | "postfix"; level: string; apply(value: Expression): Expression }
  | { kind: "infix"; level: string; apply(left: Expression, right: Expression): Expression };

/** From the loosest to the tightest. */
const LEVELS: Record<string, string[]> = {
  duckdb: [
    "->",
    "or",
    "and",
    "not",
    "is",
    "=",
    "in like ~ !~ ~* !~* ~~ !~~ ~~* !~~* ~~~",
    "escape",
    "abs",
    "other",
    "| & << >> bitwise_not",
    "+",
    "* //",
    "^ **",
    "at",
    "collate",
    "sign",
    "::",
  ],
  bigquery: ["or", "and", "not", "is = in like", "at", "|", "^", "&", "<< >>", "+", "* ||", "sign other", "::"],
  spark: [
    "or",
    "and",
    "not",
    "is in like",
    "escape",
    "= <=>",
    "|",
    "^",
    "&",
    "<< >>",
    "+ ||",
    "* div",
    "sign other",
    "at ::",
  ],
};

const INFIX: Record<string, [operator: string, level: string]> = {
  or: ["or", "or"],
  and: ["and", "and"],
  eq: ["=", "="],
  neq: ["not =", "="],
  lt: ["<", "="],
  lte: ["<=", "="],
  gt: [">", "="],
  gte: [">=", "="],
  null_safe_eq: ["is not distinct from", "is"],
  null_safe_neq: ["not is not distinct from", "is"],
  add: ["+", "+"],
  sub: ["-", "+"],
  mul: ["*", "*"],
  div: ["/", "*"],
  mod: ["%", "*"],
};
const PREFIX: Record<string, [operator: string, level: string]> = {
  not: ["not", "not"],
  neg: ["-", "sign"],
  bitwise_not: ["~", "bitwise_not"],
  abs: ["@", "abs"],
};
const TESTS = ["is_null", "is_true", "is_false"];
const OTHERS = ["between", "in", "any", "all", "at_time_zone", "cast"];

export function isOperator(tag: string): boolean {
  return tag in INFIX || tag in PREFIX || TESTS.includes(tag) || OTHERS.includes(tag);
}

export function operation(operator: string, operands: Expression[], at = operands[0].at): Expression {
  if (operator.startsWith("not ")) return operation("not", [operation(operator.slice(4), operands, at)], at);
  if (operator === "and" || operator === "or") {
    operands = operands.flatMap((one) => one.kind === "operation" && one.operator === operator ? one.operands : [one]);
  }
  return { kind: "operation", operator, operands, at };
}

export function readOperators(raw: Raw, r: Reader): Expression {
  const terms: Term[] = [];
  layOut(raw, r, terms);
  const levels = LEVELS[r.grammar].map((level) => level.split(" "));
  const rank = (level: string): number => {
    const found = levels.findIndex((names) => names.includes(level));
    return found < 0 ? rank("other") : found;
  };
  let index = 0;
  const group = (above: number): Expression => {
    const first = terms[index++];
    if (first?.kind !== "operand" && first?.kind !== "prefix") throw new NotUnderstood("an operator");
    let value = first.kind === "operand" ? first.value : first.apply(group(rank(first.level)));
    for (let term = terms[index]; term && term.kind !== "operand" && rank(term.level) > above; term = terms[index]) {
      index++;
      value = term.kind === "infix" ? term.apply(value, group(rank(term.level))) : term.apply(value);
    }
    return value;
  };
  const result = group(-1);
  if (index < terms.length) throw new NotUnderstood("an operator");
  return result;
}

function layOut(raw: Raw | undefined, r: Reader, terms: Term[]): void {
  const [tag, node] = open(raw);
  const not = node.not ? "not " : "";
  const infix = (operator: string, level: string, right: Raw | undefined, ...middle: Expression[]): void => {
    terms.push({ kind: "infix", level, apply: (a, b) => operation(operator, [a, ...middle, b]) });
    layOut(right, r, terms);
  };
  const postfix = (level: string, apply: (value: Expression) => Expression): void => {
    terms.push({ kind: "postfix", level, apply });
  };

  if (tag in INFIX) {
    layOut(only(node, "left right").left, r, terms);
    // The second half of a masked operator's `* placeholder *`.
    if (tag === "mul" && terms.at(-1)!.kind === "infix") layOut(node.right, r, terms);
    else infix(...INFIX[tag], node.right);
  } else if (tag in PREFIX) {
    const [operator, level] = PREFIX[tag];
    terms.push({ kind: "prefix", level, apply: (value) => operation(operator, [value]) });
    layOut(only(node, "this").this, r, terms);
  } else if (!isOperator(tag)) {
    const masked = tag === "column" && !node.table ? r.unmask(node.name) : undefined;
    if (masked?.kind !== "operator") terms.push({ kind: "operand", value: r.expression(raw) });
    else {
      const level = /like|glob|similar|regexp/.test(masked.text) ? "like" : masked.text;
      terms.splice(-1, 1, { kind: "infix", level, apply: (a, b) => operation(masked.text, [a, b]) });
    }
  } else {
    layOut(node.this, r, terms);
    if (TESTS.includes(tag)) {
      only(node, "this not postfix_form");
      postfix("is", (value) => operation(`${not}${tag.replace("_", " ")}`, [value]));
    } else if (tag === "between") {
      infix(`${not}between`, "in", node.high, r.expression(only(node, "this low high not").low));
    } else if (tag === "at_time_zone") infix("at time zone", "at", only(node, "this zone").zone);
    else if (tag === "cast") {
      const { text: type } = r.unmask(only(only(node, "this to double_colon_syntax").to, "data_type name").name);
      postfix("::", (value) => ({ kind: "cast", value, type, at: value.at }));
    } else if (tag === "in") postfix("in", membership(only(node, "this expressions query unnest not is_field"), r));
    else postfix("=", quantified(tag, only(node, "this subquery op"), r));
  }
}

function membership(node: Raw, r: Reader): (value: Expression) => Expression {
  const members = [...list(node.expressions), ...list(node.unnest)].map(r.expression);
  const [first] = members;
  // Further parentheses around the subquery change nothing.
  const isQuery = members.length === 1 && !node.unnest && first.kind === "subquery" && first.use === "scalar";
  const query = node.query ? r.query(node.query) : isQuery ? first.query : undefined;
  return (operand) => {
    const test: Expression = query
      ? { kind: "subquery", use: "in", query, operand, at: operand.at }
      : operation(node.is_field || node.unnest ? "in list" : "in", [operand, ...members]);
    return node.not ? operation("not", [test]) : test;
  };
}

function quantified(tag: string, node: Raw, r: Reader): (value: Expression) => Expression {
  const right = r.expression(node.subquery);
  return (operand) =>
    right.kind === "subquery" && right.use === "scalar"
      ? { ...right, use: "quantified", operand, at: operand.at }
      : operation(`${INFIX[String(node.op).toLowerCase()]?.[0].replace("not =", "<>")} ${tag}`, [operand, right]);
}
