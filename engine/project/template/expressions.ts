import type { SourceLocation } from "../../base/errors.ts";
import { filterNamed, testNamed } from "./jinja2/filters.ts";
import { type Cursor, unquote } from "./lexer.ts";
import { member } from "./jinja2/members.ts";
import { OPERATORS, slice } from "./jinja2/operators.ts";
import { located, type Scope } from "./scope.ts";
import { defined, fail, itemsOf, own, pairsOf, repr, str, Thing, truthy, Tuple, Undefined } from "./values.ts";
import type { Value } from "./values.ts";

/** A parsed expression is the function that evaluates it. */
export type Expression = (scope: Scope) => Value;
export type Arguments = (scope: Scope) => [Value[], Map<string, Value>];

const CONSTANTS: Record<string, Value> = { true: true, True: true, false: false, False: false, none: null, None: null };
const BY_PRECEDENCE = [["+", "-"], ["~"], ["*", "/", "//", "%"], ["**"]];
const NO_ARGUMENTS: Arguments = () => [[], new Map()];

export function call(callee: Value, args: Value[], keywords: Map<string, Value>, at: SourceLocation): Value {
  const run = callee instanceof Thing ? callee.behaviour.call : defined(callee);
  return typeof run === "function" ? run(args, keywords, at) : fail(`${repr(callee)} cannot be called`);
}

/** An expression, or several with commas between them, which make a tuple. */
export function parseTuple(cursor: Cursor, parse = parseExpression): Expression {
  const items = [parse(cursor)];
  if (!cursor.is(",")) return items[0];
  while (cursor.take(",") && !cursor.is(")") && cursor.peek().kind !== "end") items.push(parse(cursor));
  return (scope) => Tuple.from(items.map((item) => item(scope)));
}

export function parseExpression(cursor: Cursor): Expression {
  const value = parseOr(cursor);
  if (!cursor.take("if")) return value;
  const condition = parseOr(cursor);
  const otherwise = cursor.take("else") ? parseExpression(cursor) : () => new Undefined("the missing else");
  return (scope) => truthy(condition(scope)) ? value(scope) : otherwise(scope);
}

export function parseOr(cursor: Cursor): Expression {
  return parseLogic(cursor, "or", () => parseLogic(cursor, "and", () => parseNot(cursor)));
}

function parseLogic(cursor: Cursor, word: "and" | "or", operand: () => Expression): Expression {
  const left = operand();
  if (!cursor.take(word)) return left;
  const right = parseLogic(cursor, word, operand);
  return (scope) => {
    const value = left(scope);
    return truthy(value) === (word === "or") ? value : right(scope);
  };
}

function parseNot(cursor: Cursor): Expression {
  if (!cursor.take("not")) return parseComparison(cursor);
  const operand = parseNot(cursor);
  return (scope) => !truthy(operand(scope));
}

function parseComparison(cursor: Cursor): Expression {
  const first = parseArithmetic(cursor);
  const chain: [string, Expression][] = [];
  while (cursor.is("==", "!=", "<", "<=", ">", ">=", "in", "not")) {
    const operator = cursor.next().text;
    if (operator === "not") cursor.expect("in");
    chain.push([operator === "not" ? "not in" : operator, parseArithmetic(cursor)]);
  }
  return chain.length === 0 ? first : (scope) => {
    let value = first(scope);
    return chain.every(([operator, next]) => OPERATORS[operator](value, value = next(scope)));
  };
}

function parseArithmetic(cursor: Cursor, level = 0): Expression {
  if (level === BY_PRECEDENCE.length) return parseFilters(cursor, parseSigned(cursor));
  let value = parseArithmetic(cursor, level + 1);
  while (cursor.is(...BY_PRECEDENCE[level])) {
    const [left, operate, right] = [value, OPERATORS[cursor.next().text], parseArithmetic(cursor, level + 1)];
    value = (scope) => operate(left(scope), right(scope));
  }
  return value;
}

function parseSigned(cursor: Cursor): Expression {
  const sign = cursor.take("-", "+");
  if (!sign) return parsePostfix(cursor);
  const operand = parseSigned(cursor);
  return (scope) => OPERATORS[sign](0n, operand(scope));
}

/** Any `| filter` and `is test` that follow `value`. With `barless`, the first filter has no bar before it. */
export function parseFilters(cursor: Cursor, value: Expression, barless = false): Expression {
  const at = cursor.place;
  const kind = barless ? "|" : cursor.take("|", "is");
  if (!kind) return value;
  const negated = kind === "is" && cursor.take("not");
  const name = cursor.name();
  let args = NO_ARGUMENTS;
  if (cursor.is("(")) args = parseArguments(cursor);
  else if (kind === "is" && startsOperand(cursor)) {
    const operand = parsePostfix(cursor);
    args = (scope) => [[operand(scope)], new Map()];
  }
  return parseFilters(cursor, (scope) => {
    const [subject, [given, keywords]] = [value(scope), args(scope)];
    const result = located(at, () => (kind === "|" ? filterNamed : testNamed)(name)([subject, ...given], keywords, at));
    return negated ? !result : result;
  });
}

function startsOperand(cursor: Cursor): boolean {
  if (cursor.is("and", "or", "else", "if")) return false;
  return ["name", "string", "number"].includes(cursor.peek().kind) || cursor.is("[", "{");
}

/** An operand with its attributes, subscripts and calls. With `beforeCall`, it stops at the first call. */
export function parsePostfix(cursor: Cursor, beforeCall = false): Expression {
  const at = cursor.place;
  let value = parsePrimary(cursor);
  while (cursor.is(".", "[") || (cursor.is("(") && !beforeCall)) {
    const subject = value;
    if (cursor.is("(")) {
      const args = parseArguments(cursor);
      value = (scope) => located(at, () => call(subject(scope), ...args(scope), at));
    } else if (cursor.next().text === ".") {
      const key = cursor.peek().kind === "number" ? BigInt(cursor.next().text) : cursor.name();
      value = (scope) => member(subject(scope), key, ".");
    } else value = parseSubscript(cursor, subject);
  }
  return value;
}

function parseSubscript(cursor: Cursor, subject: Expression): Expression {
  const bounds: Expression[] = [];
  do bounds.push(cursor.is(":", "]") ? () => null : parseExpression(cursor)); while (cursor.take(":"));
  cursor.expect("]");
  if (bounds.length === 1) return (scope) => member(subject(scope), bounds[0](scope));
  return (scope) => slice(subject(scope), bounds.map((bound) => bound(scope)));
}

export function parseArguments(cursor: Cursor): Arguments {
  cursor.expect("(");
  const written = cursor.list(")", () => {
    const named = cursor.peek(1).text === "=" && cursor.name();
    return { named, mark: cursor.take("=", "*", "**"), value: parseExpression(cursor) };
  });
  return (scope) => {
    const [args, keywords] = NO_ARGUMENTS(scope);
    for (const { named, mark, value } of written) {
      if (named) keywords.set(named, value(scope));
      else if (mark !== "**") args.push(...mark ? itemsOf(value(scope)) : [value(scope)]);
      else for (const [key, item] of pairsOf(value(scope)).map(itemsOf)) keywords.set(str(key), item);
    }
    return [args, keywords];
  };
}

function parsePrimary(cursor: Cursor): Expression {
  const at = cursor.place;
  const { kind } = cursor.peek();
  if (kind === "name") {
    const name = cursor.name();
    return (scope) => {
      const constant = own(CONSTANTS, name);
      const value = constant === undefined ? scope.find(name, at) : constant;
      return value === undefined ? new Undefined(name) : value;
    };
  }
  if (kind === "number") {
    const digits = cursor.next().text.replaceAll("_", "");
    return () => /^\d+$/.test(digits) ? BigInt(digits) : Number(digits);
  }
  if (kind === "string") {
    let text = "";
    while (cursor.peek().kind === "string") text += unquote(cursor.next().text);
    return () => text;
  }
  if (cursor.take("[")) {
    const items = cursor.list("]", () => parseExpression(cursor));
    return (scope) => items.map((item) => item(scope));
  }
  if (cursor.take("{")) {
    const pairs = cursor.list("}", () => {
      const key = parseExpression(cursor);
      cursor.expect(":");
      return [key, parseExpression(cursor)];
    });
    return (scope) => new Map(pairs.map(([key, item]) => [key(scope), item(scope)]));
  }
  if (!cursor.take("(")) cursor.refuse("a value");
  const inner = cursor.is(")") ? () => new Tuple() : parseTuple(cursor);
  cursor.expect(")");
  return inner;
}
