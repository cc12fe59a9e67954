import type { Dialect } from "../warehouse/dialect.ts";

export interface Token {
  /** `name` is a quoted identifier, and `word` a bare one, a keyword or a number. */
  kind: "word" | "name" | "string" | "symbol";
  text: string;
  /** A word or symbol in lower case; empty for strings and quoted names. */
  keyword: string;
  /** The offset in the SQL. */
  at: number;
}

const SKIPPED = String.raw`\s+|--[^\n]*`;
const WORD = String.raw`[\p{L}\p{N}_$]+`;
const SYMBOL = String.raw`\/\*|->>?|[<>!=:]=|<>|<<|>>|=>|::|\|\||\/\/|\*\*|&&|[^]`;

const STANDARD = lexer(
  SKIPPED,
  String.raw`[eE]'(?:[^'\\]|\\[^]|'')*'|'[^']*(?:''[^']*)*'|\$(?<tag>[A-Za-z_]*)\$[^]*?\$\k<tag>\$`,
  String.raw`"[^"]*(?:""[^"]*)*"`,
);
const BACKSLASHED = lexer(
  String.raw`${SKIPPED}|#[^\n]*`,
  String.raw`[rRbB]{0,2}(?:'''[^]*?'''|"""[^]*?"""|'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*")`,
  "`(?:[^`\\\\]|\\\\[^])*`",
);

// Strings come before words, since a letter can start one.
function lexer(skipped: string, string: string, name: string): RegExp {
  return new RegExp(`(${skipped})|(${name})|(${string})|(${WORD})|${SYMBOL}`, "uy");
}

const isPlainWord = asciiSet(/\w/);
const isBlank = asciiSet(/\s/);
/** Symbols that are always a token by themselves. */
const isLoneSymbol = asciiSet(/[(),.+%;[\]]/);

function asciiSet(members: RegExp): Uint8Array {
  return Uint8Array.from({ length: 128 }, (_, code) => Number(members.test(String.fromCharCode(code))));
}

/** Splits SQL into tokens, without its comments and layout. */
export function tokenize(sql: string, dialect: Pick<Dialect, "doubleQuotedStrings">): Token[] {
  const pattern = dialect.doubleQuotedStrings ? BACKSLASHED : STANDARD;
  const tokens: Token[] = [];
  for (let at = 0, end = 0; at < sql.length; at = end) {
    // Every model is split on every command, and most of its tokens can be told without the pattern.
    const first = sql.charCodeAt(at);
    end = at + 1;
    if (first < 128 && isBlank[first]) continue;
    let kind: Token["kind"] | undefined = first < 128 && isLoneSymbol[first] ? "symbol" : undefined;
    if (!kind && (end = endOfPlainWord(sql, at)) > at) kind = "word";
    if (!kind) {
      pattern.lastIndex = at;
      const match = pattern.exec(sql)!;
      end = match[0] === "/*" ? endOfComment(sql, at, !dialect.doubleQuotedStrings) : pattern.lastIndex;
      if (match[0] === "/*" || match[1] !== undefined) continue;
      kind = kindOf(match);
    }
    const text = sql.slice(at, end);
    tokens.push({ kind, text, keyword: kind === "word" ? text.toLowerCase() : kind === "symbol" ? text : "", at });
  }
  return tokens;
}

/** Gives `start` unless an ASCII word starts there and is followed by nothing that could be part of its token. */
function endOfPlainWord(sql: string, start: number): number {
  for (let end = start; end < sql.length; end++) {
    const code = sql.charCodeAt(end);
    if (code >= 128 || !isPlainWord[code]) return code < 128 && (isBlank[code] || isLoneSymbol[code]) ? end : start;
  }
  return sql.length;
}

function kindOf(match: RegExpExecArray): Token["kind"] {
  if (match[2] !== undefined) return "name";
  if (match[3] !== undefined) return "string";
  return match[match.length - 1] !== undefined ? "word" : "symbol";
}

function endOfComment(sql: string, start: number, nests: boolean): number {
  const marks = nests ? /\/\*|\*\//g : /\*\//g;
  marks.lastIndex = start + 2;
  for (let depth = 1, mark = marks.exec(sql); mark; mark = marks.exec(sql)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return sql.length;
}

/** A bare or quoted identifier as engines compare it; empty for other tokens. */
export function identifierOf(token: Token | undefined): string {
  if (token?.kind === "word") return token.keyword;
  return token?.kind === "name" ? token.text.slice(1, -1).toLowerCase() : "";
}

export function keywordOf(token: Token | undefined): string {
  return token?.keyword ?? "";
}

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < offset; at = text.indexOf("\n", at + 1)) line++;
  return line;
}
