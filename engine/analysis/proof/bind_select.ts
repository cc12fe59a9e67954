import type { Expression, Select, SelectItem, Star } from "../../sql/syntax/tree.ts";
import { clauseExpressions, partsOf, sameName } from "../../sql/syntax/walk.ts";
import { bindExpression, timeKeys } from "./bind_expression.ts";
import { bindFrom, withoutPadding } from "./bind_from.ts";
import { comparisonsIn, comparisonsOf, conjunctsOf, notNullIn } from "./comparisons.ts";
import { obstacles } from "./obstacles.ts";
import { type Columns, type Grouping, type OutputColumn, type Relation, Unprovable } from "./operators.ts";
import { type BindingScope, locate, SelectParts } from "./scope.ts";
import { keyOf, OPAQUE, type Term } from "./terms.ts";

export function bindSelect(select: Select, outer: BindingScope): Relation {
  const found = new SelectParts();
  const empty: BindingScope = { statement: outer.statement, found, outer };
  const from = bindFrom(select.from, empty);
  const aliases: OutputColumn[] = [];
  const scope: BindingScope = { ...empty, from, aliases };
  const result: Columns = { columns: [], open: false };
  for (const item of select.items) {
    const { columns, open } = bindItem(item, scope);
    // A column that is not known may have the name of a later one, and the first of a name wins.
    result.columns.push(...columns.map((column) => result.open ? { ...column, term: OPAQUE } : column));
    result.open ||= open;
    if (item.alias) aliases.push(...columns);
  }

  const where = comparisonsIn(select.where, (part) => bindExpression(part, scope));
  if (select.where) bindExpression(select.where, scope);
  for (const conjunct of conjunctsOf(select.where)) noteMatches(conjunct, scope);
  const later: BindingScope = { ...scope, contested: true };
  const keyTerm = (key: Expression): Term => {
    if (key.kind !== "literal" || key.type !== "number") return bindExpression(key, later);
    return (!result.open && result.columns[Number(key.value) - 1]?.term) || OPAQUE;
  };
  for (const clause of clauseExpressions({ ...select, from: undefined })) bindExpression(clause, later);

  const [firstKey] = select.distinct?.on ?? [];
  const distinctOn = firstKey &&
    { what: "DISTINCT ON", keys: timeKeys(select.distinct!.on.map(keyTerm)), location: locate(scope, firstKey) };
  const grouping = bindGrouping(select, result, keyTerm, scope);
  const names = result.columns.map(({ name }) => name.toLowerCase());
  return {
    columns: grouping?.sets ? result.columns.map((column) => outsideSets(column, grouping)) : result.columns,
    // The engine makes up names for these.
    open: result.open || new Set(names).size < names.length,
    operator: {
      kind: "select",
      from: withoutPadding(from.operator, notNullIn(select.where, (part) => bindExpression(part, scope))),
      where,
      grouping,
      windows: found.windows,
      distinctOn,
      limit: select.limit && locate(scope, select.limit),
      subqueries: [...found.subqueries.values()],
      leaves: found.leaves,
    },
  };
}

function bindItem({ value, alias }: SelectItem, scope: BindingScope): Columns {
  const parts = partsOf(value);
  const stars = parts.filter((part) => part.kind === "star");
  const term = bindExpression(value, scope);
  if (value.kind === "star" && !value.columns && !alias) return expand(value, scope);
  // DuckDB repeats these for each column that they match.
  const repeats = stars.some((star) => star.columns) || value.kind === "star" ||
    (value.kind === "operation" && value.operands[0]?.kind === "star");
  if (spreads(value, scope) || repeats) return { columns: [], open: true };
  const name = alias ??
    (value.kind === "column" ? value.path.at(-1)! : value.kind === "field" ? value.name : undefined);
  // The engine's own name for it is no plain identifier, so no name in the query can mean it.
  return { columns: [{ name: name ?? `(${scope.statement.nextId()})`, term }], open: false };
}

/** DuckDB unnests a struct into a column for each field, whatever the alias. Only a list is sure to give one column. */
function spreads(value: Expression, scope: BindingScope): boolean {
  if (value.kind !== "call" || !["unnest", "unlist"].includes(value.name)) return false;
  return value.args.length !== 1 || !["list", "series"].includes(bindExpression(value.args[0], scope).kind);
}

function expand(star: Star, scope: BindingScope): Columns {
  const { qualifier, exclude, replace, rename } = star;
  const from = scope.from!;
  const source = qualifier.length === 0
    ? from
    : from.tables.find(({ alias }) => qualifier.length === 1 && sameName(alias, qualifier[0]));
  if (!source) return { columns: [], open: true };
  const isRepeated = (name: string): boolean => source.columns.filter((one) => sameName(one.name, name)).length > 1;
  if (
    exclude.some((path) => path.length > 1) ||
    replace.some(({ alias = "", value }) => isRepeated(alias) || spreads(value, scope))
  ) {
    throw new Unprovable(obstacles.unreadable("this form of *", locate(scope, star)));
  }
  const columns = source.columns.filter(({ name }) => !exclude.some(([one]) => sameName(one, name))).map((column) => {
    const replacement = replace.find(({ alias = "" }) => sameName(alias, column.name));
    return {
      name: rename.find((one) => sameName(one.from, column.name))?.to ?? column.name,
      term: replacement ? bindExpression(replacement.value, scope) : column.term,
    };
  });
  return { columns, open: source.open };
}

/** Only in a condition that a row must pass. Under NOT or OR, a NULL anywhere in the subquery changes the answer. */
function noteMatches(conjunct: Expression, scope: BindingScope): void {
  if (conjunct.kind !== "subquery" || conjunct.use !== "in") return;
  const subquery = scope.found.subqueries.get(conjunct)!;
  const operand = conjunct.operand!;
  const values = operand.kind === "operation" && operand.operator === "row" ? operand.operands : [operand];
  const { columns, open } = subquery.result;
  if (open || columns.length !== values.length) return;
  subquery.matches = values
    .flatMap((value, index) => comparisonsOf([[bindExpression(value, scope), "=", columns[index].term]]))
    .map(({ left, right }) => ({ outer: left, inner: right }));
}

function bindGrouping(
  select: Select,
  result: Columns,
  keyTerm: (key: Expression) => Term,
  scope: BindingScope,
): Grouping | undefined {
  const { groupBy } = select;
  if (!groupBy && !select.having && !scope.found.aggregates) return undefined;
  const ownLeaves = scope.from!.operator.leaves;
  const keys = timeKeys(groupBy?.all ? result.columns.map(({ term }) => term) : groupBy?.keys.map(keyTerm) ?? [])
    .filter(({ variable }) => variable.leaves.every((leaf) => ownLeaves.has(leaf)));
  const location = locate(scope, groupBy?.optionalKeys?.[0] ?? select);
  const total = groupBy?.all ? keys.length === 0 : !groupBy?.keys.length;
  return { keys, total, sets: groupBy?.optionalKeys !== undefined, location };
}

/** A total sets its other keys to NULL, so only a key of every set still follows the rows' time. */
function outsideSets({ name, term }: OutputColumn, { keys, location }: Grouping): OutputColumn {
  const isKept = term.kind === "time" &&
    keys.some((key) => keyOf(key) === keyOf(term) && key.encoding === term.encoding);
  return { name, term: isKept ? term : { kind: "opaque", obstacle: obstacles.groupingSets(location) } };
}
