import { refIndexOf } from "./markers.ts";
import { identifierOf, keywordOf, lineAt, type Token } from "./tokens.ts";

export interface UnstableValue {
  text: string;
  line: number;
  /** The column that it fills, in lower case, or empty. */
  column: string;
}

export interface PlainTable {
  /** Its name, split at the dots. */
  parts: string[];
  line: number;
}

const CLOCK_WORDS = new Set("current_timestamp current_date current_time localtime localtimestamp".split(" "));
const UNSTABLE_CALLS = new Set(
  ("now today current_datetime get_current_timestamp get_current_time transaction_timestamp current_localtimestamp " +
    "random rand uuid uuidv4 uuidv7 gen_random_uuid generate_uuid nextval").split(" "),
);

/** Uses of the clock and of random values. */
export function unstableValues(tokens: readonly Token[], text: string): UnstableValue[] {
  const found: UnstableValue[] = [];
  tokens.forEach(({ kind, keyword, at }, index) => {
    if (kind !== "word") return;
    const unstable = CLOCK_WORDS.has(keyword) || (tokens[index + 1]?.text === "(" && UNSTABLE_CALLS.has(keyword));
    if (unstable) found.push({ text: keyword, line: lineAt(text, at), column: aliasOfItem(tokens, index) });
  });
  return found;
}

/** The name given to the select item that holds the token at `index`. */
function aliasOfItem(tokens: readonly Token[], index: number): string {
  let depth = 0;
  for (let i = index; i < tokens.length; i++) {
    const word = keywordOf(tokens[i]);
    if (word === "(") depth++;
    else if (word === ")") depth = Math.max(0, depth - 1);
    else if (depth === 0 && (word === "select" || word === "from")) break;
    else if (depth === 0 && word === "as" && [",", "from", ""].includes(keywordOf(tokens[i + 2]))) {
      return identifierOf(tokens[i + 1]);
    }
  }
  return "";
}

const ENDS_FROM = new Set("where group having order limit qualify window union intersect except select".split(" "));

/** The tables that are named in FROM clauses without a ref. CTEs are left out. */
export function plainTables(tokens: readonly Token[], text: string): PlainTable[] {
  const tables: PlainTable[] = [];
  const ctes = new Set<string>();
  // One scope a parenthesis. FROM starts a clause only in a query, and not in extract(x from y).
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
