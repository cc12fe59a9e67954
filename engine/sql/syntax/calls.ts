import type { Placeholder } from "./mask.ts";
import { operation } from "./operators.ts";
import { list, NotUnderstood, only, open, type Raw, type Reader } from "./reader.ts";
import type { Expression, FrameBound, FunctionCall, Ordering, Star, WindowSpec } from "./tree.ts";

export const CALL_TAGS = [
  "function",
  "aggregate_function",
  "method_call",
  "unnest",
  "window_function",
  "within_group",
  "filter",
];

/** The position of the argument that is a bare word, by the function's name and its number of arguments. */
const KEYWORD_ARGUMENTS: Record<string, [call: RegExp, position: number][]> = {
  duckdb: [],
  bigquery: [
    [/^(safe\.)?((date|datetime|time|timestamp)_trunc|last_day|normalize(_and_casefold)?)\//, 1],
    [/^(safe\.)?(date|datetime|time|timestamp)_diff\//, 2],
    [/^week\/1/, 0],
  ],
  spark: [[/^(timestamp|date_?)(add|diff)\/3/, 0]],
};

export function readCall(tag: string, node: Raw, r: Reader): Expression {
  switch (tag) {
    case "window_function":
      return { ...calledIn(only(node, "this over").this, r), over: readWindow(node.over!, r) };
    case "within_group":
      return { ...calledIn(only(node, "this order_by").this, r), orderBy: readOrder(node.order_by, r) };
    case "filter": {
      const [inner, where] = open(only(node, "this expression").expression);
      const call = calledIn(node.this, r);
      return { ...call, filter: r.expression(inner === "where" ? only(where, "this").this : node.expression) };
    }
    case "unnest": {
      const args = [only(node, "this expressions").this, ...list(node.expressions)].map(r.expression);
      return { kind: "call", name: "unnest", args, orderBy: [], at: args[0].at };
    }
    case "method_call":
      return method(only(node, "this method args"), r);
    default: {
      const args = list(only(node, "name args filter").args);
      if (String(node.name).toLowerCase() === "array") return array(args, r);
      const call = called(r.unmask(node.name), args.map(r.expression), r);
      if (!node.filter) return call;
      if (call.kind !== "call") throw new NotUnderstood("FILTER");
      return { ...call, filter: r.expression(node.filter) };
    }
  }
}

function calledIn(raw: Raw | undefined, r: Reader): FunctionCall {
  const call = r.expression(raw);
  if (call.kind !== "call") throw new NotUnderstood("a function");
  return call;
}

function array(args: Raw[], r: Reader): Expression {
  const values = args.map(r.expression);
  const [first] = values;
  const isQuery = first?.kind === "subquery" && values.length === 1 && (r.grammar !== "spark");
  return isQuery ? { ...first, use: "array" } : operation("list", values, first?.at ?? r.at);
}

/** In DuckDB, `x.f()` is `f(x)`, unless `x` is a schema. Only binding can tell, so `main` alone is taken for one. */
function method(node: Raw, r: Reader): Expression {
  const receiver = r.expression(node.this);
  const name = r.unmask(node.method);
  const args = list(node.args).map(r.expression);
  const qualifier = receiver.kind === "column" ? receiver.path.join(".") : undefined;
  if (qualifier && (r.grammar !== "duckdb" || /(^|\.)(main|pg_catalog)$/i.test(qualifier))) {
    return called({ ...name, text: `${qualifier}.${name.text}`, at: receiver.at }, args, r);
  }
  return called({ ...name, at: receiver.at }, [receiver, ...args], r);
}

function called({ kind, text, at, modifiers }: Placeholder, args: Expression[], r: Reader): Expression {
  const last = args.at(-1)!;
  if (kind !== "name" && (!last || (kind !== "lambda" && args.length > 1))) throw new NotUnderstood(`this ${kind}`);
  if (kind === "prefix") return operation(text, args, at);
  if (kind === "interval") return { kind, amount: last, unit: text || undefined, at };
  if (kind === "lambda") {
    return { kind, parameters: args.slice(0, -1).flatMap((a) => a.kind === "column" ? a.path : []), body: last, at };
  }
  if (kind === "cast") {
    if (/ format /.test(text)) throw new NotUnderstood("a cast with a format");
    return { kind, value: last, type: text, at };
  }

  const name = text.toLowerCase();
  if (name === "columns" && r.grammar === "duckdb" && args.length === 1) {
    return last.kind === "star" ? { ...last, columns: {}, at } : { ...plainStar(at), columns: { picker: last } };
  }
  const position = name === "extract"
    ? 0
    : KEYWORD_ARGUMENTS[r.grammar].find(([call]) => call.test(`${name}/${args.length}`))?.[1];
  const withKeyword = args.map((arg, index): Expression =>
    index === position && arg.kind === "column" && arg.path.length === 1
      ? { kind: "keyword", word: arg.path[0].toLowerCase(), at: arg.at }
      : arg
  );
  return { kind: "call", name, args: withKeyword, orderBy: [], at, ...modifiers?.length ? { modifiers } : {} };
}

export function plainStar(at: number): Star {
  return { kind: "star", qualifier: [], exclude: [], replace: [], rename: [], at };
}

export function readOrder(raw: Raw | undefined, r: Reader): Ordering[] {
  return list(raw).map((item) => ({
    value: r.expression(only(item, "this desc nulls_first explicit_asc").this),
    descending: Boolean(item.desc),
  }));
}

export function readWindow(node: Raw, r: Reader): WindowSpec {
  only(node, "window_name partition_by order_by frame");
  const base = node.window_name && r.windows.get(r.name(node.window_name).toLowerCase());
  if (node.window_name && !base) throw new NotUnderstood("a window that is not defined");
  const frame = node.frame ? readFrame(node.frame, r) : base?.frame;
  return {
    partitionBy: [...base?.partitionBy ?? [], ...list(node.partition_by).map(r.expression)],
    orderBy: [...base?.orderBy ?? [], ...readOrder(node.order_by, r)],
    ...frame ? { frame } : {},
  };
}

function readFrame(node: Raw, r: Reader): WindowSpec["frame"] {
  only(node, "kind start end exclude kind_text start_side_text end_side_text");
  const unit = (["rows", "range", "groups"] as const).find((one) => one === String(node.kind).toLowerCase());
  if (!unit) throw new NotUnderstood("a window frame");
  const bound = (raw: Raw | undefined, unbounded: string): FrameBound => {
    if (!raw || String(raw) === "CurrentRow") return { kind: "current" };
    if (String(raw) === unbounded) return { kind: "unbounded" };
    if (raw.Preceding) return { kind: "preceding", offset: r.expression(raw.Preceding) };
    if (raw.Following) return { kind: "following", offset: r.expression(raw.Following) };
    throw new NotUnderstood("a window frame");
  };
  return { unit, start: bound(node.start, "UnboundedPreceding"), end: bound(node.end, "UnboundedFollowing") };
}
