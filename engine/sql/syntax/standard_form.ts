import { added, type Piece, words } from "./pieces.ts";

const SET_OPERATORS = words("union intersect except");
const AFTER_SELECT_LIST = words("from where group having window qualify order limit offset fetch using");

/** Rewrites DuckDB's short forms of a query, which polyglot reads only in some places, as a plain SELECT. */
export function standardForm(pieces: readonly Piece[]): Piece[] {
  const start = afterCommonTables(pieces);
  const body = pieces.slice(start);
  const result = pieces.slice(0, start);
  if (/^(un)?pivot$/.test(body[0]?.keyword)) return [...result, ...pivotStatement(body)];
  if (!["select", "from", "("].includes(body[0]?.keyword)) return [...pieces];
  // polyglot loses a WITH that stands before a query in parentheses.
  if (start > 0 && body[0].keyword === "(" && !body.some(({ keyword }) => SET_OPERATORS.has(keyword))) {
    const [group, ...rest] = body;
    if (group.inside[0]?.keyword !== "with") return [added("(", group, [...result, ...group.inside]), ...rest];
    result.push(...selectAllFrom(group));
  }
  for (let at = 0; at < body.length;) {
    let end = at + 1;
    if (body[at].keyword === "from" && startsQuery(body, at)) {
      while (end < body.length && !isSetOperator(body, end)) end++;
      result.push(...selectFirst(body.slice(at, end)));
    } else if (!isTrailingComma(body, at)) result.push(body[at]);
    at = end;
  }
  return result;
}

function selectAllFrom(piece: Piece): Piece[] {
  return ["select", "*", "from"].map((keyword) => added(keyword, piece));
}

/** In a PIVOT or UNPIVOT statement, polyglot reads no alias or join in the source, and no ORDER BY or LIMIT. */
function pivotStatement(pieces: Piece[]): Piece[] {
  const [pivot] = pieces;
  const closing = pieces.findIndex(({ keyword }) => keyword === "order" || keyword === "limit");
  if (closing > 0) {
    return [...selectAllFrom(pivot), added("(", pivot, pieces.slice(0, closing)), ...pieces.slice(closing)];
  }
  const end = pieces.findIndex(({ keyword }) => ["on", "using", "group"].includes(keyword));
  if (end < 2) return pieces;
  return [pivot, added("(", pivot, [...selectAllFrom(pivot), ...pieces.slice(1, end)]), ...pieces.slice(end)];
}

function afterCommonTables(pieces: readonly Piece[]): number {
  if (pieces[0]?.keyword !== "with") return 0;
  return 1 +
    pieces.findIndex(({ keyword }, index) =>
      keyword === "(" && ["as", "materialized"].includes(pieces[index - 1].keyword) &&
      (pieces[index + 1]?.keyword !== "," || ["select", "from"].includes(pieces[index + 2]?.keyword))
    );
}

function isSetOperator(pieces: readonly Piece[], index: number): boolean {
  return SET_OPERATORS.has(pieces[index]?.keyword) && ![".", "as"].includes(pieces[index - 1]?.keyword);
}

function startsQuery(pieces: readonly Piece[], index: number): boolean {
  while (["all", "distinct", "by", "name"].includes(pieces[index - 1]?.keyword)) index--;
  return index === 0 || isSetOperator(pieces, index - 1);
}

function isTrailingComma(pieces: readonly Piece[], index: number): boolean {
  return pieces[index].keyword === "," &&
    (index === pieces.length - 1 || startsClause(pieces, index + 1) || isSetOperator(pieces, index + 1));
}

function startsClause(pieces: readonly Piece[], index: number): boolean {
  const { keyword } = pieces[index];
  if (keyword === "using" && pieces[index + 1]?.keyword !== "sample") return false;
  return AFTER_SELECT_LIST.has(keyword) && ![".", "as", "within", "distinct"].includes(pieces[index - 1]?.keyword);
}

function selectFirst(query: Piece[]): Piece[] {
  const select = query.findIndex(({ keyword }, index) => keyword === "select" && query[index - 1].keyword !== ".");
  if (select < 0) return standardForm([added("select", query[0]), added("*", query[0]), ...query]);
  let end = select + 1;
  while (end < query.length && !startsClause(query, end)) end++;
  return standardForm([...query.slice(select, end), ...query.slice(0, select), ...query.slice(end)]);
}
