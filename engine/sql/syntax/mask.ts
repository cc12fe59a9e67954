/**
 * Masks SQL before polyglot sees it. Left to itself, polyglot renames functions and types, reorders arguments, takes
 * some names for keywords, lacks some operators and gives few positions. So each name, literal, call, type and unusual
 * operator is replaced by a numbered placeholder, and what it stands for is kept here as it was written.
 */
import { CONTEXTUAL, endsOperand, isCall, RESERVED, WORD_OPERATORS } from "./keywords.ts";
import { added, CLOSERS, compactText, nameOf, type Piece, splitAt, stringOf, Unreadable, words } from "./pieces.ts";
import { standardForm } from "./standard_form.ts";
import { endOfType, typeName } from "./type_names.ts";

export interface Placeholder {
  /**
   * A `name` may be called. The kinds from `cast` to `prefix` are called with their parts. `items` is an extra first item
   * in a select list, which tells where the others start. A `part` is a query or an expression that is parsed
   * apart, and its text is the masked statement.
   */
  kind:
    | "name"
    | "string"
    | "number"
    | "boolean"
    | "null"
    | "operator"
    | "cast"
    | "interval"
    | "lambda"
    | "prefix"
    | "items"
    | "part";
  /** The name, value, operator, type or unit. */
  text: string;
  at: number;
  quoted?: boolean;
  modifiers?: string[];
  starts?: number[];
}

/** The alias that marks `select <part>` as standing for a whole query. */
export const QUERY_PART = "__query";
export const PLACEHOLDER = /__h(\d+)/gi;

const SYMBOL_OPERATORS = words("// ** ^ -> ->> <-> <=> ~~ !~~ ~~* !~~* ~~~ !~ ~* !~* ^@ @> <@ && & | << >> ||");
const UNITS =
  /^(year|quarter|month|week|day|hour|minute|second|millisecond|microsecond|decade|century|centurie|millenni(?:um|a))s?$/;
const CASTS = words("cast try_cast safe_cast");
/** Functions whose arguments are separated by words, as in `substring(s from 1 for 2)`. */
const WORDED_CALLS = words("extract substring trim position overlay");
const SEPARATORS = words(", from for in placing");
// Anywhere else in DuckDB, an arrow reads JSON.
const TAKES_LAMBDA = /^(((list|array)_)?(transform|apply|filter|reduce)|columns)$/;

/** polyglot refuses SQL that nests more than 32 of its own steps deep, and a pair of brackets takes several. */
const MOST_DEPTH = 4;
const BESIDE_VALUE = words("and or not when then else + - * / % || = < > <= >= <> != ::");

/** The masked text of one run of pieces, and the index of the piece after it. */
type Step = [text: string, next: number];

export class Mask {
  readonly placeholders: Placeholder[] = [];

  /** A clause that polyglot cannot parse, and that the masked text leaves out. */
  omitted?: { what: string; at: number };

  #depth = 0;

  constructor(readonly grammar: string) {}

  text(written: readonly Piece[]): string {
    const pieces = this.grammar === "duckdb" ? standardForm(written) : written;
    const parts: string[] = [];
    for (let index = 0; index < pieces.length;) {
      const [text, next] = this.#select(pieces, index) ?? this.#duckDbForm(pieces, index) ??
        this.#operator(pieces, index) ?? this.#typed(pieces, index) ??
        this.#interval(pieces, index) ?? this.#call(pieces, index) ?? [this.#single(pieces, index), index + 1];
      parts.push(text);
      index = next;
    }
    return parts.join(" ");
  }

  #add(kind: Placeholder["kind"], text: string, { at }: Piece, more?: Partial<Placeholder>): string {
    return `__h${this.placeholders.push({ kind, text, at, ...more }) - 1}`;
  }

  /** Masks something nested. If it lies deep, it becomes a statement of its own, and a placeholder stands for it. */
  #nested(form: "query" | "expression", first: Piece, mask: () => string): string {
    const depth = this.#depth;
    this.#depth = depth < MOST_DEPTH ? depth + 1 : 0;
    const text = mask();
    this.#depth = depth;
    if (depth < MOST_DEPTH) return text;
    return form === "query"
      ? `select ${this.#add("part", text, first)} ${QUERY_PART}`
      : this.#add("part", `select ${text}`, first);
  }

  #group(piece: Piece, before: string | undefined, after: string | undefined): string {
    const { keyword, inside } = piece;
    if (before === "at") return `(${inside[0]?.keyword} ${this.text(inside.slice(1))})`;
    const listed = inside.at(-1)?.keyword === "," ? inside.slice(0, -1) : inside;
    if (keyword === "(" && ["select", "with", "from"].includes(inside[0]?.keyword)) {
      return `(${this.#nested("query", piece, () => this.text(listed))})`;
    }
    const where = before === "filter" && inside[0]?.keyword !== "where" ? "where " : "";
    const items = before === "replace" ? this.#items(piece, listed) : "";
    const mask = (): string => `${keyword}${where}${items}${this.text(listed)}${CLOSERS[keyword]}`;
    const isValue = before === undefined ? BESIDE_VALUE.has(after ?? "") : BESIDE_VALUE.has(before);
    return isValue ? this.#nested("expression", piece, mask) : mask();
  }

  #name(piece: Piece, modifiers?: string[]): string {
    return this.#add("name", nameOf(piece), piece, { quoted: piece.kind === "name", modifiers });
  }

  #single(pieces: readonly Piece[], index: number): string {
    const piece = pieces[index];
    const { kind, keyword } = piece;
    const [before, after] = [pieces[index - 1]?.keyword, pieces[index + 1]?.keyword];
    if (kind === "string") return `'${this.#add("string", stringOf(piece, this.grammar), piece)}'`;
    if (kind === "number") {
      const isPosition = before === "#";
      const name = this.#add(isPosition ? "name" : "number", isPosition ? `#${piece.text}` : piece.text, piece);
      return isPosition ? name : name.replace(PLACEHOLDER, "$1");
    }
    if (kind === "word" && keyword[0] === "$") throw new Unreadable("it has a parameter", piece.at);
    if (kind === "symbol") return keyword === "#" ? "" : keyword === "==" ? "=" : keyword;
    if (kind === "group") return this.#group(piece, before, after);
    if (kind === "name" || before === "." || after === ".") return this.#name(piece);
    if (["null", "true", "false"].includes(keyword)) {
      const isTest = before === "is" || (before === "not" && pieces[index - 2]?.keyword === "is");
      return isTest ? keyword : this.#add(keyword === "null" ? "null" : "boolean", keyword, piece);
    }
    if (before === "as" && !["select", "materialized", "not", "of"].includes(keyword)) {
      // GoogleSQL's SELECT AS STRUCT.
      return pieces[index - 2]?.keyword === "select" ? keyword : this.#name(piece);
    }
    // A word that starts a list item, and has a comma or an operator after it, can only be a name.
    const isOperand = /^[^\w(]/.test(after ?? ",") && [undefined, "select", ",", "by"].includes(before);
    return RESERVED.has(keyword) || (CONTEXTUAL.has(keyword) && !isOperand) ? piece.text : this.#name(piece);
  }

  #select(pieces: readonly Piece[], index: number): Step | undefined {
    const word = (offset: number): string => pieces[index + offset]?.keyword;
    if (word(0) !== "select" || word(-1) === "." || word(-1) === "as") return undefined;
    let length = word(1) === "distinct" && word(2) === "on" ? 4 : word(1) === "distinct" || word(1) === "all" ? 2 : 1;
    if (word(length) === "as") length += 2;
    const head = pieces.slice(index + 1, index + length).map((p) => p.kind === "group" ? this.text([p]) : p.keyword);
    return [`select ${head.join(" ")} ${this.#items(pieces[index], pieces.slice(index + length))}`, index + length];
  }

  #items(owner: Piece, pieces: readonly Piece[]): string {
    const starts = splitAt(pieces, ({ keyword }) => keyword === ",").map(([{ at }]) => at);
    const name = this.#add("items", "", owner, { starts });
    return `${name} as ${name},`;
  }

  /** `map {k: v}`, `*columns(...)`, `* like 'a%'` and `x not null`. */
  #duckDbForm(pieces: readonly Piece[], index: number): Step | undefined {
    const [piece, next] = [pieces[index], pieces[index + 1]];
    if (this.grammar !== "duckdb" || !next) return undefined;
    const followsOperand = endsOperand(pieces[index - 1]);
    if (piece.keyword === "not" && next.keyword === "null" && followsOperand) return ["is not null", index + 2];
    if (piece.keyword === "using" && next.keyword === "sample") {
      this.omitted ??= { what: "a sample", at: piece.at };
      let end = index + 2;
      while (end < pieces.length && !RESERVED.has(pieces[end].keyword)) end++;
      return ["", end];
    }
    if (piece.keyword === "using" && next.keyword === "key") {
      this.omitted ??= { what: "USING KEY", at: piece.at };
      return ["", index + 3];
    }
    if (/^(describe|summarize|show|table)$/.test(piece.keyword) && index === 0 && next.kind !== "symbol") {
      throw new Unreadable(`${piece.text} is not understood`, piece.at);
    }
    if (piece.keyword === "map" && next.keyword === "{") {
      const parts = splitAt(next.inside, ({ keyword }) => keyword === "," || keyword === ":");
      return [`${this.#name(piece)}(${parts.map((part) => this.text(part)).join(", ")})`, index + 2];
    }
    if (piece.keyword !== "*" || followsOperand || pieces[index - 1]?.keyword === ".") return undefined;
    if (next.keyword === "columns") {
      return [`${this.#add("prefix", "unpack", piece)}(${this.text(pieces.slice(index + 1, index + 3))})`, index + 3];
    }
    if (!/^(not|i?like|glob|similar)$/.test(next.keyword)) return undefined;
    // It is short for `columns(name -> name like 'a%')`.
    const end = pieces.findIndex(({ kind }, at) => at > index && kind === "string") + 1;
    const name = added("column_name", piece);
    const picker = added("(", piece, [name, added("->", piece), name, ...pieces.slice(index + 1, end)]);
    return end > 0 ? [this.text([added("columns", piece), picker]), end] : undefined;
  }

  /** It is written as a placeholder between two multiplications. operators.ts gives it its true precedence. */
  #operator(pieces: readonly Piece[], start: number): Step | undefined {
    const previous = pieces[start - 1];
    if (!endsOperand(previous)) return undefined;
    const negated = pieces[start].keyword === "not";
    let index = start + Number(negated);
    const { keyword = "" } = pieces[index] ?? {};
    const isSimilar = keyword === "similar" && pieces[index + 1]?.keyword === "to";
    const isWord = WORD_OPERATORS[this.grammar].has(keyword) && pieces[index + 1] && pieces[index + 1].keyword !== ",";
    if (!isSimilar && !isWord && (negated || !(SYMBOL_OPERATORS.has(keyword) || keyword === "~"))) return undefined;
    if (isSimilar) index++;
    const operator = this.#add(
      "operator",
      `${negated ? "not " : ""}${isSimilar ? "similar to" : keyword}`,
      pieces[start],
    );
    if (keyword !== "collate") return [`* ${operator} *`, index + 1];
    return [`* ${operator} * '${this.#add("string", nameOf(pieces[index + 1]), pieces[index + 1])}'`, index + 2];
  }

  /** `::type`, `type 'text'`, and GoogleSQL's `array<type>[...]` and `struct<type>(...)`. */
  #typed(pieces: readonly Piece[], index: number): Step | undefined {
    const piece = pieces[index];
    const cast = (from: number, end: number): string => this.#add("cast", typeName(pieces.slice(from, end)), piece);
    if (piece.keyword === "::") {
      const end = endOfType(pieces, index + 1);
      return [`:: ${cast(index + 1, end)}`, end];
    }
    if (piece.kind !== "word" || pieces[index - 1]?.keyword === ".") return undefined;
    const isGeneric = this.grammar === "bigquery" && ["array", "struct"].includes(piece.keyword);
    if (isGeneric && pieces[index + 1]?.keyword === "<") {
      let end = index + 1;
      for (let depth = 0; end < pieces.length && (depth > 0 || end === index + 1); end++) {
        depth += { "<": 1, ">": -1, ">>": -2 }[pieces[end].keyword] ?? 0;
      }
      const value = [...piece.keyword === "struct" ? [piece] : [], ...pieces.slice(end, end + 1)];
      return [`${cast(index, end)}(${this.text(value)})`, end + 1];
    }
    const isKeyword = RESERVED.has(piece.keyword) || (CONTEXTUAL.has(piece.keyword) && piece.keyword !== "time");
    const end = isKeyword ? index : endOfType(pieces, index);
    return !isKeyword && pieces[end]?.kind === "string"
      ? [`${cast(index, end)}(${this.text([pieces[end]])})`, end + 1]
      : undefined;
  }

  #interval(pieces: readonly Piece[], index: number): Step | undefined {
    if (pieces[index].keyword !== "interval" || [".", "as"].includes(pieces[index - 1]?.keyword)) return undefined;
    const unitAt = (at: number): string | undefined =>
      UNITS.exec(pieces[at]?.keyword ?? "")?.[1].replace("centurie", "century").replace("millennia", "millennium");
    let end = index + (["-", "+"].includes(pieces[index + 1]?.keyword) ? 3 : 2);
    // In GoogleSQL the amount is any expression.
    if (this.grammar === "bigquery") {
      while (end < pieces.length && !(unitAt(end) && endsOperand(pieces[end - 1]))) end++;
    }
    const unit = unitAt(end);
    const amount = pieces.slice(index + 1, end);
    const isValue = unit
      ? amount[0].kind !== "symbol" || amount.length > 1
      : amount.length === 1 && amount[0].kind === "string";
    if (!isValue) return [this.#name(pieces[index]), index + 1];
    return [`${this.#add("interval", unit ?? "", pieces[index])}(${this.text(amount)})`, unit ? end + 1 : end];
  }

  #call(pieces: readonly Piece[], index: number): Step | undefined {
    if (!isCall(pieces, index)) return undefined;
    const piece = pieces[index];
    const { keyword } = piece;
    let inside = [...pieces[index + 1].inside];
    const find = (...phrase: string[]): number =>
      inside.findIndex((_, at) =>
        inside[at - 1]?.keyword !== "." && phrase.every((w, i) => inside[at + i]?.keyword === w)
      );
    if (CASTS.has(keyword) && find("as") > 0) {
      const cast = this.#add("cast", typeName(inside.slice(find("as") + 1)), piece);
      return [`${cast}(${this.#nested("expression", piece, () => this.text(inside.slice(0, find("as"))))})`, index + 2];
    }

    const modifiers: string[] = [];
    const leading = keyword === "trim" ? ["both", "leading", "trailing"] : ["distinct", "all"];
    if (leading.includes(inside[0]?.keyword)) modifiers.push(inside.shift()!.keyword);
    for (const word of ["ignore", "respect"]) {
      if (find(word, "nulls") > 0) modifiers.push(compactText(inside.splice(find(word, "nulls"), 2)));
    }
    if (inside.at(-2)?.keyword === "limit" && inside.at(-1)!.kind === "number") {
      modifiers.push(compactText(inside.splice(-2)));
    }
    const order = find("order", "by") < 0 ? [] : inside.splice(find("order", "by"));
    let next = index + 2;
    if (["ignore", "respect"].includes(pieces[next]?.keyword) && pieces[next + 1]?.keyword === "nulls") {
      modifiers.push(compactText(pieces.slice(next, next += 2)));
    }
    if (keyword === "count" && inside.length === 1 && inside[0].keyword === "*") inside = [];

    const isMethod = pieces[index - 1]?.keyword === ".";
    const isWorded = WORDED_CALLS.has(keyword) && !isMethod &&
      inside.some((p) => ["from", "for", "in"].includes(p.keyword));
    const name = this.#name(piece, modifiers);
    const args = argumentsOf(inside, isWorded).map(
      (arg, at) => {
        if (keyword === "extract" && isWorded && at === 0 && arg.length === 1) {
          return this.#name(arg[0].kind === "string" ? added(stringOf(arg[0], this.grammar), arg[0]) : arg[0]);
        }
        const takesLambda = TAKES_LAMBDA.test(keyword) && (at > 0 || isMethod || keyword === "columns");
        const mask = (): string => this.#argument(arg, this.grammar !== "duckdb" || takesLambda);
        return arg.some(({ kind }) => kind === "group") ? this.#nested("expression", arg[0], mask) : mask();
      },
    );
    const call = `${name}(${args.join(", ")})${order.length > 0 ? ` within group (${this.text(order)})` : ""}`;
    return [order.length > 0 && ["[", ".", "::"].includes(pieces[next]?.keyword) ? `(${call})` : call, next];
  }

  #argument(arg: Piece[], takesLambda: boolean): string {
    const [first, second] = arg;
    const lambda = (parameters: Piece[], body: Piece[]): string => {
      const names = parameters.filter(({ keyword }) => keyword !== ",").map((piece) => this.#name(piece));
      return `${this.#add("lambda", "", first)}(${[...names, this.text(body)].join(", ")})`;
    };
    const colon = arg.findIndex(({ keyword }) => keyword === ":");
    if (first.keyword === "lambda" && colon > 1) return lambda(arg.slice(1, colon), arg.slice(colon + 1));
    if (takesLambda && second?.keyword === "->") {
      return lambda(first.kind === "group" ? first.inside : [first], arg.slice(2));
    }
    const isNamedFirst = [":=", "=>"].includes(second?.keyword);
    if (!isNamedFirst && arg.at(-2)?.keyword !== "as") return this.text(arg);
    return `${this.#add("prefix", ":=", first)}(${this.text(isNamedFirst ? arg.slice(2) : arg.slice(0, -2))})`;
  }
}

function argumentsOf(inside: readonly Piece[], isWorded: boolean): Piece[][] {
  let inParameters = false;
  return splitAt(inside, (piece) => {
    if (piece.keyword === "lambda") inParameters = inside.some(({ keyword, at }) => keyword === ":" && at > piece.at);
    if (piece.keyword === ":") inParameters = false;
    return !inParameters && (isWorded ? SEPARATORS.has(piece.keyword) : piece.keyword === ",");
  });
}
