// A view is stored as its parsed SQL, and DuckDB 2.0.0 stores some calls in a form that 1.x drivers cannot run.
import { keywordOf, type Token, tokenize } from "../../engine/sql/tokens.ts";
import type { Connection } from "./connection.ts";
import { duckdbDialect } from "./dialect.ts";

/** A view's SQL with `if(a, b, c)` as a CASE and `lag(x, 1)` as `lag(x)`, unless that would change its columns. */
export async function portableViewSql(connection: Connection, sql: string): Promise<string> {
  const rewritten = rewrite(sql);
  if (rewritten === sql) return sql;
  const columnsOf = async (select: string): Promise<string> =>
    JSON.stringify((await connection.query(`select * from (${select}\n) limit 0`)).columns);
  try {
    // A column that has no alias is named after its expression.
    return await columnsOf(rewritten) === await columnsOf(sql) ? rewritten : sql;
  } catch {
    // If the fault is in the original, creating the view reports it.
    return sql;
  }
}

function rewrite(sql: string): string {
  const tokens = tokenize(sql, duckdbDialect);
  const edits = new Map<Token, string>();
  tokens.forEach((name, index) => {
    if (!["if", "lag", "lead"].includes(name.keyword)) return;
    if (keywordOf(tokens[index + 1]) !== "(" || keywordOf(tokens[index - 1]) === ".") return;
    const ends = argumentEnds(tokens, index + 1);
    if (name.keyword === "if" && ends.length === 3) {
      edits.set(name, "(case when ");
      [") then (", ") else (", ") end)"].forEach((text, i) => edits.set(tokens[ends[i]], text));
    } else if (name.keyword !== "if" && ends.length === 2) {
      const [comma, offset, ...more] = tokens.slice(ends[0], ends[1]);
      if (offset?.text === "1" && more.length === 0) edits.set(comma, "").set(offset, "");
    }
  });
  return tokens.filter((token) => edits.has(token)).reduceRight(
    (text, token) => text.slice(0, token.at) + edits.get(token) + text.slice(token.at + token.text.length),
    sql,
  );
}

/** The indexes of a call's own commas, and of its closing parenthesis. */
function argumentEnds(tokens: readonly Token[], open: number): number[] {
  const ends: number[] = [];
  for (let index = open, depth = 0; index < tokens.length; index++) {
    const { keyword } = tokens[index];
    if (["(", "[", "{"].includes(keyword)) depth++;
    else if ([")", "]", "}"].includes(keyword) && --depth === 0) return [...ends, index];
    else if (keyword === "," && depth === 1) ends.push(index);
  }
  return [];
}
