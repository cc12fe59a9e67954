import { type Token, tokenize } from "../tokens.ts";

/** A token, or a pair of brackets with what is between them. */
export interface Piece extends Omit<Token, "kind"> {
  kind: Token["kind"] | "number" | "group";
  /** Empty except in a group, whose `text` and `keyword` are its opening bracket. */
  inside: Piece[];
}

export const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}" };

const NUMBER = /(?:0x[\da-f]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d[\d_]*)?)/iy;
const LONG_OPERATOR = /<->|<=>|!?~~[~*]?|!?~\*|!~|\^@|@>|<@|==/y;

/** SQL that cannot be read, with the place. */
export class Unreadable extends Error {
  constructor(message: string, readonly at: number) {
    super(message);
  }
}

/** Splits SQL into tokens, nested by their brackets. */
export function piecesOf(sql: string, grammar: string): Piece[] {
  const open: Piece[] = [{ kind: "group", text: "", keyword: "", at: 0, inside: [] }];
  let end = 0;
  for (const token of tokenize(sql, { doubleQuotedStrings: grammar !== "duckdb" })) {
    const { at, keyword } = token;
    if (at < end) {
      if (at + token.text.length > end) throw new Unreadable(`"${token.text}" is not understood`, at);
      continue;
    }
    const group = open.at(-1)!;
    const piece: Piece = { ...token, inside: [] };
    const previous = group.inside.at(-1);
    const continuesName = at === end &&
      (keyword === "." ? previous && previous.kind !== "symbol" : previous?.text === ".");
    const number = continuesName ? undefined : matchAt(NUMBER, sql, at);
    const text = number ?? matchAt(LONG_OPERATOR, sql, at) ?? token.text;
    if (number && text.length < token.text.length) {
      // Spark's `1L`, or `1day`.
      const rest = token.text.slice(text.length);
      if (grammar !== "duckdb") throw new Unreadable(`"${token.text}" is not understood`, at);
      group.inside.push({ ...piece, kind: "number", text, keyword: "" });
      Object.assign(piece, { text: rest, keyword: rest.toLowerCase(), at: at + text.length });
    } else if (number) Object.assign(piece, { kind: "number", text, keyword: "" });
    else if (text !== token.text) Object.assign(piece, { text, keyword: text });
    end = piece.at + piece.text.length;

    if (token.kind === "symbol" && ")]}".includes(keyword)) {
      if (CLOSERS[open.pop()!.keyword] !== keyword) throw new Unreadable(`"${keyword}" closes nothing`, at);
      continue;
    }
    group.inside.push(piece);
    if (token.kind === "symbol" && keyword in CLOSERS) open.push(Object.assign(piece, { kind: "group" }));
  }
  if (open.length > 1) throw new Unreadable(`"${open.at(-1)!.text}" is not closed`, open.at(-1)!.at);
  return open[0].inside;
}

function matchAt(pattern: RegExp, sql: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(sql)?.[0];
}

/** A keyword or a symbol that was not written. */
export function added(keyword: string, { at }: Pick<Piece, "at">, inside: Piece[] = []): Piece {
  const kind = Object.hasOwn(CLOSERS, keyword) ? "group" : /\w/.test(keyword) ? "word" : "symbol";
  return { kind, text: keyword, keyword, at, inside };
}

export function splitAt(pieces: readonly Piece[], isSeparator: (piece: Piece) => boolean): Piece[][] {
  const parts: Piece[][] = [[]];
  for (const piece of pieces) {
    if (isSeparator(piece)) parts.push([]);
    else parts.at(-1)!.push(piece);
  }
  return parts.filter((part) => part.length > 0);
}

/** The pieces in lower case, with a space only between two words. */
export function compactText(pieces: readonly Piece[]): string {
  return pieces.map(({ kind, text, inside }, index) => {
    if (kind === "group") return `${text}${compactText(inside)}${CLOSERS[text]}`;
    const spaced = index > 0 && kind !== "symbol" && pieces[index - 1].kind !== "symbol";
    return `${spaced ? " " : ""}${text.toLowerCase()}`;
  }).join("");
}

export function nameOf({ kind, text }: Piece): string {
  if (kind !== "name") return text;
  return text[0] === '"' ? text.slice(1, -1).replaceAll('""', '"') : text.slice(1, -1);
}

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", "\\": "\\", "'": "'", '"': '"' };

/** A string literal's value. An escape other than the common ones stays as it is written. */
export function stringOf({ text }: Piece, grammar: string): string {
  if (text[0] === "$") {
    const quote = text.indexOf("$", 1) + 1;
    return text.slice(quote, -quote);
  }
  const prefix = /^[a-z]*/i.exec(text)![0].toLowerCase();
  const quote = grammar !== "duckdb" && /^[a-z]*('''|""")/i.test(text) ? 3 : 1;
  const body = text.slice(prefix.length + quote, -quote);
  if (grammar === "duckdb" && !prefix) return body.replaceAll("''", "'");
  if (prefix.includes("r")) return body;
  return body.replace(/\\([^])|''/g, (all, code) => code ? ESCAPES[code] ?? all : grammar === "duckdb" ? "'" : all);
}

export function words(text: string): ReadonlySet<string> {
  return new Set(text.trim().split(/\s+/));
}
