import type { RawRecord } from "../formats/data_file.ts";

/** Order numbers, colours and tags start with `#` too, but have no space or rule after it. */
export const COMMENT = /^((#|\/\/)(\s|$|[-#=])|(%|--)\s+\S)/;

export function mayBeComment(start: string): boolean {
  return start[0] === "#" || COMMENT.test(start);
}

const NOTE_WORDS =
  "sources?|notes?|footnotes?|remarks?|disclaimer|legend|n\\.?b\\.?|quellen?|hinweise?|anmerkung(en)?|" +
  "fuentes?|notas?|fontes?|remarques?|bron|källa|kilde|źródło|источник|примечание|出典|注|資料|资料来源|来源|출처";
const MARKED = new RegExp(
  String
    .raw`^((${NOTE_WORDS})( \d+)?\s?[:：]|[©※†‡]|copyright\b|(\*+|[¹²³⁴])\s?\p{L}+\s|[([](\w|note \d+)[)\]]\s+\p{L})`,
  "iu",
);
const FOOTER =
  /^(\d\d?[.)/]?\s+\p{L}+\s+\S+\s+\S|[\p{L} ]{2,30}[:：](\s|$)|\(?\d+ (rows?|records?)\b|[-=_*]{3}|end of |confidential|(report )?(generated|exported|downloaded|created|printed|last updated|data as of)\b)/iu;

export function isComment({ cells, text, fault }: RawRecord, width: number, fileHasComments: boolean): boolean {
  const first = cells[0] ?? (fault ? text : "");
  if (!mayBeComment(first)) return false;
  if (width === 1) return fileHasComments && COMMENT.test(first);
  if (cells.length !== width) return cells.length <= 1 || COMMENT.test(first);
  // A spreadsheet pads a comment with empty cells, and a comma in one can give it the table's width.
  return COMMENT.test(first) && (!cells.slice(1).some(Boolean) || (fileHasComments && /^\W+\s\p{L}/u.test(first)));
}

/**
 * Whether a line is prose and no row. The less its place suggests that, the more its text must: `apart` is below the
 * table and set off from it, `last` is right below it.
 */
export function isNote(
  { cells, text: line, fault }: RawRecord,
  width: number,
  place: "apart" | "last" | "anywhere",
): boolean {
  const filled = cells.filter((cell) => cell?.trim()) as string[];
  const text = (filled[0] ?? line).trim();
  if (width === 1) return place === "apart" && MARKED.test(text);
  if (filled.length > 1) {
    // A comma in a sentence is followed by a space, and a delimiter seldom is.
    const isSentence = !line.startsWith('"') && /\S, \S/.test(line) && cells[0] === filled[0] &&
      line.startsWith(`${filled[0]}, `);
    if (MARKED.test(text) && (isSentence || fault)) return true;
    const isFooter = MARKED.test(text) || FOOTER.test(text);
    if (place !== "apart") return place === "last" && fault !== undefined && isFooter;
    const isPair = isFooter && filled.length === 2 && (width > 2 || !/[:：]\s*\S/.test(text));
    return isSentence || isPair || (fault !== undefined && /\p{L}\s\p{L}/u.test(text));
  }
  if (MARKED.test(text)) return true;
  if (place === "anywhere") return false;
  const words = text.split(/\s+/).length;
  if (FOOTER.test(text) || text[0] === "*") return true;
  // A single word could be a row with no values, unless it lacks a row's delimiters too.
  if (place === "apart" && fault) return /\p{L}/u.test(text);
  if (place === "apart" || fault) return /\p{L}/u.test(text) && (words > 1 || text.includes("。"));
  return words >= 7 || (words >= 4 && /\p{Ll}{4}[.!]$|\d\.$/u.test(text)) || text.endsWith("。");
}
