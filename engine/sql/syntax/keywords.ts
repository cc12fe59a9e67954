import { type Piece, words } from "./pieces.ts";

/** Words that polyglot must see, wherever they stand. */
export const RESERVED = words(
  `all and any array as asc between by case cube desc distinct else end except exists fetch for from
  group having in intersect interval into is join lateral limit materialized not offset on or order over partition pivot
  qualify rollup select sets some tablesample then union unnest unpivot using values when where window with`,
);
/** Words that have a meaning in some places, and are names in others. */
export const CONTEXTUAL = words(
  `anti asof at bernoulli cluster cross current distribute exclude filter first following full
  grouping groups if include inner isnull last left name natural next no notnull nulls of only ordinality others outer
  percent positional preceding range recursive rename repeatable replace reservoir right row rows sample semi sort system
  system_time ties time unbounded value version view within zone`,
);
export const WORD_OPERATORS: Record<string, ReadonlySet<string>> = {
  duckdb: words("like ilike glob escape collate"),
  bigquery: words("like"),
  spark: words("like ilike rlike regexp escape div"),
};
const SOMETIMES_NAMES = words("all any cube materialized over partition rollup sets some unnest values");

/** Whether a keyword can also be the name of a column, a table or a function. */
export function mayBeName(keyword: string): boolean {
  return CONTEXTUAL.has(keyword) || SOMETIMES_NAMES.has(keyword);
}

export function endsOperand(piece: Piece | undefined): boolean {
  if (!piece || piece.kind === "symbol") return false;
  return piece.keyword === "end" || !RESERVED.has(piece.keyword);
}

/** Whether this piece is a function's name, or an alias with a column list, and not a keyword before parentheses. */
export function isCall(pieces: readonly Piece[], index: number): boolean {
  const { kind, keyword } = pieces[index];
  const previous = pieces[index - 1];
  if ((kind !== "word" && kind !== "name") || pieces[index + 1]?.keyword !== "(") return false;
  if (previous?.keyword === "." || previous?.keyword === "as") return keyword !== "materialized";
  // GoogleSQL's `list[offset(0)]`.
  if (keyword === "offset") return !previous;
  if (RESERVED.has(keyword)) return false;
  if (keyword === "name") return previous?.keyword !== "by";
  if (keyword === "replace" && previous?.keyword === "*") {
    return pieces[index + 1].inside.at(-2)?.keyword !== "as";
  }
  if (["exclude", "rename", "zone", "sample", "nulls", "bernoulli", "reservoir", "system"].includes(keyword)) {
    return false;
  }
  return !CONTEXTUAL.has(keyword) || !endsOperand(previous) || previous.keyword === "zone" ||
    previous.keyword === "view" || previous.keyword === "outer" || previous.keyword === "recursive" ||
    !["replace", "filter", "at", "if", "repeatable", "value", "rows", "range", "groups"].includes(keyword) ||
    Object.values(WORD_OPERATORS).some((operators) => operators.has(previous.keyword));
}
