import { lineEnd } from "./csv_splitter.ts";
import { countLineEnds, DEEPEST_JSON, lineTooLong, LONGEST_LINE } from "./data_file.ts";

/** The text of what should be one JSON value. */
export interface JsonText {
  line: number;
  text: string;
  fault?: string;
}

/** One value a line, the items of an array, or values one after another over any number of lines. */
export type JsonLayout = "lines" | "array" | "sequence";

/** The index of the quote that closes the string which opens at `open`, or -1. */
function stringEnd(text: string, open: number): number {
  for (let at = text.indexOf('"', open + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let escapes = 0;
    while (text[at - 1 - escapes] === "\\") escapes++;
    if (escapes % 2 === 0) return at;
  }
  return -1;
}

/** Where the value that starts at `start` ends, or -1 if the text ends first, and how deep it nests. */
function measure(text: string, start: number): { end: number; depth: number } {
  let [open, depth] = [0, 0];
  for (let at = start; at < text.length; at++) {
    const char = text[at];
    if (char === '"') at = stringEnd(text, at);
    if (at < 0) break;
    if (char === "{" || char === "[") depth = Math.max(depth, ++open);
    else if (char === "}" || char === "]") {
      if (--open <= 0) return { end: open === 0 || at === start ? at + 1 : at, depth };
    } else if (open === 0 && char === ",") return { end: at, depth };
  }
  return { end: -1, depth };
}

/** The JSON text of each item of a valid array, or of the alternating keys and values of a valid object. */
export function partsOf(json: string): string[] {
  const parts: string[] = [];
  const isObject = json[0] === "{";
  for (let at = 1;;) {
    while (at < json.length && " \t\r\n,:".includes(json[at])) at++;
    if (at >= json.length - 1) return parts;
    const end = isObject && parts.length % 2 === 0 ? stringEnd(json, at) + 1 : measure(json, at).end;
    parts.push(json.slice(at, end).trimEnd());
    at = end;
  }
}

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
// Invalid JSON that DuckDB accepts. The row reader must accept it too, so that both readers give the same rows.
const LENIENCIES = new RegExp(String.raw`(${STRING})|,(?=\s*[\]}])|(-?\b(?:NaN|Infinity)\b)`, "g");
const LONE_SURROGATE = /\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f]/i;

/** Why a text cannot be stored as JSON, or undefined if it can. */
export function jsonFault(text: string): string | undefined {
  if (text.length > DEEPEST_JSON && measure(text, 0).depth > DEEPEST_JSON) {
    return `the JSON nests deeper than the limit of ${DEEPEST_JSON} levels`;
  }
  if (LONE_SURROGATE.test(text.replaceAll("\\\\", ""))) return "the JSON holds half of a surrogate pair";
  const parses = (json: string): boolean => {
    try {
      return JSON.parse(json) !== undefined;
    } catch {
      return false;
    }
  };
  if (parses(text) || parses(text.replace(LENIENCIES, (_, string, number) => string ?? (number ? "0" : "")))) return;
  return /^[[{]/.test(text) && measure(text, 0).end < 0 ? "the JSON is cut off" : "it is not valid JSON";
}

export class JsonSplitter {
  #text = "";
  #line: number;
  #inArray = false;

  constructor(private readonly label: string, private readonly layout: JsonLayout, firstLine = 1) {
    this.#line = firstLine;
  }

  /** Adds text, and returns the values that are now complete. */
  push(more: string, isLast: boolean): JsonText[] {
    const text = this.#text + more;
    const pieces: JsonText[] = [];
    let at = 0;
    while ((at = this.#pastGap(text, at, isLast)) < text.length) {
      const found = this.layout === "lines" ? lineEnd(text, at) : measure(text, at).end;
      const end = found < 0 ? text.length : found;
      if (end - at > LONGEST_LINE) throw lineTooLong(this.label, this.#line);
      if (!isLast && (end === text.length || text[at] === "\r")) break;
      const piece = { line: this.#line, text: text.slice(at, end) };
      if (this.layout !== "lines") this.#line += countLineEnds(piece.text);
      pieces.push(piece);
      // An unfinished value is rejected by itself, so do not also report that the array is cut off.
      if (found < 0) this.#inArray = false;
      at = end;
    }
    this.#text = text.slice(at);
    if (isLast && this.#inArray) pieces.push({ line: this.#line, text: "", fault: "the array is cut off" });
    return pieces;
  }

  #pastGap(text: string, at: number, isLast: boolean): number {
    for (; at < text.length; at++) {
      const char = text[at];
      if (char === "\r" && at === text.length - 1 && !isLast) break;
      if (char === "\n" || (char === "\r" && text[at + 1] !== "\n")) this.#line++;
      else if (this.layout === "array" && char === (this.#inArray ? "]" : "[")) this.#inArray = !this.#inArray;
      else if (!" \t\r\ufeff".includes(char) && (char !== "," || this.layout === "lines")) break;
    }
    return at;
  }
}
