import type { CommonTable, Expression, Query, Select, SetOperation } from "../../sql/syntax/tree.ts";
import { partsOf, sameName } from "../../sql/syntax/walk.ts";
import { conditionUses, evaluate, notFollowed } from "./expressions.ts";
import {
  derived,
  type Field,
  fieldOf,
  type Relation,
  renamed,
  unknownField,
  unknownRelation,
  type Use,
  using,
} from "./fields.ts";
import { readFrom } from "./from.ts";
import { type Analysis, inner, type NameScope, wholeRow } from "./scope.ts";
import { selectItem } from "./select_list.ts";

export type Analysed = Pick<Analysis, "named"> & { result: Relation };

/** Works out how a statement's columns and rows follow from its parents. */
export function analyse(statement: Query, context: Pick<Analysis, "parent" | "aggregates">): Analysed {
  const analysis: Analysis = { ...context, named: new Set(), query };
  return { result: query(statement, { analysis }, ""), named: analysis.named };
}

function query(node: Query, outer: NameScope, within: string): Relation {
  const scope = withCommonTables(node, outer);
  if (node.kind === "select") return select(node, scope, within);
  if (node.kind === "set operation") return setOperation(node, scope, within);
  return node.query ? query(node.query, scope, within) : unknownRelation(notFollowed(node));
}

function withCommonTables(node: Query, outer: NameScope): NameScope {
  const ctes = new Map<string, Relation>();
  const scope = inner(outer, { ctes });
  for (const table of node.with) ctes.set(table.name.toLowerCase(), commonTable(table, scope));
  return scope;
}

function select(node: Select, outer: NameScope, within: string): Relation {
  const from = readFrom(node.from, outer);
  const result: Relation = { fields: [], openings: [], rows: [...from.rows] };
  const aliases: Field[] = [];
  const scope = inner(outer, { from, aliases });

  const plain: Field[] = [];
  for (const item of node.items) {
    const { fields, openings } = selectItem(item, scope, within);
    result.fields.push(...fields);
    result.openings.push(...openings);
    if (item.alias) aliases.push(...fields);
    const calls = partsOf(item.value).filter((part) => part.kind === "call");
    if (!calls.some(({ name, over }) => !over && scope.analysis.aggregates.has(name))) plain.push(...fields);
    for (const { name, args } of calls) {
      if (name === "unnest") result.rows.push(...conditionUses("join", args[0], scope));
    }
  }

  const { all, keys = [], optionalKeys = [] } = node.groupBy ?? {};
  const grouped = all
    ? plain
    : [...keys, ...optionalKeys].map((key) => byPosition(key, result) ?? evaluate(key, scope));
  result.rows.push(
    ...conditionUses("filter", node.where, scope),
    ...using("group", grouped),
    ...conditionUses("filter", node.having, scope),
    ...conditionUses("filter", node.qualify, scope),
    ...modifierUses(node, result, scope),
  );
  return result;
}

function byPosition(expression: Expression, { fields, openings }: Relation): Field | undefined {
  if (expression.kind !== "literal" || expression.type !== "number") return undefined;
  return (openings.length === 0 && fields[Number(expression.value) - 1]) ||
    unknownField("", "it takes a column by position from columns that are not known yet");
}

/** DISTINCT, ORDER BY and LIMIT. An order matters only where it decides which rows stay. */
function modifierUses(node: Select | SetOperation, result: Relation, scope: NameScope): Use[] {
  const output = (expression: Expression): Field => {
    if (expression.kind === "star") return wholeRow(result);
    const [name, ...more] = expression.kind === "column" ? expression.path : [];
    const selected = name && more.length === 0 ? result.fields.find((field) => sameName(field.name, name)) : undefined;
    return selected ?? byPosition(expression, result) ?? evaluate(expression, scope);
  };
  const orders = node.orderBy.map(({ value }) => output(value));
  const keys = node.kind === "select" ? node.distinct?.on.map(output) : undefined;
  return [
    ...using("group", keys?.length === 0 ? [wholeRow(result)] : keys ?? []),
    ...using("order", node.limit || keys?.length ? orders : []),
  ];
}

function setOperation(node: SetOperation, scope: NameScope, within: string): Relation {
  const [left, right] = [node.left, node.right].map((side) => query(side, scope, within));
  const isUnion = node.operator === "union";
  const columns = node.operator === "except" ? left : node.byName ? byName(left, right) : zipped(left, right);
  const compared = isUnion ? [] : using("filter", [wholeRow(left), wholeRow(right)]);
  const result = { ...columns, rows: [...left.rows, ...right.rows, ...compared] };
  if (isUnion && !node.all) result.rows.push(...using("group", [wholeRow(result)]));
  result.rows.push(...modifierUses(node, result, inner(scope, { from: { ...result, sources: [] } })));
  return result;
}

function zipped(left: Relation, right: Relation): Pick<Relation, "fields" | "openings"> {
  const why = "it unites by position columns that are not known yet";
  if (left.openings.length > 0) return unknownRelation(why);
  const partner = (index: number): Field =>
    (right.openings.length === 0 && right.fields[index]) || unknownField("", why);
  return { fields: left.fields.map((field, index) => derived(field.name, field, partner(index))), openings: [] };
}

function byName(left: Relation, right: Relation): Pick<Relation, "fields" | "openings"> {
  if (left.openings.length + right.openings.length > 0) {
    return unknownRelation("it unites by name columns that are not known yet");
  }
  const names = [...left.fields, ...right.fields.filter(({ name }) => !fieldOf(left, name))].map(({ name }) => name);
  const fields = names.map((name) => derived(name, ...[left, right].flatMap((side) => fieldOf(side, name) ?? [])));
  return { fields, openings: [] };
}

function commonTable({ name, columns, recursive, query: node }: CommonTable, outer: NameScope): Relation {
  if (!recursive || node.kind !== "set operation" || node.operator !== "union" || node.byName) {
    return renamed(query(node, outer, name), columns);
  }
  const scope = withCommonTables(node, outer);
  const result = renamed(query(node.left, scope, name), columns);
  const step = query(node.right, inner(scope, { ctes: new Map([[name.toLowerCase(), result]]) }), name);
  if (result.openings.length + step.openings.length > 0) {
    return unknownRelation("it recurses over columns that are not known yet");
  }
  // The step reads these very fields, so this closes the loop.
  result.fields.forEach((field, index) => field.uses.push(...using("value", step.fields.slice(index, index + 1))));
  return { ...result, rows: step.rows.concat(result.rows) };
}
