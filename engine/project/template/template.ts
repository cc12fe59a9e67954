import type { SourceLocation } from "../../base/errors.ts";
import { call, type Expression, parseArguments, parseExpression, parseFilters } from "./expressions.ts";
import { parseOr, parsePostfix, parseTuple } from "./expressions.ts";
import { Cursor, syntaxError, tokenize } from "./lexer.ts";
import { type Globals, Jump, located, Scope } from "./scope.ts";
import { fail, itemsOf, mapValue, str, Thing, truthy, Tuple, Undefined } from "./values.ts";
import type { Callable, Value } from "./values.ts";

type Statement = (scope: Scope, output: string[]) => void;

/** A `{% macro %}`, or one of dbt's blocks that look like it. */
export interface Block {
  kind: string;
  name: string;
  at: SourceLocation;
  bind(scope: Scope): Callable;
}

const NESTING_LIMIT = 100;
let nesting = 0;

/**
 * Jinja with Python's values, as dbt runs it. Projects rely on dicts that keep their order, lists that can be changed
 * and macros that return values, and the template engine of native models has none of these.
 */
export class Template {
  readonly blocks: Block[] = [];
  readonly #cursor: Cursor;
  readonly #body: Statement;

  constructor(source: string, at: SourceLocation) {
    this.#cursor = new Cursor(tokenize(source, at), at.file);
    this.#body = this.#until();
  }

  /** Its text, or what it gives to `return()`. */
  run(globals: Globals): Value {
    return returned(() => captured(this.#body, new Scope(globals)));
  }

  /** Statements up to a tag that starts with one of `ends`, at whose name the cursor stays. */
  #until(...ends: string[]): Statement {
    const cursor = this.#cursor;
    const opened = cursor.place;
    const statements: [SourceLocation, Statement][] = [];
    for (let token = cursor.next(); token.kind !== "{%" || !cursor.is(...ends); token = cursor.next()) {
      const { kind, text } = token;
      if (kind === "eof" && ends.length === 0) break;
      if (kind === "eof") throw syntaxError(`{% ${ends.at(-1)} %} is missing`, opened);
      const at = cursor.place;
      if (kind === "text") statements.push([at, (_, output) => output.push(text)]);
      else {
        statements.push([at, kind === "{{" ? printed(parseTuple(cursor)) : this.#tag(cursor.name(), at)]);
        cursor.endTag();
      }
    }
    return (scope, output) => statements.forEach(([at, statement]) => located(at, () => statement(scope, output)));
  }

  /** The rest of a tag, and what follows up to `end`. */
  #block(end: string): Statement {
    this.#cursor.endTag();
    const body = this.#until(end);
    this.#cursor.next();
    return body;
  }

  #tag(name: string, at: SourceLocation): Statement {
    const cursor = this.#cursor;
    switch (name) {
      case "if":
        return this.#if();
      case "for":
        return this.#for();
      case "set":
        return this.#set();
      case "do":
        return parseTuple(cursor);
      case "break":
      case "continue":
        return () => {
          throw new Jump(name);
        };
      case "filter":
        return printed(this.#filtered("endfilter", true));
      case "call": {
        const parameters = this.#parameters();
        const [callee, args, body] = [parsePostfix(cursor, true), parseArguments(cursor), this.#block("endcall")];
        return printed((scope) => {
          const [given, keywords] = args(scope);
          return call(callee(scope), given, keywords.set("caller", macro("caller", parameters, body, scope, true)), at);
        });
      }
      case "macro":
      case "test":
      case "data_test":
      case "snapshot":
      case "materialization":
        return this.#definition(name, at);
    }
    throw syntaxError(`{% ${name} %} is not a tag that can stand here`, at);
  }

  #if(): Statement {
    const cursor = this.#cursor;
    const condition = parseTuple(cursor);
    cursor.endTag();
    const body = this.#until("elif", "else", "endif");
    const next = cursor.name();
    const otherwise = next === "elif" ? this.#if() : next === "else" ? this.#block("endif") : undefined;
    return (scope, output) => (truthy(condition(scope)) ? body : otherwise)?.(scope, output);
  }

  #for(): Statement {
    const cursor = this.#cursor;
    const assign = this.#target();
    cursor.expect("in");
    const list = parseTuple(cursor, parseOr);
    const filter = cursor.take("if") ? parseExpression(cursor) : undefined;
    cursor.endTag();
    const body = this.#until("else", "endfor");
    const otherwise = cursor.name() === "else" ? this.#block("endfor") : undefined;
    return (scope, output) => {
      const items = itemsOf(list(scope)).filter((item) => !filter || truthy(filter(assign(scope.inner(), item))));
      if (items.length === 0) otherwise?.(scope.inner(), output);
      for (const [index, item] of items.entries()) {
        const turn = assign(scope.inner(), item);
        turn.variables.set("loop", loopAt(items, index));
        try {
          body(turn, output);
        } catch (error) {
          if (!(error instanceof Jump) || error.kind === "return") throw error;
          if (error.kind === "break") break;
        }
      }
    };
  }

  #set(): Statement {
    const assign = this.#target();
    const value = this.#cursor.take("=") ? parseTuple(this.#cursor) : this.#filtered("endset", false);
    return (scope) => assign(scope, value(scope));
  }

  /** A block's text, through the filters that its opening tag names. */
  #filtered(end: string, startsWithName: boolean): Expression {
    const filtered = parseFilters(this.#cursor, (scope) => captured(body, scope.inner()), startsWithName);
    const body = this.#block(end);
    return filtered;
  }

  /** What stands left of `=` or `in`: a name, a namespace's attribute, or several that unpack a list. */
  #target(): (scope: Scope, value: Value) => Scope {
    const cursor = this.#cursor;
    const at = cursor.place;
    const one = (): (scope: Scope, value: Value) => unknown => {
      if (cursor.take("(")) {
        const nested = this.#target();
        cursor.expect(")");
        return nested;
      }
      const [name, attribute] = [cursor.name(), cursor.take(".") && cursor.name()];
      return (scope, value) => {
        if (!attribute) return scope.variables.set(name, value);
        const holder = scope.find(name, at);
        const assign = holder instanceof Thing && holder.behaviour.assign;
        return assign ? assign(attribute, value) : fail(`"${name}" is not a namespace()`);
      };
    };
    const targets = [one()];
    while (cursor.take(",")) targets.push(one());
    return (scope, value) => {
      const values = targets.length === 1 ? [value] : itemsOf(value);
      if (values.length !== targets.length) fail(`${values.length} values do not fit ${targets.length} names`);
      targets.forEach((target, index) => target(scope, values[index]));
      return scope;
    };
  }

  #parameters(): Map<string, Expression | undefined> {
    const cursor = this.#cursor;
    if (!cursor.take("(")) return new Map();
    return new Map(cursor.list(")", () => [cursor.name(), cursor.take("=") ? parseExpression(cursor) : undefined]));
  }

  #definition(kind: string, at: SourceLocation): Statement {
    const cursor = this.#cursor;
    const name = cursor.name();
    const parameters = this.#parameters();
    while (kind === "materialization" && cursor.peek().kind !== "end") cursor.next();
    const start = cursor.index;
    const body = this.#block(`end${kind}`);
    const takesMore = cursor.namedSince(start, "varargs", "kwargs");
    const bind = (scope: Scope): Callable => macro(name, parameters, body, scope, takesMore);
    this.blocks.push({ kind, name, at, bind });
    return (scope) => scope.variables.set(name, bind(scope));
  }
}

const ONE_EXPRESSION = /^\{\{[-+]?((?:(?!\}\}|\{\{)[^])+?)-?\}\}$/;

/** A copy of a value with its strings rendered. A string that is one `{{ }}` becomes that expression's value. */
export function evaluate(value: Value, globals: Globals, at: SourceLocation): Value {
  return mapValue(value, (leaf) => {
    if (typeof leaf !== "string" || !/\{[{%#]/.test(leaf)) return leaf;
    const source = leaf.replace(/\n$/, "").replace(ONE_EXPRESSION, "{{ return(($1)) }}");
    return new Template(source, at).run(globals);
  });
}

function printed(value: Expression): Statement {
  return (scope, output) => output.push(str(value(scope)));
}

function captured(body: Statement, scope: Scope): string {
  const output: string[] = [];
  body(scope, output);
  return output.join("");
}

function returned(run: () => Value): Value {
  try {
    if (++nesting > NESTING_LIMIT) fail(`macros call each other more than ${NESTING_LIMIT} deep`, "end the recursion");
    return run();
  } catch (error) {
    if (!(error instanceof Jump)) throw error;
    return error.kind === "return" ? error.value : fail(`{% ${error.kind} %} stands outside a loop`);
  } finally {
    nesting--;
  }
}

function macro(
  name: string,
  parameters: Map<string, Expression | undefined>,
  body: Statement,
  outer: Scope,
  takesMore: boolean,
): Callable {
  return (args, keywords) => {
    const scope = outer.inner();
    const rest = new Map(keywords);
    if (rest.delete("caller")) scope.variables.set("caller", keywords.get("caller")!);
    for (const [index, [parameter, preset]] of [...parameters].entries()) {
      const named = index >= args.length && rest.delete(parameter);
      const value = named ? keywords.get(parameter) : index < args.length ? args[index] : preset?.(scope);
      scope.variables.set(parameter, value === undefined ? new Undefined(parameter) : value);
    }
    if (!takesMore && rest.size > 0) fail(`${name}() takes no argument "${[...rest.keys()][0]}"`);
    if (!takesMore && args.length > parameters.size) fail(`${name}() takes at most ${parameters.size} arguments`);
    scope.variables.set("varargs", Tuple.from(args.slice(parameters.size))).set("kwargs", rest);
    return returned(() => captured(body, scope));
  };
}

function loopAt(items: Value[], index: number): Thing {
  const attributes: Record<string, Value> = {
    index: BigInt(index + 1),
    index0: BigInt(index),
    revindex: BigInt(items.length - index),
    revindex0: BigInt(items.length - index - 1),
    first: index === 0,
    last: index === items.length - 1,
    length: BigInt(items.length),
    previtem: items[index - 1],
    nextitem: items[index + 1],
    cycle: (choices) => choices[index % choices.length],
  };
  return Thing.of(attributes);
}
