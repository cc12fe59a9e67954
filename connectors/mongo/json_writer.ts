import { Buffer, isUtf8 } from "node:buffer";
import { BSON } from "mongodb";

/** BSON's type bytes. */
export const TYPE = {
  double: 1,
  string: 2,
  document: 3,
  array: 4,
  binary: 5,
  undefined: 6,
  objectId: 7,
  boolean: 8,
  date: 9,
  null: 10,
  regex: 11,
  pointer: 12,
  code: 13,
  symbol: 14,
  scopedCode: 15,
  int: 16,
  timestamp: 17,
  long: 18,
  decimal: 19,
} as const;

const [QUOTE, BACKSLASH, COMMA, COLON] = [34, 92, 44, 58];
const FIRST_DATE = Date.parse("0001-01-01T00:00:00Z");
const LAST_DATE = Date.parse("9999-12-31T23:59:59.999Z");

/** The bytes of the value at `at`. */
export function sizeOf(type: number, bson: Buffer, at: number): number {
  switch (type) {
    case TYPE.string:
    case TYPE.code:
    case TYPE.symbol:
      return 4 + bson.readInt32LE(at);
    case TYPE.document:
    case TYPE.array:
    case TYPE.scopedCode:
      return bson.readInt32LE(at);
    case TYPE.binary:
      return 5 + bson.readInt32LE(at);
    case TYPE.pointer:
      return 16 + bson.readInt32LE(at);
    case TYPE.regex:
      return endOfName(bson, endOfName(bson, at) + 1) + 1 - at;
    default:
      return FIXED_SIZES[type] ?? 0;
  }
}

const FIXED_SIZES: Record<number, number> = { 1: 8, 7: 12, 8: 1, 9: 8, 16: 4, 17: 8, 18: 8, 19: 16 };

export function endOfName(bson: Buffer, at: number): number {
  while (bson[at]) at++;
  return at;
}

/** Reads an int64. Values beyond 2^53 are rounded. */
export function longAt(bson: Buffer, at: number): number {
  return bson.readInt32LE(at + 4) * 2 ** 32 + bson.readUInt32LE(at);
}

export function decimalAt(bson: Buffer, at: number): string {
  return new BSON.Decimal128(bson.subarray(at, at + 16)).toString();
}

/** Whether the date is in the years 1 to 9999, which every warehouse can hold. */
export function isOrdinaryDate(ms: number): boolean {
  return ms >= FIRST_DATE && ms <= LAST_DATE;
}

/**
 * Writes BSON as relaxed Extended JSON, from bytes to bytes. Going through objects takes several times as long, and
 * reorders keys that look like numbers.
 */
export class JsonWriter {
  #out = Buffer.allocUnsafe(1 << 20);
  length = 0;
  /** Set when a text that is not UTF-8 has been written. The caller clears it. */
  badText = false;

  /** What was written. It is valid until the next write. */
  take(): Uint8Array {
    const bytes = this.#out.subarray(0, this.length);
    this.length = 0;
    return bytes;
  }

  /** Makes room for the JSON of so many bytes of BSON. */
  reserve(bytes: number): void {
    // At worst, a value of two bytes is written with a column's number and a wrapper.
    const needed = this.length + 32 * bytes + 64;
    if (needed > this.#out.length) this.#out = Buffer.concat([this.#out.subarray(0, this.length)], needed + (1 << 20));
  }

  ascii(text: string): void {
    const out = this.#out;
    let length = this.length;
    for (let index = 0; index < text.length; index++) out[length++] = text.charCodeAt(index);
    this.length = length;
  }

  /** Writes the element whose name starts at `name` as `"name":value`, and gives where it ends. */
  member(bson: Buffer, name: number): number {
    const end = endOfName(bson, name);
    this.#string(bson, name, end);
    this.#out[this.length++] = COLON;
    return this.value(bson[name - 1], bson, end + 1);
  }

  /** Writes the value at `at`, and gives where it ends. */
  value(type: number, bson: Buffer, at: number): number {
    if (type === TYPE.document || type === TYPE.array) return this.#nested(type === TYPE.array, bson, at);
    const end = at + sizeOf(type, bson, at);
    if (type === TYPE.string) this.#string(bson, at + 4, end - 1);
    else {
      const text = scalarText(type, bson, at, end);
      if (text !== undefined) this.ascii(text);
      else this.#rare(type, bson.subarray(at, end));
    }
    return end;
  }

  #rare(type: number, value: Buffer): void {
    // The driver checks all other text itself.
    if (type === TYPE.regex && !isUtf8(value)) this.badText = true;
    try {
      this.length += this.#out.write(rareText(type, value), this.length);
    } catch (error) {
      // The server has checked the structure, so only the text can be wrong.
      if (!BSON.BSONError.isBSONError(error)) throw error;
      this.badText = true;
    }
  }

  #nested(isArray: boolean, bson: Buffer, start: number): number {
    this.ascii(isArray ? "[" : "{");
    let at = start + 4;
    while (bson[at]) {
      if (at > start + 4) this.#out[this.length++] = COMMA;
      at = isArray ? this.value(bson[at], bson, endOfName(bson, at + 1) + 1) : this.member(bson, at + 1);
    }
    this.ascii(isArray ? "]" : "}");
    return at + 1;
  }

  #string(bson: Buffer, start: number, end: number): void {
    const out = this.#out;
    let length = this.length;
    let bits = 0;
    out[length++] = QUOTE;
    for (let at = start; at < end; at++) {
      const byte = bson[at];
      bits |= byte;
      if (byte >= 32 && byte !== QUOTE && byte !== BACKSLASH) out[length++] = byte;
      else length += out.write(JSON.stringify(String.fromCharCode(byte)).slice(1, -1), length, "latin1");
    }
    out[length++] = QUOTE;
    this.length = length;
    if (bits > 127 && !isUtf8(bson.subarray(start, end))) this.badText = true;
  }
}

/** The value's JSON, which is always ASCII. Undefined for rare types. */
function scalarText(type: number, bson: Buffer, at: number, end: number): string | undefined {
  switch (type) {
    case TYPE.int:
      return String(bson.readInt32LE(at));
    case TYPE.long:
      return String(bson.readBigInt64LE(at));
    case TYPE.double: {
      const number = bson.readDoubleLE(at);
      if (!Number.isFinite(number)) return `{"$numberDouble":"${number}"}`;
      if (Object.is(number, -0)) return "-0.0";
      return Number.isInteger(number) && Math.abs(number) < 1e21 ? `${number}.0` : String(number);
    }
    case TYPE.boolean:
      return bson[at] ? "true" : "false";
    case TYPE.null:
    case TYPE.undefined:
      return "null";
    case TYPE.objectId:
      return `{"$oid":"${bson.toString("hex", at, end)}"}`;
    case TYPE.date: {
      const ms = longAt(bson, at);
      return isOrdinaryDate(ms)
        ? `{"$date":"${new Date(ms).toISOString()}"}`
        : `{"$date":{"$numberLong":"${bson.readBigInt64LE(at)}"}}`;
    }
    case TYPE.decimal:
      return `{"$numberDecimal":"${decimalAt(bson, at)}"}`;
    case TYPE.binary:
      return `{"$binary":{"base64":"${bson.toString("base64", at + 5, end)}",` +
        `"subType":"${bson.toString("hex", at + 4, at + 5)}"}}`;
  }
}

function rareText(type: number, value: Buffer): string {
  const document = Buffer.concat([Buffer.from([0, 0, 0, 0, type, "v".charCodeAt(0), 0]), value, Buffer.from([0])]);
  document.writeInt32LE(document.length);
  return BSON.EJSON.stringify(BSON.deserialize(document, { bsonRegExp: true, promoteValues: false }).v);
}
