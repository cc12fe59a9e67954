import type { Expression, FunctionCall, Star, Subquery } from "../../sql/syntax/tree.ts";
import { childrenOf, sameName } from "../../sql/syntax/walk.ts";
import { derived, type Field, unknownField, type Use, using } from "./fields.ts";
import { inner, type NameScope, nearest, resolve, wholeRow } from "./scope.ts";
import type { Role } from "./types.ts";

/** The field that an expression computes. */
export function evaluate(expression: Expression, scope: NameScope): Field {
  switch (expression.kind) {
    case "column": {
      const position = /^#(\d+)$/.exec(expression.path.join("."))?.[1];
      return position ? atPosition(Number(position), scope) : resolve(expression.path, scope);
    }
    case "star":
      return scope.current ?? wholeRow(starred(expression, scope));
    case "subquery":
      return subquery(expression, scope);
    case "lambda": {
      const aliases = expression.parameters.map((name) => derived(name));
      return evaluate(expression.body, inner(scope, { aliases, current: scope.current }));
    }
    case "call":
      return { name: "", uses: callUses(expression, scope) };
    default: {
      const field = derived("", ...childrenOf(expression).map((child) => evaluate(child, scope)));
      return expression.kind === "unknown" ? { ...field, unknown: notFollowed(expression) } : field;
    }
  }
}

export function notFollowed({ what }: { what: string }): string {
  return `lineage does not follow ${what}`;
}

function atPosition(position: number, { from }: NameScope): Field {
  return (!from?.openings.length && from?.fields[position - 1]) ||
    unknownField("", "it takes a column by position from columns that are not known yet");
}

/** Some parts of a call choose or arrange rows, and feed no value. */
function callUses(call: FunctionCall, scope: NameScope): Use[] {
  const { filter, orderBy, over } = call;
  const ordering = [...orderBy, ...over?.orderBy ?? []].map(({ value }) => value);
  return childrenOf(call).map((child) => ({
    field: evaluate(child, scope),
    role: child === filter
      ? "filter"
      : over?.partitionBy.includes(child)
      ? "group"
      : ordering.includes(child)
      ? "order"
      : "value",
  }));
}

function subquery({ query, operand, use }: Subquery, scope: NameScope): Field {
  const relation = scope.analysis.query(query, scope, "subquery");
  const values = use === "exists" ? [] : [wholeRow(relation), ...operand ? [evaluate(operand, scope)] : []];
  return { name: "", uses: [...using("value", values), ...relation.rows] };
}

/** The table that a star expands, before its EXCLUDE and REPLACE. */
export function starred({ qualifier }: Star, scope: NameScope): NonNullable<NameScope["from"]> {
  const from = nearest(scope, (one) => one.from)!;
  if (qualifier.length === 0) return from;
  const source = from.sources.find(({ alias }) => sameName(alias, qualifier.at(-1)!));
  if (source) return { ...source, sources: [source] };
  const struct = resolve(qualifier, scope);
  return { ...from, fields: [], openings: [(part) => derived(part, struct)] };
}

export function conditionUses(role: Role, condition: Expression | undefined, scope: NameScope): Use[] {
  return using(role, condition ? [evaluate(condition, scope)] : []);
}
