import { readNumber } from "./numbers.ts";
import { isValid, type Reading } from "./spelling.ts";

const LOCAL_SIGNS = String
  .raw`[A-Z]{0,3}\p{Sc}(?<!¢)|[Kk]r\.?|zł|Kč|Ft|lei|лв\.?|руб\.?|грн\.?|S?Fr\.?|Rs\.?|Rp|RM|TL|R|円|元|원`;
const UNIT = `${LOCAL_SIGNS}|[A-Z]{3}|%`;
const SIGNS = String.raw`[-+\u2212(]?`;
const AMOUNT = new RegExp(
  String.raw`^(${SIGNS})\s*(${UNIT})?\s*(${SIGNS})\s*([\d.,](?:.*[\d.,])?|-)\s*([-)]?)\s*(${UNIT})?\s*([-)]?)$`,
  "u",
);
const CODES = new Set(Intl.supportedValuesOf("currency"));

/** A number as a report prints it. */
export interface Amount {
  /** A percentage is a fraction, as in a spreadsheet: 12% is 0.12. */
  value: Reading;
  /** Its currency, or `%`. */
  unit?: string;
}

/** Reads a number that may have a currency or a percent sign, such as `($1,234.50)`, `12,5 %` or `EUR -5`. */
export function readAmount(text: string): Amount {
  const plain = readNumber(text);
  if (isValid(plain) || text.length > 400) return { value: plain };
  const [, outer, before, inner, digits, closing, after, last] = AMOUNT.exec(text) ?? [];
  const unit = before ?? after;
  if (!digits || (before && after) || (/^[A-Z]{3}$/.test(unit) && !CODES.has(unit))) return { value: plain };
  // A lone R before digits is more often a code than an amount in rand.
  if (unit === "R" && !/^\W*R\s/.test(text)) return { value: plain };
  // Accounting formats print zero as a dash after the currency.
  const value = readNumber(outer + inner + (digits === "-" && unit && unit !== "%" ? "0" : digits) + closing + last);
  if (unit === "%") return { value: mapReading(value, hundredth), unit };
  // Where these signs stand first, a comma before three digits is no decimal mark.
  const isGrouped = typeof value === "object" && /[$£¥₹]/.test(before ?? "") && /^[1-9]\d{0,2},\d{3}$/.test(digits);
  return { value: isGrouped ? value.meanings["."] : value, unit };
}

function mapReading(reading: Reading, change: (number: string) => string): Reading {
  if (typeof reading !== "object") return reading && change(reading);
  const meanings = Object.entries(reading.meanings).map(([mark, number]) => [mark, number && change(number)]);
  return { ...reading, meanings: Object.fromEntries(meanings) };
}

function hundredth(number: string): string {
  const [, sign, whole, part = "", power = ""] = /^(-?)(\d+)(?:\.(\d+))?(e.*)?$/i.exec(number)!;
  const padded = whole.padStart(3, "0");
  return `${sign}${padded.slice(0, -2)}.${padded.slice(-2)}${part}${power}`;
}
