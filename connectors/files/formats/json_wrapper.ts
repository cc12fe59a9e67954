import { looseName, quoted } from "../names.ts";
import type { Options } from "../options.ts";
import { fileError, type LocalFile, type Messages } from "./data_file.ts";

/** An array that is reached from the top of a document through objects alone. */
export interface NestedArray {
  path: string[];
  /** Its place in the file's text, brackets included. `end` is Infinity if it is cut off. */
  start: number;
  end: number;
  line: number;
  /** The first character of its first item, or `]`. */
  first?: string;
  /** The keys of its first item. */
  keys: string[];
}

const MOST_PATHS = 1000;
const LONGEST_KEY = 1000;
const DEEPEST_PATH = 5;
const RECORD_KEYS =
  /^(data|items|results?|records|rows|features|values?|hits|entries|elements|objects|docs|documents|list|content|edges|nodes|resources)$/i;
const ENVELOPE_KEYS =
  /count|total|page|paging|pagination|next|prev|cursor|offset|limit|more|meta|links|status|success|^ok$|^code$|error|message|version|kind|etag|took|generated|request|^@|^\$/i;

/** Finds the arrays in JSON objects, in one pass and without keeping their text. */
export class JsonOutline {
  readonly arrays: NestedArray[] = [];
  /** The keys of the first document. */
  readonly keys: string[] = [];
  /** How many documents have started. */
  documents = 0;
  /** The line on which the first document ends, once it has. */
  firstEnd?: number;
  isMalformed = false;
  /** For each open bracket: in an object, its latest key. */
  readonly #open: (string | undefined)[] = [];
  /** The array that is being passed over, and how many brackets were open around it. */
  #inside?: { array: NestedArray; depth: number; isPastFirst: boolean };
  #string?: string;
  #lastString = "";
  #isEscaped = false;
  #offset = 0;
  #line = 1;

  /** With `wanted`, only the arrays at that path are kept, in every document. Otherwise it stops at the second. */
  constructor(private readonly wanted?: string) {}

  get isDone(): boolean {
    return this.isMalformed || (this.documents > 1 && this.wanted === undefined);
  }

  push(text: string): void {
    for (let at = 0; at < text.length && !this.isDone; at++) {
      const char = text[at];
      if (this.#string !== undefined) this.#inString(char);
      else if (char === "\n") this.#line++;
      else if (char > " " && char !== "\ufeff") this.#token(char, this.#offset + at);
    }
    this.#offset += text.length;
  }

  #inString(char: string): void {
    if (char === "\n") this.isMalformed = true;
    if (char === '"' && !this.#isEscaped) return void ([this.#lastString, this.#string] = [this.#string!, undefined]);
    this.#isEscaped = char === "\\" && !this.#isEscaped;
    if (!this.#inside?.isPastFirst && this.#string!.length < LONGEST_KEY) this.#string += char;
  }

  #token(char: string, offset: number): void {
    const [open, inside] = [this.#open, this.#inside];
    if (inside) inside.array.first ??= char;
    if (open.length === 0) {
      this.documents++;
      this.isMalformed = char !== "{";
    }
    if (char === '"') this.#string = "";
    else if (char === ":") this.#key();
    else if (char === "{" || char === "[") {
      if (char === "[" && !inside) this.#startArray(offset);
      open.push(undefined);
    } else if (char === "}" || char === "]") {
      open.pop();
      if (inside && open.length === inside.depth + 1) inside.isPastFirst = true;
      if (inside && open.length === inside.depth) [inside.array.end, this.#inside] = [offset + 1, undefined];
      if (open.length === 0) this.firstEnd ??= this.#line;
    }
  }

  #key(): void {
    const [open, inside] = [this.#open, this.#inside];
    if (inside && (inside.isPastFirst || open.length !== inside.depth + 2)) return;
    let key = this.#lastString;
    try {
      key = JSON.parse(`"${key}"`);
    } catch { /* A key that is too long or not valid names nothing that can be asked for. */ }
    const keys = inside ? inside.array.keys : open.length === 1 && this.documents === 1 ? this.keys : [];
    if (keys.length < MOST_PATHS) keys.push(key);
    if (!inside) open[open.length - 1] = key;
  }

  #startArray(start: number): void {
    const depth = this.#open.length;
    const path = this.#open.slice(0, DEEPEST_PATH * 4) as string[];
    const array: NestedArray = { path, start, end: Infinity, line: this.#line, keys: [] };
    this.#inside = { array, depth, isPastFirst: false };
    const isWanted = path.join(".") === this.wanted;
    if (isWanted || (this.documents === 1 && this.arrays.length < MOST_PATHS && depth <= DEEPEST_PATH)) {
      this.arrays.push(array);
    }
  }
}

/** The arrays that hold a file's records, or undefined if its documents are the records. */
export function recordArrays(
  file: LocalFile,
  outline: JsonOutline,
  columns: readonly string[],
  { recordsPath }: Options,
  messages: Messages,
): NestedArray[] | undefined {
  const arrays = outline.arrays.filter(({ first }) => first === "{" || first === "]");
  const pathOf = ({ path }: NestedArray): string => path.join(".");
  const choices = arrays.slice(0, 5).map((array) => JSON.stringify(pathOf(array))).join(" or ");
  if (recordsPath) {
    const named = outline.arrays.filter((array) => pathOf(array) === recordsPath);
    if (outline.isMalformed || named.length !== outline.documents) {
      const what = outline.isMalformed ? "is not made of valid JSON objects" : `has no array at "${recordsPath}"`;
      const where = outline.documents > 1 && !outline.isMalformed ? "one of the file's objects" : "the file";
      const fix = choices && named.length === 0
        ? `set "recordsPath" to ${choices}`
        : 'check the file and "recordsPath"';
      throw fileError(file.label, undefined, `${where} ${what}`, fix);
    }
    return named;
  }
  if (outline.documents > 1 || outline.isMalformed) return undefined;
  const chosen = choose(arrays, outline.keys, columns);
  if (chosen) {
    const isGeoJson = pathOf(chosen) === "features";
    const others = outline.keys.filter((key) => key !== chosen.path[0] && !isGeoJson && !ENVELOPE_KEYS.test(key));
    const siblings = arrays.filter((array) =>
      array !== chosen && array.first === "{" && array.path[0] === chosen.path[0]
    );
    const leftOut = quoted([...others, ...siblings.map(pathOf)]);
    const message = `${file.label}: the records are taken from "${pathOf(chosen)}"`;
    if (leftOut) messages.warn(`${message}, and not from ${leftOut}; the option "recordsPath" settles it`);
    else messages.log(message);
    return [chosen];
  }
  if (columns.length === 0 && arrays.some(({ first }) => first === "{")) {
    messages.warn(
      `${file.label} is loaded as one row; for a row for each item of an array, set "recordsPath" to ${choices}, ` +
        'and to keep it so, to ""',
    );
  }
}

/** One order with its `items` is a record, and a page of `items` is not. The table's columns tell best which it is. */
function choose(arrays: NestedArray[], topKeys: string[], columns: readonly string[]): NestedArray | undefined {
  const known = new Set(columns.map(looseName));
  const shared = (keys: string[]): number => keys.filter((key) => known.has(looseName(key))).length;
  const open = arrays.filter(({ path }) => !known.has(looseName(path[0])));
  const [best, second] = open.toSorted((a, b) => shared(b.keys) - shared(a.keys));
  if (best && shared(best.keys) > Math.max(shared(topKeys), shared(second?.keys ?? []))) return best;
  const usual = open.filter(({ path }) => RECORD_KEYS.test(path.at(-1)!));
  const plausible = usual.length > 0 ? usual : open.filter(({ path }) => !ENVELOPE_KEYS.test(path[0]));
  if (plausible.length !== 1) return undefined;
  const [array] = plausible;
  const beside = topKeys.filter((key) => key !== array.path[0]);
  const isGeoJson = array.path.join() === "features" && beside.includes("type");
  const own = beside.filter((key) => !ENVELOPE_KEYS.test(key));
  if (isGeoJson) return array;
  if (array.first === "{" ? shared(beside) > 0 : shared(own) > 0) return undefined;
  const hasId = own.some((key) => /^_?id$|_id$|[a-z]I[dD]$/.test(key));
  return !hasId && (array.first === "{" || own.length === 0 || usual.length > 0) ? array : undefined;
}
