import type { Expression, Query } from "../../sql/syntax/tree.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import type { Vocabulary } from "../../warehouse/vocabulary.ts";
import { obstacles } from "./obstacles.ts";
import type { Columns, Location, Peers, Relation, SubqueryUse } from "./operators.ts";
import { keyOf, OPAQUE, type Term, type Variable } from "./terms.ts";

/** What the binding of one statement shares. */
export interface Statement {
  vocabulary: Vocabulary;
  /** The view whose SQL this is, if it is not the model's own. */
  view?: string;
  nextId(): string;
  /** The parent that a table's name stands for, if it does. */
  parent(path: readonly string[], at: Location): Relation | undefined;
  bindQuery(query: Query, outer: BindingScope): Relation;
}

/** A FROM clause. Its own columns are those that `*` gives. */
export interface From extends Relation {
  tables: (Columns & { alias: string })[];
}

/** What binding the expressions of one SELECT finds. */
export class SelectParts {
  readonly leaves = new Set<string>();
  readonly windows: Peers[] = [];
  readonly subqueries = new Map<Expression, SubqueryUse & { result: Columns }>();
  /** Each expression is bound once, so that its variables and subqueries are made once. */
  readonly terms = new Map<Expression, Term>();
  aggregates = false;
}

export interface BindingScope {
  statement: Statement;
  found: SelectParts;
  outer?: BindingScope;
  ctes?: ReadonlyMap<string, Relation>;
  from?: From;
  /** The select items that have an alias. */
  aliases?: Columns["columns"];
  /** In this clause, engines disagree on whether an alias or a column of the same name wins. */
  contested?: boolean;
}

export function locate({ statement }: BindingScope, { at }: { at: number }): Location {
  return { at, view: statement.view };
}

export function newVariable(statement: Statement, leaves: Set<string>, more: Partial<Variable> = {}): Variable {
  const id = statement.nextId();
  leaves.add(id);
  return { id, leaves: [id], ...more };
}

export function columnOf({ columns }: Columns, name: string): Term | undefined {
  return columns.find((column) => sameName(column.name, name))?.term;
}

/** What a dotted name means. Where there is any doubt, the answer is opaque. */
export function resolve(path: readonly string[], at: Location, scope: BindingScope | undefined): Term | undefined {
  if (!scope) return undefined;
  const { from, aliases = [], contested, outer } = scope;
  const [first, second] = path;
  const table = path.length > 1 ? from?.tables.find(({ alias }) => sameName(alias, first)) : undefined;
  if (table) return (path.length === 2 && columnOf(table, second)) || OPAQUE;

  const doubtful: Term = { kind: "opaque", obstacle: obstacles.ambiguous(first, at) };
  const column = from && columnOf(from, first);
  const named = aliases.filter(({ name }) => sameName(name, first));
  if (path.length > 1) return column || named.length > 0 || from?.open ? OPAQUE : resolve(path, at, outer);
  if (column) return contested && named.some(({ term }) => !isSame(term, column)) ? doubtful : column;
  const outside = resolve(path, at, outer);
  if (from?.open || from?.tables.some(({ alias }) => sameName(alias, first))) return doubtful;
  if (named.length === 0) return outside;
  return named.length > 1 || outside ? doubtful : named[0].term;
}

function isSame(a: Term, b: Term): boolean {
  return a === b || (a.kind === "time" && b.kind === "time" && keyOf(a) === keyOf(b) && a.encoding === b.encoding);
}
