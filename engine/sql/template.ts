import type { Dependency } from "./dependency.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import { type PlainTable, plainTables } from "./plain_tables.ts";
import { refIndexOf, withRefNames } from "./markers.ts";
import { identifierOf, keywordOf, type Token, tokenize } from "./tokens.ts";

export interface RefPart {
  ref: Dependency;
  /** `bare` in a FROM clause with no alias, `aliased` with one, and `qualifier` before `.column`. */
  use: "bare" | "aliased" | "qualifier";
}

const AFTER_TABLE = new Set(
  ("where group having order limit offset fetch qualify window union intersect except join inner left right full " +
    "cross natural asof positional semi anti on using tablesample pivot unpivot select for").split(" "),
);

/** Rendered SQL whose refs are still placeholders, since what they read depends on the partitions being built. */
export class SqlTemplate {
  readonly parts: (string | RefPart)[] = [];
  /** The text without comments or layout: what the code version covers. */
  readonly normalized: string;
  /** The offset of a semicolon after which the SQL goes on. */
  readonly secondStatement?: number;
  readonly plainTables: PlainTable[];

  /** In `text`, each of `refs` is its `refMarker`. One inside a comment or a string makes no ref. */
  constructor(readonly text: string, refs: readonly Dependency[], private readonly dialect: Dialect) {
    const { tokens, parts } = this;
    const nameOf = (index: number): string | undefined => refs[index]?.asset;
    let copied = 0;
    const words = tokens.map((token, index) => {
      const number = refIndexOf(token);
      const ref = number === undefined ? undefined : refs[number];
      if (!ref) return withRefNames(token.text, nameOf);
      parts.push(withRefNames(text.slice(copied, token.at), nameOf), { ref, use: useOf(tokens[index + 1]) });
      copied = token.at + token.text.length;
      return `ref(${ref.asset},${ref.lookback},${ref.lookahead},${ref.all}${ref.assume ? ",assume" : ""})`;
    });
    const last = tokens.at(-1);
    parts.push(withRefNames(text.slice(copied, last ? last.at + last.text.length : 0), nameOf));
    this.normalized = words.join(" ");
    this.secondStatement = tokens.find((token) => token.text === ";")?.at;
    this.plainTables = plainTables(tokens, text);
  }

  /** Not cached: with thousands of models, keeping the tokens costs more in garbage collection than it saves. */
  get tokens(): Token[] {
    const tokens = tokenize(this.text, this.dialect);
    while (tokens.at(-1)?.text === ";") tokens.pop();
    return tokens;
  }

  /** Why it is not one statement, if it is not. */
  get fault(): string | undefined {
    if (this.normalized === "") return "no SQL";
    return this.secondStatement === undefined ? undefined : "more than one statement";
  }
}

/** How a table's name is used, by the token that follows it. */
export function useOf(next: Token | undefined): RefPart["use"] {
  if (next?.text === ".") return "qualifier";
  return identifierOf(next) && !AFTER_TABLE.has(keywordOf(next)) ? "aliased" : "bare";
}

export function refsOf(template: SqlTemplate): Dependency[] {
  return template.parts.filter((part) => typeof part !== "string").map(({ ref }) => ref);
}

/** The SQL with each ref as `relationOf` gives it: a table's name or a subquery. Lines stay where they were. */
export function renderSql(template: SqlTemplate, dialect: Dialect, relationOf: (ref: Dependency) => string): string {
  return template.parts.map((part) => {
    if (typeof part === "string") return part;
    const name = dialect.quote(part.ref.asset);
    if (part.use === "qualifier") return name;
    return part.use === "bare" ? `${relationOf(part.ref)} as ${name}` : relationOf(part.ref);
  }).join("");
}
