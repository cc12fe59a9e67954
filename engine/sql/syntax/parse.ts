import { readExpression } from "./expressions.ts";
import { Mask, PLACEHOLDER } from "./mask.ts";
import { piecesOf, splitAt, Unreadable } from "./pieces.ts";
import { readQuery, unknownQuery } from "./queries.ts";
import { type Raw, Reader } from "./reader.ts";
import type { ParseFailure, Query } from "./tree.ts";

type Polyglot = typeof import("@polyglot-sql/sdk");

const GRAMMARS = ["duckdb", "bigquery", "spark"];
/** Deep enough for nested macros, and shallow enough for the WASM's stack. */
const LIMITS = { complexityGuard: { maxParserDepth: 200, maxFunctionCallDepth: 200 } };

/** Gives a function that parses one query in the grammar "duckdb", "bigquery" or "spark". It never throws. */
export async function loadParser(): Promise<(sql: string, grammar: string) => Query | ParseFailure> {
  const polyglot = await import("@polyglot-sql/sdk");
  return (sql, grammar) => {
    try {
      return parse(polyglot, sql, grammar);
    } catch (error) {
      if (error instanceof Unreadable) return { kind: "failure", message: error.message, at: error.at };
      if (!(error instanceof RangeError)) throw error;
      return { kind: "failure", message: "it is nested too deeply", at: 0 };
    }
  };
}

function parse(polyglot: Polyglot, sql: string, grammar: string): Query {
  if (!GRAMMARS.includes(grammar)) throw new Unreadable(`there is no parser for ${grammar}`, 0);
  const [statement, second] = splitAt(piecesOf(sql, grammar), ({ keyword }) => keyword === ";");
  if (!statement) throw new Unreadable("it is empty", 0);
  if (second) return unknownQuery("several statements", second[0].at);
  const mask = new Mask(grammar);
  const masked = mask.text(statement);
  const parseWithLimits = polyglot.parse as (
    sql: string,
    dialect: string,
    options: object,
  ) => ReturnType<Polyglot["parse"]>;
  const { success, ast, error } = parseWithLimits(masked, grammar, LIMITS);
  if (!success || ast.length !== 1) {
    const before = masked.slice(0, Number(/column (\d+)/.exec(error ?? "")?.[1] ?? 0));
    const near = mask.placeholders[Number([...before.matchAll(PLACEHOLDER)].at(-1)?.[1])];
    const cause = error?.includes("E_GUARD") ? "it is too long or nested too deeply" : "its syntax is not understood";
    throw new Unreadable(near?.text ? `${cause} near "${near.text}"` : cause, near?.at ?? 0);
  }
  const reader = new Reader(grammar, mask.placeholders, { expression: readExpression, query: readQuery });
  const query = reader.query(ast[0] as Raw);
  // polyglot passes over some clauses without a word.
  const lost = reader.lost();
  if (lost) throw new Unreadable(`its syntax is not understood near "${lost.text}"`, lost.at);
  return query;
}
