import { Buffer } from "node:buffer";
import { inspect } from "node:util";
import { HeadraceError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { type Column, type ColumnType, decimalOf, elementOf } from "./columns.ts";

/** A value as text that an engine casts to its column's type without loss. Bytes are base64. */
export type Encoded = string | null | Encoded[];

/** Gives undefined for a value that the type cannot hold exactly. */
type Encoder = (value: unknown) => Encoded | undefined;

const DATE = String.raw`\d{4}-\d\d-\d\d`;
const TIME = String.raw`(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,6}0*)?)?`;

function temporal(pattern: string, fromDate: (iso: string) => string | undefined): Encoder {
  const shape = new RegExp(`^${pattern}$`);
  return (value) => {
    if (value instanceof Temporal.ZonedDateTime) value = value.toInstant();
    const text = value instanceof Date
      ? fromDate(value.toJSON() ?? "")
      : typeof value === "number"
      ? ""
      : String(value);
    if (text === undefined || !shape.test(text)) return undefined;
    const day = /^\d{4}-\d\d-\d\d/.exec(text)?.[0];
    if (day && !new Date(`${day}T00:00Z`).toJSON()?.startsWith(day)) return undefined;
    // Engines want seconds before an offset.
    return text.replace(/^(.{10}[T ]\d\d:\d\d)(?!:)/, "$1:00");
  };
}

function decimal(precision: number, scale: number): Encoder {
  return (value) => {
    const small = typeof value === "number" && Math.abs(value) < 1e-6 && Number(value.toFixed(scale)) === value;
    const exact = typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER;
    const text = small ? value.toFixed(scale) : typeof value === "object" || !exact ? "" : String(value);
    const [, whole, fraction = ""] = /^[-+]?(?=\.?\d)0*(\d*)(?:\.(\d*?)0*)?$/.exec(text) ?? [];
    return whole !== undefined && whole.length <= precision - scale && fraction.length <= scale ? text : undefined;
  };
}

function jsonText(value: unknown): string | undefined {
  try {
    if (typeof value === "string") return JSON.parse(value) === undefined ? undefined : value;
    return JSON.stringify(value, (_, item) => {
      if (typeof item === "number" && !Number.isFinite(item)) throw new RangeError("JSON has no such number");
      return typeof item === "bigint"
        ? (JSON as JSON & { rawJSON(text: string): unknown }).rawJSON(String(item))
        : item;
    });
  } catch {
    return undefined;
  }
}

const SCALARS: Record<string, Encoder> = {
  string: (value) => typeof value === "string" && value.isWellFormed() ? value : undefined,
  int64(value) {
    if (typeof value === "number") return Number.isSafeInteger(value) ? String(value) : undefined;
    if (typeof value !== "bigint" && !(typeof value === "string" && /^-?\d{1,19}$/.test(value))) return undefined;
    return BigInt.asIntN(64, BigInt(value)) === BigInt(value) ? String(value) : undefined;
  },
  float64: (value) =>
    typeof value === "number" || (typeof value === "string" && /^(NaN|-?Infinity|-?\d+(\.\d+)?)$/.test(value))
      ? String(value)
      : undefined,
  boolean: (value) => typeof value === "boolean" ? String(value) : undefined,
  date: temporal(DATE, (iso) => iso.endsWith("T00:00:00.000Z") ? iso.slice(0, 10) : undefined),
  time: temporal(TIME, () => undefined),
  timestamp: temporal(`${DATE}(?:[T ]${TIME}(?:Z|[-+]\\d\\d(?::?\\d\\d)?)?)?`, (iso) => iso),
  datetime: temporal(`${DATE}(?:[T ]${TIME})?`, (iso) => iso.slice(0, -1)),
  bytes(value) {
    if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
    return typeof value === "string" && Buffer.from(value, "base64").toString("base64") === value ? value : undefined;
  },
  json: jsonText,
};

function encoderFor(type: ColumnType): Encoder {
  const element = elementOf(type);
  const digits = decimalOf(type);
  const ofElement = element && encoderFor(element);
  const encode: Encoder = !ofElement ? (digits ? decimal(digits.precision, digits.scale) : SCALARS[type]) : (value) => {
    const items = Array.isArray(value) ? Array.from(value, ofElement) : [undefined];
    return items.includes(undefined) ? undefined : items as Encoded[];
  };
  return (value) => value === null || value === undefined ? null : encode(value);
}

const FIXES: Record<string, string> = {
  int64: "pass a whole number, as a bigint or text past 2^53",
  json: "pass an object, or JSON text",
  date: 'pass text such as "2025-12-01"',
  timestamp: 'pass a Date, or text such as "2025-12-01T10:00:00.123456Z"',
};

/** Makes the function that turns row `number` into its values, in the order of `columns`. */
export function rowEncoder(columns: readonly Column[]): (row: unknown, number: number) => Encoded[] {
  const encoders = columns.map((column) => encoderFor(column.type));
  const names = new Set(columns.map((column) => column.name));
  const show = (value: unknown): string => inspect(value, { breakLength: Infinity, depth: 1 }).slice(0, 200);
  return (row, number) => {
    if (typeof row !== "object" || row === null || Array.isArray(row)) {
      throw new HeadraceError(`row ${number} is ${show(row)}`, { fix: "give one object a row, keyed by column" });
    }
    const extra = Object.keys(row).find((key) => !names.has(key));
    if (extra !== undefined) {
      throw new HeadraceError(`row ${number} has "${extra}", which is not a declared column`, {
        fix: didYouMean(extra, names) ?? "add it to columns, or leave it out of the row",
      });
    }
    return columns.map(({ name, type }, index) => {
      const value = Object.hasOwn(row, name) ? (row as Record<string, unknown>)[name] : null;
      const encoded = encoders[index](value);
      if (encoded !== undefined) return encoded;
      throw new HeadraceError(`row ${number}, column "${name}": ${type} cannot hold ${show(value)} exactly`, {
        fix: FIXES[type] ?? "convert the value, or change the column's type",
      });
    });
  };
}
