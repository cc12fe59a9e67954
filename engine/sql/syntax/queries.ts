import { readOrder, readWindow } from "./calls.ts";
import { readItems } from "./expressions.ts";
import { attempt, extraProperties, list, NotUnderstood, only, open, type Raw, type Reader } from "./reader.ts";
import { readFrom, readTable, selectAll } from "./tables.ts";
import type { CommonTable, Expression, GroupBy, Query, Select, SetOperation } from "./tree.ts";

const CLOSING = "with order_by limit offset fetch";
const SELECT = "expressions from joins lateral_views where_clause group_by having qualify distinct distinct_on windows";
const SET_OPERATORS = ["union", "intersect", "except"] as const;

export function readQuery(raw: Raw, r: Reader): Query {
  const { windows } = r;
  r.windows = new Map();
  const read = attempt(() => query(raw, r), (what) => unknownQuery(what, r.skip(raw)));
  r.windows = windows;
  return read;
}

export function unknownQuery(what: string, at: number): Query & { kind: "unknown" } {
  return { kind: "unknown", what, with: [], orderBy: [], at };
}

function query(raw: Raw, r: Reader): Query {
  const [tag, node] = open(raw);
  switch (tag) {
    case "select": {
      const understood = withClauses(select(node, r), node, r);
      const [extra] = extraProperties(node, `${SELECT} ${CLOSING}`);
      if (!extra) return understood;
      r.skip(node);
      const what = extra === "kind" ? `SELECT AS ${node.kind}` : extra.replaceAll("_", " ");
      return { ...unknownQuery(what, understood.at), query: understood };
    }
    case "union":
    case "intersect":
    case "except":
      return withClauses(setOperations(raw, r), node, r);
    case "annotated":
    case "paren":
    case "subquery":
      return withClauses(r.query(only(node, `this modifiers_inside ${CLOSING}`).this), node, r);
    case "values":
      return selectAll(readTable(raw, r));
    case "pivot": {
      const { with: _with, ...table } = node;
      return withClauses(selectAll(readTable({ pivot: table }, r)), { with: node.with }, r);
    }
    default:
      throw new NotUnderstood(tag.replaceAll("_", " "));
  }
}

/** Adds a node's WITH, ORDER BY and LIMIT to a query. One that has the same clause already becomes a subquery. */
function withClauses(inner: Query, node: Raw, r: Reader): Query {
  const tables = node.with ? commonTables(only(node.with, "ctes recursive"), r) : [];
  const orderBy = readOrder(node.order_by && only(node.order_by, "expressions").expressions, r);
  const limits = [node.limit, node.offset, node.fetch].filter((part) => !!part);
  if (tables.length + orderBy.length + limits.length === 0) return inner;
  const values = limits.flatMap((part) => list(part.this ?? ("direction" in part ? part.count : part)))
    .map(r.expression);
  const isTaken = (tables.length > 0 && inner.with.length > 0) || (orderBy.length > 0 && inner.orderBy.length > 0) ||
    inner.limit || (inner.kind === "unknown");
  const base = isTaken ? selectAll({ kind: "derived", query: inner, columns: [], at: inner.at }) : inner;
  return {
    ...base,
    with: [...tables, ...base.with],
    orderBy: [...orderBy, ...base.orderBy],
    ...limits.length > 0 && { limit: { values, at: values[0]?.at ?? r.at } },
  };
}

function commonTables(node: Raw, r: Reader): CommonTable[] {
  return list(node.ctes).map((cte) => ({
    name: r.name(only(cte, "alias this columns materialized alias_first").alias),
    columns: list(cte.columns).map(r.name),
    recursive: Boolean(node.recursive),
    query: r.query(cte.this),
  }));
}

function select(node: Raw, r: Reader): Select {
  for (const { name, spec } of list(node.windows)) r.windows.set(r.name(name).toLowerCase(), readWindow(spec!, r));
  const tables = list(node.from && only(node.from, "expressions").expressions);
  const from = tables.length > 0 ? readFrom(tables, list(node.joins), list(node.lateral_views), r) : undefined;
  const { items, at } = readItems(list(node.expressions), r);
  const condition = (clause: Raw): Expression => r.expression(only(clause, "this").this);
  return {
    kind: "select",
    at,
    with: [],
    orderBy: [],
    items,
    ...from && { from },
    ...(node.distinct || list(node.distinct_on).length > 0) &&
      { distinct: { on: list(node.distinct_on).map(r.expression) } },
    ...node.where_clause && { where: condition(node.where_clause) },
    ...node.group_by && { groupBy: groupBy(only(node.group_by, "expressions all"), r) },
    ...node.having && { having: condition(node.having) },
    ...node.qualify && { qualify: condition(node.qualify) },
  };
}

function groupBy(node: Raw, r: Reader): GroupBy {
  const result: GroupBy = { all: Boolean(node.all), keys: [] };
  const add = (raw: Raw, optional: boolean): void => {
    const [tag, key] = open(raw);
    const isSet = tag === "function" && /^(rollup|cube|grouping sets)$/i.test(String(key.name));
    if (tag === "rollup" || tag === "cube") throw new NotUnderstood(`WITH ${tag.toUpperCase()}`);
    if (!isSet && tag !== "tuple") return void (optional ? result.optionalKeys! : result.keys).push(r.expression(raw));
    const parts = list(isSet ? key.args : key.expressions);
    if (isSet || parts.length === 0) result.optionalKeys ??= [];
    for (const part of parts) add(part, optional || isSet);
  };
  for (const raw of list(node.expressions)) add(raw, false);
  if (result.all && result.keys.length + (result.optionalKeys?.length ?? 0) > 0) {
    throw new NotUnderstood("GROUP BY ALL");
  }
  return result;
}

/** polyglot groups set operations from the left, but INTERSECT binds more tightly than the others. */
function setOperations(top: Raw, r: Reader): Query {
  const operands: Query[] = [];
  const operators: Pick<SetOperation, "operator" | "all" | "byName">[] = [];
  const layOut = (raw: Raw | undefined): void => {
    const [tag, node] = open(raw);
    const operator = SET_OPERATORS.find((one) => one === tag);
    const isBare = raw !== top && (operator || tag === "select");
    if (isBare && CLOSING.split(" ").some((clause) => node[clause])) {
      throw new NotUnderstood("a clause inside a set operation");
    }
    if (!operator) return void operands.push(r.query(raw));
    layOut(only(node, `left right all distinct by_name ${CLOSING}`).left);
    operators.push({ operator, all: Boolean(node.all), byName: Boolean(node.by_name) });
    layOut(node.right);
  };
  layOut(top);
  const combine = (index: number): void => {
    const [left, right] = operands.slice(index, index + 2);
    const [how] = operators.splice(index, 1);
    operands.splice(index, 2, { kind: "set operation", ...how, left, right, with: [], orderBy: [], at: right.at });
  };
  while (operators.length > 0) combine(Math.max(0, operators.findIndex(({ operator }) => operator === "intersect")));
  return operands[0];
}
