import { refIndexOf } from "./markers.ts";
import { identifierOf, keywordOf, lineAt, type Token } from "./tokens.ts";

export interface PlainTable {
  /** Its name, split at the dots. */
  parts: string[];
  line: number;
}

const ENDS_FROM = new Set("where group having order limit qualify window union intersect except select".split(" "));

/** The tables that are named in FROM clauses without a ref. CTEs are left out. */
export function plainTables(tokens: readonly Token[], text: string): PlainTable[] {
  const tables: PlainTable[] = [];
  const ctes = new Set<string>();
  // Each parenthesis opens a scope. FROM starts a clause only in a query, and not in extract(x from y).
  const scopes = [{ query: true, inFrom: false }];
  tokens.forEach((token, index) => {
    const word = keywordOf(token);
    const scope = scopes.at(-1)!;
    if (word === "as" && ["(", "materialized", "not"].includes(keywordOf(tokens[index + 1]))) {
      ctes.add(nameBeforeColumnList(tokens, index - 1));
    }
    if (word === "(") scopes.push({ query: keywordOf(tokens[index + 1]) === "from", inFrom: false });
    else if (word === ")" && scopes.length > 1) scopes.pop();
    else if (ENDS_FROM.has(word)) Object.assign(scope, { query: scope.query || word === "select", inFrom: false });
    const startsFrom = word === "from" && scope.query && keywordOf(tokens[index - 1]) !== "distinct";
    if (startsFrom) scope.inFrom = true;
    if (!(startsFrom || word === "join" || (word === "," && scope.inFrom))) return;
    if (refIndexOf(tokens[index + 1]) !== undefined) return;
    const parts: string[] = [];
    let next = index;
    do parts.push(...identifierOf(tokens[++next]).split(".")); while (tokens[++next]?.text === ".");
    if (parts[0] && tokens[next]?.text !== "(") tables.push({ parts, line: lineAt(text, token.at) });
  });
  return tables.filter(({ parts }) => parts.length > 1 || !ctes.has(parts[0]));
}

function nameBeforeColumnList(tokens: readonly Token[], index: number): string {
  if (tokens[index]?.text !== ")") return identifierOf(tokens[index]);
  while (index > 0 && tokens[index].text !== "(") index--;
  return identifierOf(tokens[index - 1]);
}
