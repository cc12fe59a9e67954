import { Buffer } from "node:buffer";
import { type ColumnType, decimalOf } from "../../../engine/table/columns.ts";
import { jsonFault } from "../formats/json_syntax.ts";
import { readAmount } from "./amounts.ts";
import { toDecimal, toInt64, withoutFloatNoise } from "./numbers.ts";
import { isValid, type Reading } from "./spelling.ts";
import { FIRST_SHORT_YEAR, hasShortYear, readDigitsAsMoment, readMoment, readTime } from "./times.ts";

/** Converts text to one type in two steps, `read` and `fit`. In between, the caller resolves ambiguous formats. */
export interface Converter {
  read(text: string): Reading;
  /** Text that DuckDB casts exactly, or undefined if the type cannot hold the value. */
  fit(standard: string): string | undefined;
}

export interface Settings {
  /** The zone of timestamps that name none. */
  timeZone?: string;
  twoDigitYearsFrom?: number;
  /** Called when digits or a currency are dropped, or a century is guessed. */
  warn(what: string): void;
}

export const TRUE_WORDS = ["true", "t", "yes", "y", "1", "on"];
export const FALSE_WORDS = ["false", "f", "no", "n", "0", "off"];
const NOT_FINITE = /^(nan|[-+]?inf(inity)?)$/i;
const HAS_ZONE = /T.*[-+Z]/;

const same = (text: string): string => text;

/** For a type that is not an array. */
export function converterFor(type: ColumnType, { timeZone = "UTC", twoDigitYearsFrom, warn }: Settings): Converter {
  let [hasGuessed, firstUnit] = [false, ""];
  const moment = (text: string): Reading => {
    const reading = readDigitsAsMoment(text) ?? readMoment(text, twoDigitYearsFrom);
    if (!hasGuessed && twoDigitYearsFrom === undefined && hasShortYear(text) && isValid(reading)) {
      hasGuessed = true;
      warn(
        `the century of two-digit years is guessed: they are taken for ${FIRST_SHORT_YEAR} to ${
          FIRST_SHORT_YEAR + 99
        }; ` +
          'set "twoDigitYearsFrom" to the earliest year that they can mean',
      );
    }
    return reading;
  };
  const readNumber = (text: string): Reading => {
    const { value, unit } = readAmount(text);
    if (unit && unit !== (firstUnit ||= unit) && isValid(value)) {
      warn(`there are amounts in both ${firstUnit} and ${unit}, and only their numbers are stored`);
    }
    return value;
  };
  const toMicroseconds = (text: string): string =>
    text.replace(/(\.\d{6})(\d+)/, (_, kept: string, dropped: string) => {
      if (Number(dropped) > 0) warn("times are cut to the microsecond");
      return kept;
    });
  const withClock = (text: string): string => text.length === 10 ? `${text}T00:00:00` : toMicroseconds(text);
  const decimal = decimalOf(type);
  if (decimal) {
    const fit = (number: string): string | undefined => toDecimal(number, decimal.precision, decimal.scale);
    const denoised = (number: string): string | undefined => {
      const value = fit(withoutFloatNoise(number) ?? number);
      if (value) warn("float noise, as in 0.30000000000000004, is rounded off");
      return value;
    };
    return { read: readNumber, fit: (number) => fit(number) ?? denoised(number) };
  }
  switch (type) {
    case "int64":
      return { read: readNumber, fit: toInt64 };
    case "float64":
      return {
        read: (text) => NOT_FINITE.test(text) ? text : readNumber(text),
        fit: (number) => NOT_FINITE.test(number) || Number.isFinite(Number(number)) ? number : undefined,
      };
    case "boolean":
      return {
        read: (text) => text.toLowerCase(),
        fit: (word) => TRUE_WORDS.includes(word) ? "true" : FALSE_WORDS.includes(word) ? "false" : undefined,
      };
    case "date":
      return { read: moment, fit: (text) => /^.{10}(T00:00:00(\.0+)?Z?)?$/.test(text) ? text.slice(0, 10) : undefined };
    case "time":
      return { read: readTime, fit: toMicroseconds };
    case "datetime":
      return { read: moment, fit: (text) => HAS_ZONE.test(text) ? undefined : withClock(text) };
    case "timestamp":
      return { read: moment, fit: (text) => HAS_ZONE.test(text) ? withClock(text) : inZone(withClock(text), timeZone) };
    case "bytes":
      return { read: same, fit: (text) => Buffer.from(text, "base64").toString("base64") === text ? text : undefined };
    case "json":
      return { read: same, fit: (text) => jsonFault(text) ? undefined : text };
    default:
      return { read: same, fit: same };
  }
}

function inZone(local: string, timeZone: string): string {
  if (timeZone === "UTC") return `${local}Z`;
  return Temporal.PlainDateTime.from(local).toZonedDateTime(timeZone).toInstant().toString();
}
