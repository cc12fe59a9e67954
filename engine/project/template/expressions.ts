import type { SourceLocation } from "../../base/errors.ts";
import type { Expression, Parser } from "./flavor.ts";
import { unquote } from "./lexer.ts";
import { located, type Scope } from "./scope.ts";
import {
  defined,
  fail,
  isLenient,
  MISSING_ELSE,
  own,
  pairsOf,
  repr,
  str,
  TemplateObject,
  Tuple,
  Undefined,
  UnknownName,
} from "./values.ts";
import type { Value } from "./values.ts";

export type Arguments = (scope: Scope) => [Value[], Map<string, Value>];

const CONSTANTS: Record<string, Value> = { true: true, True: true, false: false, False: false, none: null, None: null };
const BY_PRECEDENCE = [["+", "-"], ["~"], ["*", "/", "//", "%"], ["**"]];
const NO_ARGUMENTS: Arguments = () => [[], new Map()];

/** The expressions that are made of literals and operators alone. See `Flavor.literalAndGivesFalse`. */
const LITERALS = new WeakSet<Expression>();
/** The literals that are a single token. Only a list or dict of these is a literal itself. */
const SCALARS = new WeakSet<Expression>();

function scalar(value: Value): Expression {
  const expression = (): Value => value;
  SCALARS.add(expression);
  LITERALS.add(expression);
  return expression;
}

/** Marks `expression` as a literal if all of its `parts` are in `among`. */
function madeOf(parts: Expression[], expression: Expression, among = LITERALS): Expression {
  if (parts.every((part) => among.has(part))) LITERALS.add(expression);
  return expression;
}

export function call(callee: Value, args: Value[], keywords: Map<string, Value>, at: SourceLocation): Value {
  if (callee instanceof Undefined && isLenient()) return callee;
  const run = callee instanceof TemplateObject ? callee.behaviour.call : defined(callee);
  return typeof run === "function" ? run(args, keywords, at) : fail(`${repr(callee)} cannot be called`);
}

/** An expression, or several with commas between them, which make a tuple. */
export function parseTuple(parser: Parser, parse = parseExpression): Expression {
  const items = [parse(parser)];
  if (!parser.is(",")) return items[0];
  while (parser.take(",") && !parser.is(")") && parser.peek().kind !== "end") items.push(parse(parser));
  return madeOf(items, (scope) => Tuple.from(items.map((item) => item(scope))), SCALARS);
}

export function parseExpression(parser: Parser): Expression {
  let value = parseOr(parser);
  while (parser.take("if")) {
    const [then, condition] = [value, parseOr(parser)];
    const otherwise = parser.take("else") ? parseExpression(parser) : () => MISSING_ELSE;
    value = (scope) => parser.flavor.condition(condition(scope)) ? then(scope) : otherwise(scope);
  }
  return value;
}

export function parseOr(parser: Parser): Expression {
  return parseLogic(parser, "or", () => parseLogic(parser, "and", () => parseNot(parser)));
}

function parseLogic(parser: Parser, word: "and" | "or", operand: () => Expression): Expression {
  const { flavor } = parser;
  let value = operand();
  while (parser.take(word)) {
    const [left, right] = [value, operand()];
    const givesFalse = flavor.literalAndGivesFalse && word === "and" && LITERALS.has(left) && LITERALS.has(right);
    value = madeOf([left, right], (scope) => {
      const first = left(scope);
      const result = flavor.condition(first) === (word === "or") ? first : right(scope);
      return givesFalse && !flavor.isTruthy(result) ? false : result;
    });
  }
  return value;
}

function parseNot(parser: Parser): Expression {
  if (!parser.take("not")) return parseComparison(parser);
  const operand = parseNot(parser);
  return madeOf([operand], (scope) => !parser.flavor.isTruthy(operand(scope)));
}

function parseComparison(parser: Parser): Expression {
  const { operators, chainsComparisons } = parser.flavor;
  const first = parseArithmetic(parser);
  const chain: [string, Expression][] = [];
  while (parser.is("==", "!=", "<", "<=", ">", ">=", "in", "not")) {
    const operator = parser.next().text;
    if (operator === "not") parser.expect("in");
    chain.push([operator === "not" ? "not in" : operator, parseArithmetic(parser)]);
  }
  return chain.length === 0 ? first : madeOf([first, ...chain.map(([, next]) => next)], (scope) => {
    let value = first(scope);
    return chainsComparisons
      ? chain.every(([operator, next]) => operators[operator](value, value = next(scope)))
      : chain.reduce<Value>((left, [operator, next]) => operators[operator](left, next(scope)), value);
  });
}

function parseArithmetic(parser: Parser, level = 0): Expression {
  if (level === BY_PRECEDENCE.length) return parseFilters(parser, parseSigned(parser));
  let value = parseArithmetic(parser, level + 1);
  while (parser.is(...BY_PRECEDENCE[level])) {
    const operate = parser.flavor.operators[parser.next().text];
    const [left, right] = [value, parseArithmetic(parser, level + 1)];
    value = madeOf([left, right], (scope) => operate(left(scope), right(scope)));
  }
  return value;
}

function parseSigned(parser: Parser): Expression {
  const sign = parser.take("-", "+");
  if (!sign) return parsePostfix(parser);
  const { negate, operators } = parser.flavor;
  const operand = parseSigned(parser);
  return madeOf([operand], (scope) => sign === "-" ? negate(operand(scope)) : operators["+"](0n, operand(scope)));
}

/** Any `| filter` and `is test` that follow `value`. `firstHasNoBar` is for `{% filter upper %}`. */
export function parseFilters(parser: Parser, value: Expression, firstHasNoBar = false): Expression {
  const at = parser.location;
  const kind = firstHasNoBar ? "|" : parser.take("|", "is");
  if (!kind) return value;
  const negated = kind === "is" && parser.take("not");
  const name = parser.name();
  let args = NO_ARGUMENTS;
  if (parser.is("(")) args = parseArguments(parser);
  else if (kind === "is" && startsOperand(parser)) {
    const operand = parseSigned(parser);
    args = (scope) => [[operand(scope)], new Map()];
  }
  return parseFilters(parser, (scope) => {
    const [subject, [given, keywords]] = [value(scope), args(scope)];
    const result = located(
      at,
      () => parser.flavor[kind === "|" ? "filter" : "test"](name)([subject, ...given], keywords, at),
    );
    return negated ? !result : result;
  });
}

function startsOperand(parser: Parser): boolean {
  if (parser.is("and", "or", "else", "if", "is")) return false;
  if (parser.is("-")) return parser.flavor.signedTestArguments;
  return ["name", "string", "number"].includes(parser.peek().kind) || parser.is("[", "{");
}

/** An operand with its attributes, subscripts and calls. With `beforeCall`, it stops at the first call. */
export function parsePostfix(parser: Parser, beforeCall = false): Expression {
  const at = parser.location;
  let value = parsePrimary(parser);
  while (parser.is(".", "[") || (parser.is("(") && !beforeCall)) {
    const subject = value;
    if (parser.is("(")) {
      const args = parseArguments(parser);
      value = (scope) => located(at, () => call(subject(scope), ...args(scope), at));
    } else if (parser.next().text === ".") {
      const key = /^\d+$/.test(parser.peek().text) ? BigInt(parser.next().text) : parser.name();
      const { member, method } = parser.flavor;
      value = parser.is("(") ? (scope) => method(subject(scope), key) : (scope) => member(subject(scope), key, ".");
    } else value = parseSubscript(parser, subject);
  }
  return value;
}

function parseSubscript(parser: Parser, subject: Expression): Expression {
  const bounds: Expression[] = [];
  do bounds.push(parser.is(":", "]") ? () => null : parseExpression(parser)); while (parser.take(":"));
  parser.expect("]");
  if (bounds.length === 1) return (scope) => parser.flavor.member(subject(scope), bounds[0](scope), "[");
  return (scope) => parser.flavor.slice(subject(scope), bounds.map((bound) => bound(scope)));
}

export function parseArguments(parser: Parser): Arguments {
  parser.expect("(");
  const written = parser.list(")", () => {
    const named = parser.peek(1).text === "=" && parser.name();
    return { named, mark: parser.take("=", "*", "**"), value: parseExpression(parser) };
  });
  return (scope) => {
    const [args, keywords] = NO_ARGUMENTS(scope);
    for (const { named, mark, value } of written) {
      if (named) keywords.set(named, parser.flavor.argument(value(scope)));
      else if (mark !== "**") {
        args.push(...mark ? parser.flavor.items(value(scope)) : [parser.flavor.argument(value(scope))]);
      } else for (const [key, item] of pairsOf(value(scope)).map(parser.flavor.items)) keywords.set(str(key), item);
    }
    return [args, keywords];
  };
}

function parsePrimary(parser: Parser): Expression {
  const at = parser.location;
  const { kind } = parser.peek();
  if (kind === "name") {
    const name = parser.name();
    const constant = own(CONSTANTS, name);
    return constant !== undefined ? scalar(constant) : (scope) => {
      const value = scope.find(name, at);
      return value === undefined ? new UnknownName(name, scope.names) : value;
    };
  }
  if (kind === "number") {
    const digits = parser.peek().text.replaceAll("_", "");
    if (Number.isNaN(Number(digits))) parser.refuse("a number");
    parser.next();
    return scalar(/^(\d+$|0[box])/i.test(digits) ? BigInt(digits) : Number(digits));
  }
  if (kind === "string") {
    let text = "";
    while (parser.peek().kind === "string") text += unquote(parser.next().text, parser.flavor.literals);
    return scalar(text);
  }
  if (parser.take("[")) {
    const items = parser.list("]", () => parseExpression(parser));
    return madeOf(items, (scope) => items.map((item) => item(scope)), SCALARS);
  }
  if (parser.take("{")) {
    const pairs = parser.list("}", () => {
      const key = parseExpression(parser);
      parser.expect(":");
      return [key, parseExpression(parser)];
    });
    const dict: Expression = (scope) => parser.flavor.dict(pairs.map(([key, item]) => [key(scope), item(scope)]));
    return madeOf(pairs.flat(), dict, SCALARS);
  }
  if (!parser.take("(")) parser.refuse("a value");
  const inner = parser.is(")") ? madeOf([], () => new Tuple()) : parseTuple(parser);
  parser.expect(")");
  return inner;
}
