import { Cursor, type Literals, tokenize } from "./lexer.ts";
import type { SourceLocation } from "../../base/errors.ts";
import type { Scope } from "./scope.ts";
import type { Callable, Dict, Value } from "./values.ts";

/** A parsed expression is the function that evaluates it. */
export type Expression = (scope: Scope) => Value;
export type Statement = (scope: Scope, output: string[]) => void;
export type Operator = (a: Value, b: Value) => Value;

export interface MacroSignature {
  name: string;
  /** Each parameter, with its default if it has one. */
  parameters: Map<string, Expression | undefined>;
  /** Whether the body mentions `varargs` or `kwargs`. */
  takesMore: boolean;
  /** Whether the body mentions `caller`. */
  takesCaller: boolean;
}

/**
 * All that differs between native templates and dbt's. They share the grammar and the statements, and differ in what
 * values do. Rendered SQL decides a model's code version, so a change to a flavor can make users' tables stale.
 */
export interface Flavor {
  literals: Literals;
  /** The tags that define a macro, or something that is called like one. */
  definitionTags: readonly string[];
  /** Whether `a < b < c` means `a < b and b < c`, rather than `(a < b) < c`. */
  chainsComparisons: boolean;
  /** Whether `x is gt -1` passes -1 to the test, rather than subtracting 1 from its result. */
  signedTestArguments: boolean;
  /** Whether each iteration of a loop, its `else`, and each `set` or `filter` block keeps its variables to itself. */
  isolatesBlocks: boolean;
  /** Whether an `and` between two literals gives `false`, rather than the operand that is falsy. */
  literalAndGivesFalse: boolean;
  operators: Record<string, Operator>;
  negate(value: Value): Value;
  /** What a call or a filter gets for an argument. It may refuse an undefined one. */
  argument(value: Value): Value;
  filter(name: string): Callable;
  test(name: string): Callable;
  /** The text of `{{ value }}`. */
  print(value: Value): string;
  /** The value of text that a macro or a block rendered. */
  capture(text: string): Value;
  isTruthy(value: Value): boolean;
  /** As `isTruthy`, for a value that chooses a branch. It may refuse an undefined one. */
  condition(value: Value): boolean;
  /** What a `for` loop iterates over. */
  items(value: Value): Value[];
  dict(pairs: [Value, Value][]): Dict;
  member(value: Value, key: Value, written: "." | "["): Value;
  /** What `value.name(...)` calls. */
  method(value: Value, name: Value): Value;
  slice(value: Value, bounds: Value[]): Value;
  /** Sets a macro's parameters in `scope`. */
  bind(signature: MacroSignature, args: Value[], keywords: Map<string, Value>, scope: Scope): void;
}

/** The tokens of one template, and the flavor in which to read them. */
export class Parser extends Cursor {
  constructor(source: string, at: SourceLocation, readonly flavor: Flavor) {
    super(tokenize(source, at, flavor.literals), at.file);
  }
}
