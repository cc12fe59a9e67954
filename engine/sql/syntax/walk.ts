import type { Expression, FunctionCall, Query, Table } from "./tree.ts";

/** The expressions directly inside one, apart from those in its subquery. */
export function childrenOf(expression: Expression): Expression[] {
  switch (expression.kind) {
    case "column":
    case "literal":
    case "keyword":
      return [];
    case "interval":
      return [expression.amount];
    case "cast":
    case "field":
      return [expression.value];
    case "operation":
      return expression.operands;
    case "case": {
      const { operand, branches, otherwise } = expression;
      return present([operand, ...branches.flatMap(({ when, then }) => [when, then]), otherwise]);
    }
    case "call":
      return childrenOfCall(expression);
    case "lambda":
      return [expression.body];
    case "subquery":
      return present([expression.operand]);
    case "star":
      return present([...expression.replace.map(({ value }) => value), expression.columns?.picker]);
    case "unknown":
      return expression.parts;
  }
}

function childrenOfCall({ args, filter, orderBy, over }: FunctionCall): Expression[] {
  const bounds = over?.frame ? [over.frame.start, over.frame.end] : [];
  return present([
    ...args,
    filter,
    ...over?.partitionBy ?? [],
    ...[...orderBy, ...over?.orderBy ?? []].map(({ value }) => value),
    ...bounds.map((bound) => "offset" in bound ? bound.offset : undefined),
  ]);
}

/** An expression and all those inside it, apart from those in subqueries. */
export function partsOf(expression: Expression): Expression[] {
  return [expression, ...childrenOf(expression).flatMap(partsOf)];
}

/** A FROM clause's joins, pivots and tables, outermost first. It does not look into subqueries. */
export function tablesIn(table: Table | undefined): Table[] {
  if (table?.kind === "join") return [table, ...tablesIn(table.left), ...tablesIn(table.right)];
  return table?.kind === "pivot" ? [table, ...tablesIn(table.source)] : present([table]);
}

/** The outermost expressions of a query's own clauses, apart from its select list. */
export function clauseExpressions(query: Query): Expression[] {
  const closing = [...query.orderBy.map(({ value }) => value), ...query.limit?.values ?? []];
  if (query.kind !== "select") return closing;
  const { distinct, from, where, groupBy, having, qualify } = query;
  const grouped = [...distinct?.on ?? [], ...groupBy?.keys ?? [], ...groupBy?.optionalKeys ?? []];
  return present([...tablesIn(from).flatMap(tableExpressions), where, ...grouped, having, qualify, ...closing]);
}

function tableExpressions(table: Table): Expression[] {
  if (table.kind === "join") return present([table.on]);
  if (table.kind === "function") return [table.call];
  if (table.kind === "values") return table.rows.flat();
  if (table.kind !== "pivot" || table.shape.kind !== "pivot") return [];
  return [...table.shape.aggregates.map(({ value }) => value), ...table.shape.on];
}

/** A query and every query inside it, at any depth. */
export function queriesIn(query: Query): Query[] {
  const items = query.kind === "select" ? query.items.map(({ value }) => value) : [];
  const inner = [
    ...query.with.map((table) => table.query),
    ...query.kind === "set operation" ? [query.left, query.right] : [],
    ...tablesIn(query.kind === "select" ? query.from : undefined).flatMap((t) => t.kind === "derived" ? [t.query] : []),
    ...[...items, ...clauseExpressions(query)].flatMap(partsOf).flatMap((e) => e.kind === "subquery" ? [e.query] : []),
  ];
  return [query, ...inner.flatMap(queriesIn)];
}

/** The name of the column that an expression gives with no alias, unless the engine makes one up. */
export function implicitName(value: Expression): string | undefined {
  return value.kind === "column" ? value.path.at(-1) : value.kind === "field" ? value.name : undefined;
}

export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

function present<T>(values: (T | undefined)[]): T[] {
  return values.filter((value) => value !== undefined);
}
