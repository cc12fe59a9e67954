import type { Dialect } from "@polyglot-sql/sdk/manual";
import { readExpression } from "./expressions.ts";
import { Mask, PLACEHOLDER, QUERY_PART } from "./mask.ts";
import { piecesOf, splitAt, Unreadable } from "./pieces.ts";
import { loadPolyglot, type Polyglot } from "./polyglot.ts";
import { readQuery, unknownQuery } from "./queries.ts";
import { list, type Raw, Reader } from "./reader.ts";
import type { ParseFailure, Query } from "./tree.ts";

const GRAMMARS = ["duckdb", "bigquery", "spark"];

/** Gives a function that parses one query in the grammar "duckdb", "bigquery" or "spark". It never throws. */
export async function loadParser(): Promise<(sql: string, grammar: string) => Query | ParseFailure> {
  const polyglot = await loadPolyglot();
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
  const raw = rawTree(polyglot, mask, mask.text(statement));
  const reader = new Reader(grammar, mask.placeholders, { expression: readExpression, query: readQuery });
  const query = reader.query(raw);
  // polyglot passes over some clauses without a word.
  const lost = reader.lost();
  if (lost) throw new Unreadable(`its syntax is not understood near "${lost.text}"`, lost.at);
  return mask.omitted ? { ...unknownQuery(mask.omitted.what, mask.omitted.at), query } : query;
}

/** polyglot's tree of a masked statement, with the trees of its parts in their places. */
function rawTree(polyglot: Polyglot, mask: Mask, masked: string): Raw {
  // It gives a trap in the WASM as an error too.
  const { success, ast, error } = polyglot.parse(masked, mask.grammar as Dialect);
  if (!success || ast.length !== 1) {
    const before = masked.slice(0, Number(/column (\d+)/.exec(error ?? "")?.[1] ?? 0));
    const near = mask.placeholders[Number([...before.matchAll(PLACEHOLDER)].at(-1)?.[1])];
    if (/E_GUARD|^WASM/.test(error ?? "")) throw new Unreadable("it is too long or nested too deeply", near?.at ?? 0);
    const hint = near?.text && near.kind !== "part" ? ` near "${near.text}"` : "";
    throw new Unreadable(`its syntax is not understood${hint}`, near?.at ?? 0);
  }
  const partIn = (raw: Raw | undefined): Raw | undefined => {
    const part = mask.placeholders[Number(/^__h(\d+)$/.exec(String(raw?.column?.name?.name))?.[1])];
    return part?.kind === "part" ? rawTree(polyglot, mask, part.text) : undefined;
  };
  const graft = (raw: Raw): Raw => {
    const alias = raw.select?.expressions?.[0]?.alias;
    if (String(alias?.alias?.name) === QUERY_PART) return partIn(alias!.this) ?? raw;
    const items = partIn(raw)?.select?.expressions;
    if (items) return list(items).length === 1 ? items[0]! : raw;
    for (const [key, child] of Object.entries(raw)) {
      if (child && typeof child === "object") (raw as Record<string, Raw>)[key] = graft(child);
    }
    return raw;
  };
  const tree = ast[0] as unknown as Raw;
  return mask.placeholders.some(({ kind }) => kind === "part") ? graft(tree) : tree;
}
