import type { Case, Cast, Expression, FrameBound, FunctionCall, Operation } from "../../sql/syntax/tree.ts";
import { childrenOf } from "../../sql/syntax/walk.ts";
import { DAYS } from "../../table/time_steps.ts";
import type { TimeType } from "../../warehouse/vocabulary.ts";
import { bucketOf, bucketsOfParts, durationOf, parseDuration } from "./calendar.ts";
import { obstacles } from "./obstacles.ts";
import { type Peers, Unprovable } from "./operators.ts";
import { type BindingScope, locate, newVariable, resolve } from "./scope.ts";
import {
  coalesced,
  converted,
  differenceOf,
  isTime,
  keyOf,
  OPAQUE,
  shifted,
  type Term,
  type TimeTerm,
  timeTerm,
  truncated,
  widerType,
} from "./terms.ts";
import { atZone, callTimeFunction } from "./time_functions.ts";

const PICKS = new Set(["min", "max", "any_value"]);
/** The window functions, besides aggregates, that read only their frame. Others ignore it. */
const FRAMED = new Set(["first_value", "last_value", "nth_value"]);

const GIVES_LIST =
  /^((str|string)_)?split$|^(regexp_extract_all|json_keys|list_(value|transform|filter|distinct|sort))$/;

/** What an expression computes. Its windows, aggregates and subqueries are noted in the scope. */
export function bindExpression(expression: Expression, scope: BindingScope): Term {
  const { terms } = scope.found;
  if (!terms.has(expression)) terms.set(expression, bind(expression, scope));
  return terms.get(expression)!;
}

function bind(expression: Expression, scope: BindingScope): Term {
  const at = locate(scope, expression);
  const computed = (what: string): Term => ({ kind: "opaque", obstacle: obstacles.computedTime(what, at) });
  if (expression.kind === "unknown") throw new Unprovable(obstacles.unreadable(expression.what, at));
  if (expression.kind === "lambda") {
    const columns = expression.parameters.map((name) => ({ name, term: OPAQUE }));
    const from = {
      columns,
      open: false,
      tables: [],
      operator: { kind: "generated" as const, leaves: new Set<string>() },
    };
    bindExpression(expression.body, { statement: scope.statement, found: scope.found, outer: scope, from });
    return OPAQUE;
  }
  const parts = childrenOf(expression).map((child) => bindExpression(child, scope));
  switch (expression.kind) {
    case "column":
      return resolve(expression.path, at, scope) ?? OPAQUE;
    case "keyword":
      return { kind: "text", value: expression.word };
    case "literal":
      if (expression.type === "string") return { kind: "text", value: expression.value };
      return /^\d{1,15}$/.test(expression.value) ? { kind: "integer", value: Number(expression.value) } : OPAQUE;
    case "interval":
      return interval(parts[0], expression.unit) ?? OPAQUE;
    case "cast":
      return cast(expression, parts[0], scope);
    case "operation":
      return operation(expression, parts) ?? unexplained(parts) ??
        computed(
          expression.operator === "at time zone"
            ? "a zone that is not a region such as Europe/Oslo"
            : `the operator ${expression.operator}`,
        );
    case "case":
      return sameInEachBranch(expression, scope) ?? computed("CASE");
    case "call":
      return call(expression, parts.slice(0, expression.args.length), scope) ?? computed(`${expression.name}()`);
    case "subquery": {
      const result = scope.statement.bindQuery(expression.query, scope);
      scope.found.subqueries.set(expression, { query: result.operator, result, matches: [], location: at });
      return computed("a subquery");
    }
    default:
      return OPAQUE;
  }
}

/** The first operand that already has a reason to be unknown. */
function unexplained(parts: Term[]): Term | undefined {
  return parts.find((part) => part.kind === "opaque" && part.obstacle);
}

function interval(amount: Term, unit: string | undefined): Term | undefined {
  if (amount.kind === "integer") return unit ? durationOf(amount.value, unit) : undefined;
  if (amount.kind !== "text") return undefined;
  if (!unit) return parseDuration(amount.value);
  return /^-?\d+$/.test(amount.value) ? durationOf(Number(amount.value), unit) : undefined;
}

function cast(expression: Cast, value: Term, scope: BindingScope): Term {
  const { timeTypes, textTypes } = scope.statement.vocabulary;
  const type = timeTypes.get(expression.type);
  if (type && isTime(value)) return converted(value, type);
  if (type && value.kind === "time" && /^label %Y-(%m-%d|%m-01|01-01)$/.test(value.encoding)) {
    return { ...value, encoding: type };
  }
  if (type) return unknownTime(type, value, expression, scope);
  if (value.kind === "integer" && /^(int|integer|bigint|int64)$/.test(expression.type)) return value;
  if (expression.type.endsWith("[]")) return { kind: "list" };
  if (expression.type === "interval") return interval(value, undefined) ?? OPAQUE;
  // A term that counts as a date may be a datetime at midnight. Its text is then longer, and still tells the day.
  const isDate = isTime(value) && value.encoding === "date";
  return isDate && textTypes.has(expression.type) ? truncated(value, DAYS, "label text") : OPAQUE;
}

/** A time of a known type, which can be compared with others although nothing is known of where it comes from. */
export function unknownTime(type: TimeType, from: Term, node: { at: number }, scope: BindingScope): TimeTerm {
  const obstacle = (from.kind === "opaque" && from.obstacle) ||
    obstacles.computedTime("a value that cannot be traced to a parent's time", locate(scope, node));
  const constant = from.kind === "text" && /^\d{4}-\d\d-\d\d$/.test(from.value)
    ? Date.parse(from.value) || 0
    : undefined;
  return timeTerm(newVariable(scope.statement, scope.found.leaves, { obstacle, constant }), type);
}

function operation({ operator }: Operation, operands: Term[]): Term | undefined {
  const [a, b] = operands;
  if (operands.length === 1) return operator === "-" ? times(a, -1) : undefined;
  if (operands.length !== 2) return undefined;
  if (operator === "at time zone") return atZone(a, b);
  if (operator === "*") {
    return b.kind === "integer" ? times(a, b.value) : a.kind === "integer" ? times(b, a.value) : undefined;
  }
  if (operator !== "+" && operator !== "-") return undefined;
  const sign = operator === "+" ? 1 : -1;
  if (a.kind === "integer" && b.kind === "integer") return { kind: "integer", value: a.value + sign * b.value };
  if (a.kind === "duration" && b.kind === "duration") {
    return { ...a, months: a.months + sign * b.months, ms: a.ms + sign * b.ms, inHours: a.inHours || b.inHours };
  }
  if (sign === -1 && isTime(a) && isTime(b)) return differenceOf(b, a, undefined, true);
  if (
    sign === -1 && a.kind === "time" && b.kind === "time" && a.encoding === b.encoding && a.encoding.startsWith("epoch")
  ) {
    return { kind: "difference", from: b, to: a, unit: Number(a.encoding.split(" ")[1]), exact: true };
  }
  return shifted(a, b, sign) ?? (sign === 1 ? shifted(b, a, 1) : undefined);
}

function times(term: Term, factor: number): Term | undefined {
  if (term.kind === "integer") return { ...term, value: term.value * factor };
  return term.kind === "duration" ? { ...term, months: term.months * factor, ms: term.ms * factor } : undefined;
}

/** A CASE that only chooses how to compute one and the same time. */
function sameInEachBranch({ branches, otherwise }: Case, scope: BindingScope): Term | undefined {
  if (!otherwise) return undefined;
  const results = [...branches.map(({ then }) => then), otherwise].map((result) => bindExpression(result, scope));
  if (!results.every(isTime) || new Set(results.map(keyOf)).size > 1) return undefined;
  return { ...results[0], encoding: results.map(({ encoding }) => encoding).reduce(widerType) };
}

function call(expression: FunctionCall, args: Term[], scope: BindingScope): Term | undefined {
  const { statement, found } = scope;
  const { vocabulary } = statement;
  const { name } = expression;
  const [first] = args;
  if (expression.over) {
    found.windows.push(peersOf(expression, scope));
    return undefined;
  }
  if (vocabulary.aggregates.has(name)) {
    found.aggregates = true;
    if (!PICKS.has(name) || args.length !== 1 || expression.filter || !isTime(first)) return undefined;
    const obstacle = obstacles.pickedTime(name, locate(scope, expression));
    return timeTerm(newVariable(statement, found.leaves, { picked: first, obstacle }), first.encoding);
  }
  if (name === "coalesce" || name === "ifnull") {
    const result = args.reduce(coalesced, args.shift() ?? OPAQUE);
    return result.kind === "opaque" ? undefined : result;
  }
  if (name === "make_date" && args.length === 3) return madeDate(args);
  if (name === "strftime" && first?.kind === "text") args.reverse();
  if (GIVES_LIST.test(name)) return { kind: "list" };
  if (name === "abs" && first?.kind === "difference") return { ...first, absolute: true };
  if (name === "unnest" && first?.kind === "series") return unknownTime(first.type, first, expression, scope);
  // GoogleSQL's `week(monday)`, which is a unit.
  if (name === "week" && expression.args[0]?.kind === "keyword") {
    return { kind: "text", value: `week ${expression.args[0].word}` };
  }
  if (vocabulary.today.has(name)) return unknownTime("date", OPAQUE, expression, scope);
  const known = vocabulary.timeFunctions.get(name);
  const result = known && callTimeFunction(known, args, vocabulary);
  if (!result && known?.does === "convert") return unknownTime(known.type, first ?? OPAQUE, expression, scope);
  return result ?? (known && unexplained(args));
}

/** The first day of a month or a year, as in `make_date(year(ts), month(ts), 1)`. */
function madeDate([year, month, day]: Term[]): Term | undefined {
  const isOne = (term: Term): boolean => term.kind === "integer" && term.value === 1;
  if (year.kind !== "part" || year.unit !== "year" || !isOne(day)) return undefined;
  const isMonth = month.kind === "part" && month.unit === "month" && keyOf(month.of) === keyOf(year.of);
  return isMonth || isOne(month)
    ? truncated(year.of, bucketOf(isMonth ? "month" : "year", "monday")!, "date")
    : undefined;
}

/** The times among some keys, with those that several fields of the calendar make together. */
export function timeKeys(keys: readonly Term[]): TimeTerm[] {
  return [...keys.filter((key) => key.kind === "time"), ...bucketsOfParts(keys.map((key) => [key])).flat()];
}

function peersOf(expression: FunctionCall, scope: BindingScope): Peers {
  const { name, over } = expression;
  const { partitionBy, orderBy, frame } = over!;
  const peers: Peers = {
    what: `the window of ${name}()`,
    keys: timeKeys(partitionBy.map((key) => bindExpression(key, scope))),
    location: locate(scope, expression),
  };
  const time = orderBy.length > 0 ? bindExpression(orderBy[0].value, scope) : OPAQUE;
  const heedsFrame = scope.statement.vocabulary.aggregates.has(name) || FRAMED.has(name);
  if (time.kind !== "time" || time.encoding.startsWith("label") || !heedsFrame) return peers;

  const { unit, start, end } = frame ?? { unit: "range", start: { kind: "unbounded" }, end: { kind: "current" } };
  const forwards = orderBy[0].descending ? -1 : 1;
  const edge = (bound: FrameBound): TimeTerm | undefined => {
    if (bound.kind === "current") return time;
    // ROWS and GROUPS count rows, which may be any time apart.
    if (bound.kind === "unbounded" || unit !== "range") return undefined;
    return shifted(
      time,
      bindExpression(bound.offset, scope),
      bound.kind === "following" ? forwards : -forwards as 1 | -1,
    );
  };
  const [lower, upper] = forwards === 1 ? [edge(start), edge(end)] : [edge(end), edge(start)];
  return { ...peers, frame: { time, lower, upper } };
}
