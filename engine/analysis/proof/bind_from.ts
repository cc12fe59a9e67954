import type { Join, NamedTable, Table, TableFunction } from "../../sql/syntax/tree.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import { bindExpression } from "./bind_expression.ts";
import { comparisonsIn, comparisonsOf } from "./comparisons.ts";
import { obstacles } from "./obstacles.ts";
import { type Columns, type Derived, type Location, type Operator, type Relation, Unprovable } from "./operators.ts";
import { type BindingScope, columnOf, type From, locate, newVariable, SelectParts, type Statement } from "./scope.ts";
import { coalesced, OPAQUE, type Term, type TimeTerm, timeTerm, type Variable } from "./terms.ts";

/** `scope` is the SELECT's own, and `before` holds the tables that come earlier in its FROM clause. */
export function bindFrom(table: Table | undefined, scope: BindingScope, before: BindingScope = scope): From {
  if (!table) return { ...generated([], false, new Set()), tables: [] };
  if (table.kind === "join") return bindJoin(table, scope, before);
  const relation = renamed(bindTable(table, scope, before), table.columns, locate(scope, table));
  for (const leaf of relation.operator.leaves) scope.found.leaves.add(leaf);
  const alias = table.alias ?? (table.kind === "table" ? table.path.at(-1)! : "");
  return { ...relation, tables: [{ ...relation, alias }] };
}

function bindTable(table: Exclude<Table, Join>, scope: BindingScope, before: BindingScope): Relation {
  const { statement } = scope;
  switch (table.kind) {
    case "table":
      return bindNamed(table, scope, before);
    case "derived":
      return derived(
        statement.bindQuery(table.query, statement.vocabulary.implicitLateral ? before : scope),
        statement,
      );
    case "function":
      return bindFunction(table, before);
    case "values":
      for (const value of table.rows.flat()) bindExpression(value, before);
      return generated(table.rows[0].map((_, index) => ({ name: `col${index}`, term: OPAQUE })), false, new Set());
    default:
      throw new Unprovable(obstacles.unreadable(table.kind === "pivot" ? "a pivot" : table.what, locate(scope, table)));
  }
}

function bindNamed(table: NamedTable, scope: BindingScope, before: BindingScope): Relation {
  const { path } = table;
  const at = locate(scope, table);
  for (let level: BindingScope | undefined = before; level; level = level.outer) {
    const cte = path.length === 1 ? level.ctes?.get(path[0].toLowerCase()) : undefined;
    if (cte) return derived(cte, scope.statement);
    // GoogleSQL's `from t, t.items`, which unnests an array.
    const isArray = path.length > 1 && level.from?.tables.some(({ alias }) => sameName(alias, path[0]));
    if (isArray && !scope.statement.vocabulary.implicitLateral) return generated([], true, new Set());
  }
  const parent = scope.statement.parent(path, at);
  if (parent) return parent;
  const fix = "declare it with source(), and read it with ref()";
  throw new Unprovable({ ...at, reason: `it reads ${path.join(".")}, which is not an asset`, fix });
}

function bindFunction({ call, alias, columns: listed, ordinality }: TableFunction, scope: BindingScope): Relation {
  const { statement } = scope;
  const { tableFunctions } = statement.vocabulary;
  if (!tableFunctions.has(call.name)) {
    throw new Unprovable(obstacles.unreadable(`the table function ${call.name}()`, locate(scope, call)));
  }
  const value = call.name === "unnest"
    ? call.args.map((arg) => bindExpression(arg, scope))[0]
    : bindExpression(call, scope);
  const leaves = new Set<string>();
  const first = value?.kind === "series" ? timeTerm(newVariable(statement, leaves), value.type) : OPAQUE;
  // An array of structs may show their fields as columns too.
  const fixed = tableFunctions.get(call.name) ?? (value?.kind === "series" ? [alias ?? call.name] : undefined);
  const names = [...fixed ?? [], ...fixed && ordinality ? [ordinality] : []];
  const columns = [...listed, ...names.slice(listed.length)].map((name, i) => ({ name, term: i > 0 ? OPAQUE : first }));
  return generated(columns, !fixed, leaves);
}

function generated(columns: Columns["columns"], open: boolean, leaves: Set<string>): Relation {
  return { columns, open, operator: { kind: "generated", leaves } };
}

/** One use of a query's result. Columns that are computed from the same time stay related. */
export function derived({ columns, open, operator: query }: Relation, statement: Statement): Relation {
  const leaves = new Set<string>();
  const variables = new Map<string, Derived["variables"][number]>();
  const outerOf = (inner: Variable): Variable => {
    if (!variables.has(inner.id)) variables.set(inner.id, { inner, outer: newVariable(statement, leaves) });
    return variables.get(inner.id)!.outer;
  };
  const outerTime = (term: TimeTerm): TimeTerm => ({ ...term, variable: outerOf(term.variable) });
  const outerTerm = (term: Term): Term =>
    term.kind === "time"
      ? outerTime(term)
      : term.kind === "part"
      ? { ...term, of: outerTime(term.of) }
      : term.kind === "difference"
      ? { ...term, from: outerTime(term.from), to: outerTime(term.to) }
      : term;
  const exposed = columns.map(({ name, term }) => ({ name, term: outerTerm(term) }));
  return { columns: exposed, open, operator: { kind: "derived", query, variables: [...variables.values()], leaves } };
}

/** The relation under a column list, as in `t(a, b)`. */
export function renamed(relation: Relation, names: readonly string[], at: Location): Relation {
  if (names.length === 0) return relation;
  if (relation.open && relation.operator.kind !== "generated") {
    throw new Unprovable(obstacles.unreadable("a column list over columns that are not known", at));
  }
  return { ...relation, columns: relation.columns.map(({ name, term }, i) => ({ name: names[i] ?? name, term })) };
}

function bindJoin(join: Join, scope: BindingScope, before: BindingScope): From {
  const { statement } = scope;
  const { type, method } = join;
  const location = locate(scope, join);
  const padded = (side: From, types: Join["type"][]): From =>
    method === "positional" || types.includes(type) ? nullable(side) : side;
  const left = padded(bindFrom(join.left, scope, before), ["right", "full"]);
  const right = padded(bindFrom(join.right, scope, { statement, found: scope.found, outer: before, from: left }), [
    "left",
    "full",
  ]);
  const open = left.open || right.open;
  if (method === "natural" && open) {
    throw new Unprovable(obstacles.unreadable("a natural join of columns that are not known", location));
  }
  const shared = method === "natural"
    ? left.columns.map(({ name }) => name).filter((name) => columnOf(right, name))
    : join.using;
  const pairs = shared.map((name) => ({ name, a: onlyColumn(left, name), b: onlyColumn(right, name) }));
  const merged = pairs.map(({ name, a, b }) => ({
    name,
    term: type === "full" ? coalesced(a, b) : type === "right" ? b : a,
  }));
  const unshared = ({ name }: { name: string }): boolean => !shared.some((one) => sameName(one, name));
  const ofLeft = statement.vocabulary.usingColumnsFirst
    ? [...merged, ...left.columns.filter(unshared)]
    : left.columns.map((column) => merged.find(({ name }) => sameName(name, column.name)) ?? column);
  // Columns that are not known may hide those that follow them.
  const ofRight = right.columns.filter(unshared).map((column) => left.open ? { ...column, term: OPAQUE } : column);
  const both = { columns: [...ofLeft, ...ofRight], open, tables: [...left.tables, ...right.tables] };

  const found = new SelectParts();
  const inside: BindingScope = { statement, found, outer: before, from: { ...both, operator: left.operator } };
  if (join.on) bindExpression(join.on, inside);
  // ASOF takes the last column of USING for an inequality.
  const equated = method === "asof" ? pairs.slice(0, -1) : pairs;
  const comparisons = [
    ...comparisonsOf(equated.map(({ a, b }) => [a, "=", b])),
    ...comparisonsIn(join.on, (part) => bindExpression(part, inside)),
  ];
  const leaves = new Set([...left.operator.leaves, ...right.operator.leaves, ...found.leaves]);
  for (const leaf of found.leaves) scope.found.leaves.add(leaf);
  const sides = { left: left.operator, right: right.operator };
  const subqueries = [...found.subqueries.values()];
  const operator = { kind: "join", type, method, ...sides, comparisons, subqueries, leaves, location } as const;
  return { ...type === "semi" || type === "anti" ? left : both, operator };
}

/** The side of a join that may be missing. Its constants may then be NULL, and so are constants no more. */
function nullable(side: From): From {
  const varying = <T extends Columns>(table: T): T => ({
    ...table,
    columns: table.columns.map((column) =>
      /^(integer|text|duration)$/.test(column.term.kind) ? { ...column, term: OPAQUE } : column
    ),
  });
  return { ...varying(side), tables: side.tables.map(varying) };
}

/** An outer join is an inner one if a later condition refuses the rows in which a side is missing. */
export function withoutPadding(operator: Operator, notNull: readonly string[]): Operator {
  if (operator.kind !== "join" || operator.method === "asof" || operator.method === "positional") return operator;
  const [left, right] = [operator.left, operator.right].map((side) => withoutPadding(side, notNull));
  const missing = { left: right, right: left }[operator.type as string];
  const isInner = notNull.some((id) => missing?.leaves.has(id));
  return { ...operator, left, right, type: isInner ? "inner" : operator.type };
}

function onlyColumn({ columns }: Columns, name: string): Term {
  const matching = columns.filter((column) => sameName(column.name, name));
  return matching.length === 1 ? matching[0].term : OPAQUE;
}
