import type { Query } from "../../sql/syntax/tree.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import { derived, type Field, fieldOf, type Relation, unknownField } from "./fields.ts";

/** A table in a FROM clause. */
export interface FromTable extends Relation {
  alias: string;
}

/** A FROM clause. Its own fields are those that `*` gives. */
export interface From extends Relation {
  sources: FromTable[];
}

/** What the analysis of one statement shares. */
export interface Analysis {
  parent(asset: string): Relation;
  aggregates: ReadonlySet<string>;
  /** Fields that the text names. */
  named: Set<Field>;
  query(query: Query, outer: NameScope, within: string): Relation;
}

export interface NameScope {
  analysis: Analysis;
  outer?: NameScope;
  ctes?: Map<string, Relation>;
  from?: From;
  /** Select items so far, or a lambda's parameters. */
  aliases?: Field[];
  /** The column that `columns(...)` stands for just now. */
  current?: Field;
}

export function inner(outer: NameScope, more: Partial<NameScope> = {}): NameScope {
  return { analysis: outer.analysis, outer, ...more };
}

export function nearest<T>(scope: NameScope | undefined, pick: (scope: NameScope) => T | undefined): T | undefined {
  return scope && (pick(scope) ?? nearest(scope.outer, pick));
}

/** The field that a dotted name means. Parts after the column are those of a struct. */
export function resolve(path: readonly string[], scope: NameScope): Field {
  const found = lookUp(path, scope) ??
    unknownField(path.at(-1)!, `no table that it reads has a column "${path.join(".")}"`);
  scope.analysis.named.add(found);
  return found;
}

function lookUp(path: readonly string[], scope: NameScope | undefined): Field | undefined {
  if (!scope) return undefined;
  const { from, aliases, outer } = scope;
  const [first] = path;
  const sourceAt = (index: number): FromTable | undefined =>
    from?.sources.find(({ alias }) => sameName(alias, path[index]));
  const known = from?.fields.find(({ name }) => sameName(name, first));
  for (let index = 0; index < path.length - 1 && (index === 0 || !known); index++) {
    const source = sourceAt(index);
    const qualified = source && fieldOf(source, path[index + 1]);
    if (qualified) return qualified;
  }
  if (known) return known;
  const row = path.length === 1 ? sourceAt(0) : undefined;
  const other = aliases?.findLast(({ name }) => sameName(name, first)) ?? (row && wholeRow(row)) ?? lookUp(path, outer);
  if (!from?.openings.length) return other;
  if (!other) return fieldOf(from, first);
  return path.length > 1 ? other : unknownField(first, `"${first}" may be a column of a table that is not known yet`);
}

export function wholeRow({ fields, openings }: Relation): Field {
  return {
    ...derived("", ...fields),
    unknown: openings.length > 0 ? "it uses columns that are not known yet" : undefined,
  };
}
