import type { ColumnType } from "../../../engine/table/columns.ts";
import type { DataFile } from "../formats/data_file.ts";
import type { Options } from "../options.ts";
import { readNumber } from "./numbers.ts";
import { conventionsOf, type Reading, type Spelling } from "./spelling.ts";
import { readMoment } from "./times.ts";

/** A longer integer is treated as an id and kept as text, because spreadsheets and browsers would round it. */
export const LONGEST_INFERRED_INTEGER = 15;
/** An inferred decimal has this many digits before its point, so that an int64 column can widen to it. */
const WHOLE_DIGITS = 19;
const LONGEST_PLAIN_SCALE = 9;
const DOUBLE_DIGITS = 17;

// Leading zeros, a leading plus, spaces or a bare "e" suggest a code or a phone number, so they do not match.
const LOOKS_NUMERIC = /^-?(0|[1-9][\d.,\u00a0\u202f]*?)([.,]\d+([eE][-+]?\d+)?|[eE][-+]\d+)?$/;
const LOOKS_LIKE_ADDRESS = /^\d{1,3}(\.[12]\d\d){3}$/;
// Texts such as 1.2.10 could be dates or versions. Only those with a four-digit year can count as dates.
const LOOKS_LIKE_VERSION = /^\d\d?[.-]\d\d?[.-]\d\d$|^\d{4}\.(\d\.\d+|\d+\.\d)$/;

type Kind = "boolean" | "number" | "date" | "timestamp" | "string" | "json";

/** What the values of one field have in common. */
export class Profile {
  readonly #kinds = new Set<Kind>();
  /** For each option, the conventions under which every value so far is valid. */
  readonly #possible: Partial<Record<Spelling["option"], string[]>> = {};
  /** By decimal mark. */
  readonly #numbers: Record<string, { scale: number; digits: number; whole: number; hasPower: boolean }> = {};

  constructor(private readonly source: DataFile, private readonly options: Options) {}

  /** A cell's text. In JSON, `isString` tells that it stood in quotes. */
  add(text: string, isString = false): void {
    const isJson = this.source.format === "json";
    if (isJson && !isString && /^[[{]/.test(text)) return void this.#kinds.add("json");
    if (this.#kinds.has("string") && !this.options.columns) return;
    if (!isString && /^(true|false)$/i.test(text)) return void this.#kinds.add("boolean");
    const number = readNumber(text);
    const moment = isValid(number) ? undefined : readMoment(text);
    for (const reading of [number, moment]) if (typeof reading === "object") this.#narrow(reading);
    if (isValid(number) && !isString && (isJson || this.#looksNumeric(text))) return this.#addNumber(number);
    const [meaning] = meaningsOf(moment);
    if (!meaning || LOOKS_LIKE_VERSION.test(text)) this.#kinds.add("string");
    else this.#kinds.add(meaning.length === 10 ? "date" : "timestamp");
  }

  /** The conventions that fit all values. Undefined if no value depends on one. */
  possible(option: Spelling["option"]): string[] | undefined {
    return this.#possible[option];
  }

  get isText(): boolean {
    return this.#kinds.has("string");
  }

  /** Undefined if there was no value. `exact` asks for a decimal wherever one can hold the numbers. */
  type(mark: string, exact: boolean): ColumnType | undefined {
    const kinds = [...this.#kinds].sort().join();
    if (kinds === "") return undefined;
    if (this.#kinds.has("json")) return "json";
    if (kinds === "date,timestamp") return "timestamp";
    if (kinds === "boolean" || kinds === "date" || kinds === "timestamp") return kinds;
    if (kinds !== "number" || this.#possible.decimalMark?.length === 0 || !this.#numbers[mark]) return "string";
    const { scale, digits, whole, hasPower } = this.#numbers[mark];
    if (whole > LONGEST_INFERRED_INTEGER) return "string";
    if (digits <= DOUBLE_DIGITS && (hasPower || scale > (exact ? WHOLE_DIGITS : LONGEST_PLAIN_SCALE))) return "float64";
    if (hasPower || scale > WHOLE_DIGITS) return "string";
    return scale === 0 ? "int64" : `decimal(${WHOLE_DIGITS + scale},${scale})`;
  }

  #looksNumeric(text: string): boolean {
    if (!LOOKS_NUMERIC.test(text) || LOOKS_LIKE_ADDRESS.test(text)) return false;
    // In a comma-delimited file, "1,2" is more likely a list than a number.
    const commaMayMark = this.options.decimalMark !== undefined || (this.source.delimiter ?? ",") !== ",";
    return commaMayMark || /^[^,.]*$|^[^.]*\.[^,.]*$/.test(text);
  }

  #narrow(spelling: Spelling): void {
    const valid = conventionsOf(spelling);
    if (valid.length === 0) return;
    this.#possible[spelling.option] = this.#possible[spelling.option]?.filter((one) => valid.includes(one)) ?? valid;
  }

  #addNumber(number: Reading): void {
    this.#kinds.add("number");
    for (const mark of [".", ","]) {
      const meaning = typeof number === "object" ? number.meanings[mark] : number;
      if (meaning === undefined) continue;
      const [, whole, part = "", power] = /(\d+)(?:\.(\d+))?(e)?/i.exec(meaning)!;
      const most = this.#numbers[mark] ??= { scale: 0, digits: 0, whole: 0, hasPower: false };
      most.scale = Math.max(most.scale, part.length);
      most.whole = Math.max(most.whole, whole.length);
      most.digits = Math.max(most.digits, (whole + part).replace(/^0+/, "").length);
      most.hasPower ||= power !== undefined;
    }
  }
}

function meaningsOf(reading: Reading): string[] {
  return (typeof reading === "object" ? Object.values(reading.meanings) : [reading]).filter((one) => one !== undefined);
}

function isValid(reading: Reading): boolean {
  return meaningsOf(reading).length > 0;
}
