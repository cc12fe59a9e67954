import type { CommonTable, Query, SetOperation } from "../../sql/syntax/tree.ts";
import { clauseExpressions, queriesIn, tablesIn } from "../../sql/syntax/walk.ts";
import { bindExpression } from "./bind_expression.ts";
import { renamed } from "./bind_from.ts";
import { bindSelect } from "./bind_select.ts";
import { obstacles } from "./obstacles.ts";
import { type OutputColumn, type Relation, type SetOperator, Unprovable } from "./operators.ts";
import { type BindingScope, columnOf, locate, newVariable, SelectParts } from "./scope.ts";
import { isTime, OPAQUE, type Term, timeTerm, widerType } from "./terms.ts";

/** Resolves a query's names, and gives its result's columns as terms. */
export function bindQuery(query: Query, outer: BindingScope): Relation {
  const ctes = new Map<string, Relation>();
  const scope: BindingScope = { statement: outer.statement, found: outer.found, outer, ctes };
  for (const [index, table] of query.with.entries()) {
    // Engines differ on whether a CTE can read one that follows it.
    const early = query.with.slice(index + 1).find(({ name }) => reads(table.query, name));
    if (early) {
      throw new Unprovable(
        obstacles.unreadable(`reading ${early.name} before it is defined`, locate(scope, table.query)),
      );
    }
    const isRecursive = table.recursive && reads(table.query, table.name);
    const relation = isRecursive ? bindRecursion(table, scope) : bindQuery(table.query, scope);
    ctes.set(table.name.toLowerCase(), renamed(relation, table.columns, locate(scope, table.query)));
  }
  if (query.kind === "unknown") throw new Unprovable(obstacles.unreadable(query.what, locate(scope, query)));
  return query.kind === "select" ? bindSelect(query, scope) : bindSetOperation(query, scope);
}

const tablesRead = new WeakMap<Query, Set<string>>();

function reads(query: Query, name: string): boolean {
  if (!tablesRead.has(query)) {
    const tables = queriesIn(query).flatMap((one) => one.kind === "select" ? tablesIn(one.from) : []);
    const names = tables.flatMap((table) => table.kind === "table" && table.path.length === 1 ? table.path : []);
    tablesRead.set(query, new Set(names.map((one) => one.toLowerCase())));
  }
  return tablesRead.get(query)!.has(name.toLowerCase());
}

function bindSetOperation(query: SetOperation, scope: BindingScope): Relation {
  const location = locate(scope, query.right);
  const sides = [query.left, query.right].map((side) => bindQuery(side, scope));
  const [left, right] = sides;
  const closing: BindingScope = { ...scope, found: new SelectParts() };
  for (const clause of clauseExpressions(query)) bindExpression(clause, closing);
  if (closing.found.subqueries.size + closing.found.windows.length > 0) {
    throw new Unprovable(obstacles.unreadable("this ORDER BY or LIMIT", location));
  }

  const open = left.open || right.open;
  const added = query.byName ? right.columns.filter(({ name }) => !columnOf(left, name)) : [];
  const leaves = new Set<string>();
  const pairs: SetOperator["sides"] = sides.map(({ operator }) => ({ query: operator, columns: [] }));
  const columns = [...left.columns, ...added].map(({ name }, index): OutputColumn => {
    const [a, b] = sides.map((side): Term =>
      (query.byName ? columnOf(side, name) : open ? undefined : side.columns[index]?.term) ?? OPAQUE
    );
    if (!isTime(a) || !isTime(b)) {
      const cause = [a, b].find((term) => term.kind === "opaque" && term.obstacle);
      const what = `a side of ${query.operator.toUpperCase()} that has no time in this column`;
      return { name, term: cause ?? { kind: "opaque", obstacle: obstacles.computedTime(what, location) } };
    }
    const outer = timeTerm(newVariable(scope.statement, leaves), widerType(a.encoding, b.encoding));
    [a, b].forEach((inner, side) => pairs[side].columns.push({ outer, inner }));
    return { name, term: outer };
  });
  const limit = query.limit && locate(scope, query.limit);
  const operator = { kind: "set operation", operator: query.operator, sides: pairs, limit, leaves, location } as const;
  return { columns, open, operator };
}

function bindRecursion({ name, query, columns: names }: CommonTable, scope: BindingScope): Relation {
  const location = locate(scope, query);
  if (query.kind !== "set operation" || query.with.length > 0 || query.limit || reads(query.left, name)) {
    throw new Unprovable(obstacles.unreadable("this recursive query", location));
  }
  const start = renamed(bindQuery(query.left, scope), names, location);
  const term: Term = { kind: "opaque", obstacle: obstacles.recursion(location) };
  const result = { columns: start.columns.map((column) => ({ name: column.name, term })), open: start.open };
  const leaves = new Set<string>();
  const ctes = new Map([[name.toLowerCase(), { ...result, operator: { kind: "generated" as const, leaves } }]]);
  const step = bindQuery(query.right, { statement: scope.statement, found: scope.found, outer: scope, ctes });
  const sides = [start, step].map(({ operator }) => ({ query: operator, columns: [] }));
  return { ...result, operator: { kind: "set operation", operator: "recursion", sides, leaves, location } };
}
