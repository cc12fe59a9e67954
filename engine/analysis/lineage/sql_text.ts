import type { SourceLocation } from "../../base/errors.ts";
import type { Asset } from "../../graph/asset.ts";
import type { SelectItem } from "../../sql/syntax/tree.ts";
import { keywordOf, lineAt, type Token, tokenize } from "../../sql/tokens.ts";
import { excerptOf } from "../../sql/excerpt.ts";
import type { StatementError } from "../../warehouse/target.ts";
import { PARENTS } from "./from.ts";

const AFTER_ITEM = new Set(", from where group having order limit qualify window union intersect except".split(" "));
const PARENT_NAME = new RegExp(`${PARENTS}\\."(\\w+)"(?: as "\\1")?`, "g");

/** The SQL that was parsed, for turning the tree's offsets into text and lines. */
export class SqlText {
  #tokens?: Token[];

  constructor(readonly sql: string, private readonly asset: Asset) {}

  locationAt(offset: number): SourceLocation {
    return locationOfLine(this.asset, this.sql, lineAt(this.sql, offset));
  }

  /** A select item as it is written, on one line, without its alias and comments. */
  itemText(item: SelectItem): string {
    const tokens = this.#tokens ??= tokenize(this.sql, { doubleQuotedStrings: false });
    const word = (index: number): string => keywordOf(tokens[index]);
    let first = Math.max(0, tokens.findIndex(({ at }) => at >= item.at));
    if (word(first + 1) === ":") first += 2;
    let end = first;
    for (let depth = 0; end < tokens.length; end++) {
      const continues = ["distinct", "within", "."].includes(word(end - 1)) && word(end) !== ",";
      if (depth === 0 && (word(end) === "as" || (AFTER_ITEM.has(word(end)) && !continues))) break;
      depth += "([{".includes(word(end) || " ") ? 1 : ")]}".includes(word(end) || " ") ? -1 : 0;
      if (depth < 0) break;
    }
    const bareAlias = item.alias && word(end) !== "as" && word(first - 1) !== ":";
    return tokens.slice(first, bareAlias ? end - 1 : end).map(({ text, at }, index, all) => {
      const before = all[index - 1];
      const spaced = before && before.at + before.text.length < at && before.text !== "(" && text !== ")";
      return spaced ? ` ${text}` : text;
    }).join("").replace(PARENT_NAME, "$1");
  }
}

/** Where the author wrote a line of a model's rendered SQL. */
export function locationOfLine(
  { producer, place }: Pick<Asset, "producer" | "place">,
  sql: string,
  line: number,
): SourceLocation {
  const source = producer.kind === "sql" ? producer.source : undefined;
  return source ? { file: place.file, line: sourceLine(source, sql, line) } : place;
}

/** Where the author wrote what the warehouse refused in `sql`. `line` is for an error that names none. */
export function locateError(
  origin: Pick<Asset, "producer" | "place"> | { place: SourceLocation; source: string },
  sql: string,
  error: StatementError,
  line = error.line,
): SourceLocation {
  if (!line) return origin.place;
  const source = "source" in origin ? origin.source : origin.producer.kind === "sql" && origin.producer.source;
  // An error past the end is in what the SELECT was wrapped in.
  const rendered = Math.min(line, sql.split("\n").length);
  // A model that is built in TypeScript has no text but its SQL.
  if (!source) return { ...origin.place, excerpt: excerptOf(sql, rendered, sql, error) };
  const written = sourceLine(source, sql, rendered);
  return { file: origin.place.file, line: written, excerpt: excerptOf(source, written, sql, error) };
}

const TAG = /\{\{[^]*?\}\}|\{%[^]*?%\}|\{#[^]*?#\}/g;
const LEADING_TAGS = new RegExp(`^(?:\\s*(?:--.*|${TAG.source}))*`);

/**
 * Templates move lines, so this takes the source line whose text outside tags accounts for most of the rendered one.
 */
function sourceLine(source: string, sql: string, line: number): number {
  const rendered = sql.split("\n")[line - 1]?.trim() ?? "";
  const swallowed = (LEADING_TAGS.exec(source)![0].match(TAG) ?? []).join("").split("\n").length - 1;
  const expected = line + swallowed;
  const lines = source.replace(TAG, (tag) => tag.replace(/.+/g, "\0")).split("\n");
  const scored = lines.map((text, index) => {
    const pieces = text.trim().split("\0");
    let from = 0;
    const fits = rendered.startsWith(pieces[0]) && rendered.endsWith(pieces.at(-1)!) &&
      (pieces.length > 1 || pieces[0] === rendered) &&
      pieces.every((piece) => (from = rendered.indexOf(piece, from)) >= 0 && (from += piece.length) >= 0);
    return { number: index + 1, score: fits ? pieces.join("").length : 0, distance: Math.abs(index + 1 - expected) };
  });
  return scored.reduce((a, b) => (b.score - a.score || a.distance - b.distance) > 0 ? b : a).number;
}
