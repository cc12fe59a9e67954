import type { Buffer } from "node:buffer";
import { type ColumnType, decimalOf, elementOf, type ScalarType } from "../../engine/table/columns.ts";
import type { Dialect } from "../../engine/warehouse/dialect.ts";
import { decimalAt, endOfName, isOrdinaryDate, longAt, sizeOf, TYPE } from "./json_writer.ts";

/** The kinds of value that decide a column's type, as bits. Checkpoints hold these numbers. */
export const KIND = {
  string: 1,
  objectId: 2,
  int: 4,
  /** An integer that a double cannot hold. */
  wideInt: 8,
  double: 16,
  decimal: 32,
  /** NaN or an infinity, as a Decimal128. */
  endlessDecimal: 64,
  boolean: 128,
  date: 256,
  binary: 512,
  array: 1024,
  /** Only among an array's items. */
  null: 2048,
  other: 4096,
  uuid: 8192,
} as const;

/** Every kind of value that a field has held. Nothing is ever removed, so its column's type only widens. */
export type ObservedKinds = {
  kinds: number;
  /** The kinds of its arrays' items. */
  items: number;
  /** The most digits before and after the point in a Decimal128. */
  whole: number;
  scale: number;
};

const PLAIN_KINDS: Record<number, number> = {
  [TYPE.string]: KIND.string,
  [TYPE.objectId]: KIND.objectId,
  [TYPE.int]: KIND.int,
  [TYPE.double]: KIND.double,
  [TYPE.boolean]: KIND.boolean,
  [TYPE.date]: KIND.date,
  [TYPE.binary]: KIND.binary,
  [TYPE.array]: KIND.array,
  [TYPE.null]: KIND.null,
  [TYPE.undefined]: KIND.null,
};

/** Adds the value at `at` to what has been seen. */
export function observe(seen: ObservedKinds, type: number, bson: Buffer, at: number): void {
  seen.kinds |= kindOf(seen, type, bson, at) & ~KIND.null;
  if (type !== TYPE.array) return;
  for (let item = at + 4; bson[item] && !(seen.items & KIND.other);) {
    const value = endOfName(bson, item + 1) + 1;
    seen.items |= kindOf(seen, bson[item], bson, value);
    item = value + sizeOf(bson[item], bson, value);
  }
}

function kindOf(seen: ObservedKinds, type: number, bson: Buffer, at: number): number {
  if (type === TYPE.long) return Number.isSafeInteger(longAt(bson, at)) ? KIND.int : KIND.wideInt;
  // A field that is already loaded as bytes stays so.
  if (isUuid(type, bson, at) && !((seen.kinds | seen.items) & KIND.binary)) return KIND.uuid;
  if (type === TYPE.date && !isOrdinaryDate(longAt(bson, at))) return KIND.other;
  if (type !== TYPE.decimal) return PLAIN_KINDS[type] ?? KIND.other;
  const [, whole, fraction = "", exponent = 0] = /^-?(\d+)(?:\.(\d+))?(?:E(.+))?$/.exec(decimalAt(bson, at)) ?? [];
  if (whole === undefined) return KIND.endlessDecimal;
  seen.whole = Math.max(seen.whole, whole.length + Number(exponent));
  seen.scale = Math.max(seen.scale, fraction.length - Number(exponent));
  return KIND.decimal;
}

/** Only subtype 4. Drivers wrote the older subtype 3 in different byte orders. */
function isUuid(type: number, bson: Buffer, at: number): boolean {
  return type === TYPE.binary && bson[at + 4] === 4 && bson.readInt32LE(at) === 16;
}

const INTEGERS = KIND.int | KIND.wideInt;

/** The narrowest type that holds every value seen. `nullItems` says whether the warehouse's arrays can hold NULL. */
export function typeFor(seen: ObservedKinds, nullItems: boolean): ColumnType {
  if (seen.kinds !== KIND.array) return scalarFor(seen.kinds, seen);
  const item = scalarFor(nullItems ? seen.items & ~KIND.null : seen.items, seen);
  return item === "json" ? item : `${item}[]`;
}

function scalarFor(kinds: number, { whole, scale }: ObservedKinds): ScalarType {
  const only = (allowed: number): boolean => (kinds & ~allowed) === 0;
  if (only(KIND.string | KIND.objectId | KIND.uuid)) return "string";
  if (only(INTEGERS)) return "int64";
  if (only(KIND.int | KIND.double)) return "float64";
  if (only(INTEGERS | KIND.decimal | KIND.endlessDecimal)) {
    const digits = Math.max(whole, kinds & INTEGERS ? 19 : 0) + scale;
    return digits > 38 || kinds & KIND.endlessDecimal ? "string" : `decimal(38,${scale})`;
  }
  return only(KIND.boolean) ? "boolean" : only(KIND.date) ? "timestamp" : only(KIND.binary) ? "bytes" : "json";
}

/** The type as which DuckDB reads a field's Extended JSON, and the SQL that turns it into the column's value. */
export interface Decoder {
  readAs: string;
  decode(field: string): string;
}

export function decoderFor(dialect: Dialect, type: ColumnType, { kinds, items }: ObservedKinds): Decoder {
  const element = elementOf(type);
  if (element) {
    const { readAs, decode } = decoderFor(dialect, element, { kinds: items & ~KIND.null } as ObservedKinds);
    return { readAs: `${readAs}[]`, decode: (field) => `[${decode("item")} for item in ${field}]` };
  }
  const name = dialect.typeName({ type });
  if (type === "json" || type === "int64" || type === "boolean" || (type === "string" && !(kinds & ~KIND.string))) {
    return { readAs: name, decode: (field) => field };
  }
  const wrapped = (path: string, convert: (text: string) => string): Decoder => ({
    readAs: "JSON",
    decode: (field) => convert(`coalesce((${field} ->> '$.${path}'), (${field} ->> '$'))`),
  });
  const cast = (text: string): string => `cast(${text} as ${name})`;
  if (type === "bytes") return wrapped('"$binary".base64', (text) => `from_base64(${text})`);
  if (type === "timestamp") {
    return wrapped('"$date"', (text) => `make_timestamptz(epoch_us(cast(${text} as timestamp)))`);
  }
  if (kinds & KIND.uuid) {
    const uuid = (field: string): string =>
      `cast(cast(lower(hex(from_base64(${field} ->> '$."$binary".base64'))) as uuid) as varchar)`;
    const other = wrapped('"$oid"', cast);
    return { readAs: "JSON", decode: (field) => `coalesce(${uuid(field)}, ${other.decode(field)})` };
  }
  if (type === "float64") return wrapped('"$numberDouble"', cast);
  return wrapped(decimalOf(type) || !(kinds & KIND.objectId) ? '"$numberDecimal"' : '"$oid"', cast);
}
