import { isUtf8 } from "node:buffer";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { Field } from "./columns.ts";
import { decodeField, isDatetime, isInteger } from "./values.ts";

export const LONGEST_ROW = 8 << 20;
const PIECE = 1 << 18;
const FLUSH_AT = 1 << 20;

const TAB = 9;
const LF = 10;
const CR = 13;
const BACKSLASH = 92;
const FOUR_TABS = 0x09090909;

/** What follows a backslash in the output, for each byte that the feed escapes. */
const LETTERS = new Uint8Array(256);
LETTERS[TAB] = "t".charCodeAt(0);
LETTERS[LF] = "n".charCodeAt(0);
LETTERS[CR] = "r".charCodeAt(0);
LETTERS[BACKSLASH] = "b".charCodeAt(0);

const DROPPED = 0;
const TEXT = 1;
const TYPED = 2;

/**
 * Counts the plain bytes at the start of a 4-byte little-endian word. A byte is not plain if it is CR or lower, a
 * backslash or, with `checkUtf8`, non-ASCII.
 */
function plainBytes(word: number, checkUtf8: boolean): number {
  const zeroAtBackslash = word ^ 0x5c5c5c5c;
  // A subtraction borrows from the top bit of each byte that is too small.
  const small = ((word - 0x0e0e0e0e) & ~word) | ((zeroAtBackslash - 0x01010101) & ~zeroAtBackslash);
  const special = (checkUtf8 ? small | word : small) & 0x80808080;
  return special === 0 ? 4 : (31 - Math.clz32(special & (~special + 1))) >> 3;
}

export interface RowFormat {
  /** The file, for errors. */
  label: string;
  fields: readonly Field[];
  /** A lookup's rows may be shorter than `fields`, and may end in CRLF. */
  lenient?: boolean;
  /** ASCII text for a last field that every row is given. */
  tag?: string;
}

export type FieldUse = Pick<RowScanner, "filled" | "escaped">;

/**
 * Checks a feed's rows and rewrites them so that a strict reader needs neither quotes nor escapes: the kept fields in
 * UTF-8, each followed by a tab, then the tag and LF. In a field, tab, LF, CR and backslash are `\t`, `\n`, `\r`, `\b`.
 */
export class RowScanner {
  rows = 0;
  /** The most fields in a row, and the most bytes written for one. */
  widest = 0;
  longest = 0;
  /** 1 for each position whose output holds a backslash. */
  readonly escaped: Uint8Array;
  /** 1 for each position that is not always empty. */
  readonly filled: Uint8Array;
  readonly #kinds: Uint8Array;
  readonly #keptBefore: Int32Array;
  readonly #rowEnd: Uint8Array;
  #out = new Uint8Array(0);
  #length = 0;
  #emitted = 0;
  #rowStart = 0;
  #fieldStart = 0;
  #column = 0;
  /** How many bytes of the current row came in earlier chunks. */
  #carried = 0;
  #afterBackslash = false;
  #maybeNotUtf8 = false;
  /** Thrown only at the end of the row, because a wrong number of fields would be the better error. */
  #badValue?: HeadraceError;

  /** The buffer passed to `emit` is reused once it returns. */
  constructor(private readonly format: RowFormat, private readonly emit: (rows: Uint8Array, count: number) => void) {
    this.#kinds = Uint8Array.from(
      format.fields,
      ({ kept, type }) => !kept ? DROPPED : type === "string" ? TEXT : TYPED,
    );
    this.#keptBefore = new Int32Array(format.fields.length + 1);
    format.fields.forEach(({ kept }, i) => this.#keptBefore[i + 1] = this.#keptBefore[i] + Number(kept));
    this.filled = new Uint8Array(format.fields.length);
    this.escaped = new Uint8Array(format.fields.length);
    this.#rowEnd = new TextEncoder().encode(`${format.tag ?? ""}\n`);
  }

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length; at += PIECE) {
      const piece = new Uint8Array(chunk.buffer, chunk.byteOffset + at, Math.min(PIECE, chunk.length - at));
      this.#makeRoom(piece.length);
      // No UTF-8 character contains an LF byte, so one check covers all fields between the first and last LF.
      const [first, last] = [piece.indexOf(LF) + 1, piece.lastIndexOf(LF) + 1];
      this.#scan(piece, 0, first, true);
      this.#scan(piece, first, last, !isUtf8(piece.subarray(first, last)));
      this.#scan(piece, last, piece.length, true);
      if (this.#carried > LONGEST_ROW) throw this.#tooLong();
      if (this.#rowStart >= FLUSH_AT) this.#flush();
    }
  }

  /** The last row may lack its LF. */
  end(): void {
    this.#makeRoom(2);
    if (this.#afterBackslash) this.#out[this.#length++] = LETTERS[BACKSLASH];
    this.#afterBackslash = false;
    if (this.#carried > 0) this.#scan(Uint8Array.of(LF), 0, 1, true);
    this.#flush();
  }

  /**
   * Reserves for the worst case: conversion to UTF-8 can triple a field, any byte can end a row, and the scan writes
   * four bytes at a time.
   */
  #makeRoom(bytes: number): void {
    const needed = 3 * this.#length + (bytes + 4) * (3 + this.#rowEnd.length);
    if (needed <= this.#out.length) return;
    const grown = new Uint8Array(2 * needed);
    grown.set(this.#out.subarray(0, this.#length));
    this.#out = grown;
  }

  // The hot loop: its state is in local variables, and it makes no objects for clean rows.
  #scan(input: Uint8Array, start: number, end: number, checkUtf8: boolean): void {
    if (start === end) return;
    const out = this.#out;
    const kinds = this.#kinds;
    const filled = this.filled;
    const width = kinds.length;
    const keptBefore = this.#keptBefore;
    const inWords = new DataView(input.buffer, input.byteOffset, input.length);
    const outWords = new DataView(out.buffer);
    let length = this.#length;
    let fieldStart = this.#fieldStart;
    let column = this.#column;
    let maybeNotUtf8 = this.#maybeNotUtf8;
    let rowFrom = start - this.#carried;
    let i = start;
    if (this.#afterBackslash) {
      this.#afterBackslash = false;
      out[length++] = LETTERS[input[i]] ? LETTERS[input[i++]] : LETTERS[BACKSLASH];
    }
    while (i < end) {
      // Four bytes at a time through plain text, and through the long runs of empty fields.
      while (i + 4 <= end) {
        const word = inWords.getInt32(i, true);
        outWords.setInt32(length, word, true);
        if (word === FOUR_TABS && length === fieldStart && column + 4 < width) {
          fieldStart = length += keptBefore[column + 4] - keptBefore[column];
          column += 4;
          i += 4;
          continue;
        }
        const plain = plainBytes(word, checkUtf8);
        i += plain;
        length += plain;
        if (plain < 4) break;
      }
      if (i === end) break;
      const byte = input[i++];
      if (byte === TAB || byte === LF) {
        const kind = column < width ? kinds[column] : DROPPED;
        if (kind === DROPPED) length = fieldStart;
        else {
          if (length > fieldStart) {
            filled[column] = 1;
            if (maybeNotUtf8) length = this.#toUtf8(fieldStart, length);
            if (kind === TYPED) this.#checkValue(column, fieldStart, length);
          }
          out[length++] = TAB;
        }
        maybeNotUtf8 = false;
        column++;
        if (byte === LF) {
          length = this.#endRow(column, length, i - rowFrom);
          column = 0;
          rowFrom = i;
        }
        fieldStart = length;
      } else if (byte === BACKSLASH || byte === CR) {
        if (column < width) this.escaped[column] = 1;
        out[length++] = BACKSLASH;
        if (byte === CR) out[length++] = LETTERS[CR];
        else if (i === end) this.#afterBackslash = true;
        // A backslash that escapes nothing is a literal backslash.
        else out[length++] = LETTERS[input[i]] ? LETTERS[input[i++]] : LETTERS[BACKSLASH];
      } else {
        if (byte >= 0x80 && checkUtf8) maybeNotUtf8 = true;
        out[length++] = byte;
      }
    }
    this.#length = length;
    this.#fieldStart = fieldStart;
    this.#column = column;
    this.#maybeNotUtf8 = maybeNotUtf8;
    this.#carried = end - rowFrom;
  }

  /** Makes a field UTF-8, and gives its new end. */
  #toUtf8(start: number, end: number): number {
    const bytes = this.#out.subarray(start, end);
    if (isUtf8(bytes)) return end;
    return start + new TextEncoder().encodeInto(decodeField(bytes), this.#out.subarray(start)).written;
  }

  #checkValue(column: number, start: number, end: number): void {
    const { name, type } = this.format.fields[column];
    if (type === "int64" ? isInteger(this.#out, start, end) : isDatetime(this.#out, start, end)) return;
    const found = JSON.stringify(decodeField(this.#out.subarray(start, Math.min(end, start + 60))));
    const expected = type === "int64" ? "a whole number" : "a time such as 2025-12-31 23:59:59";
    this.#badValue ??= this.#fault(
      `expected ${expected} in ${name}, found ${found}`,
      `to load it as text, set types: { ${JSON.stringify(name)}: "string" }`,
    );
  }

  /** Gives the output's new length. */
  #endRow(width: number, end: number, bytesRead: number): number {
    const { fields, lenient } = this.format;
    const out = this.#out;
    if (bytesRead > LONGEST_ROW) throw this.#tooLong();
    if (lenient ? width > fields.length : width !== fields.length) {
      throw this.#fault(`expected ${lenient ? "at most " : ""}${fields.length} fields, found ${width}`);
    }
    if (this.#badValue) throw this.#badValue;
    if (lenient && end - this.#rowStart >= 3 && out[end - 3] === BACKSLASH && out[end - 2] === LETTERS[CR]) {
      end -= 2;
      out[end - 1] = TAB;
    }
    for (let i = 0; i < this.#rowEnd.length; i++) out[end++] = this.#rowEnd[i];
    this.rows++;
    this.widest = Math.max(this.widest, width);
    this.longest = Math.max(this.longest, end - this.#rowStart);
    return this.#rowStart = end;
  }

  #flush(): void {
    const whole = this.#rowStart;
    this.emit(this.#out.subarray(0, whole), this.rows - this.#emitted);
    this.#emitted = this.rows;
    this.#out.copyWithin(0, whole, this.#length);
    this.#length -= whole;
    this.#fieldStart -= whole;
    this.#rowStart = 0;
  }

  #tooLong(): HeadraceError {
    return this.#fault(`it is longer than the limit of ${LONGEST_ROW} bytes`);
  }

  #fault(problem: string, fix?: string): HeadraceError {
    return new HeadraceError(`${this.format.label}, row ${this.rows + 1}: ${problem}`, { fix });
  }
}
