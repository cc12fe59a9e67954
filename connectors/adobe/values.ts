import { isUtf8 } from "node:buffer";

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
const windows1252 = new TextDecoder("windows-1252");

/** Adobe does not re-encode what a site sends, so each field may have a different encoding. */
export function decodeField(bytes: Uint8Array): string {
  return (isUtf8(bytes) ? utf8 : windows1252).decode(bytes);
}

const [MINUS, ZERO, NINE] = [0x2d, 0x30, 0x39];

/** Whether the bytes are a whole number that int64 holds. A cast would round "1.5" in silence. */
export function isInteger(bytes: Uint8Array, start: number, end: number): boolean {
  const first = bytes[start] === MINUS ? start + 1 : start;
  for (let i = first; i < end; i++) if (bytes[i] < ZERO || bytes[i] > NINE) return false;
  if (end - first <= 18) return end > first;
  if (end - first > 19) return false;
  const value = BigInt(utf8.decode(bytes.subarray(start, end)));
  return BigInt.asIntN(64, value) === value;
}

const DATETIME = new TextEncoder().encode("0000-00-00 00:00:00");
const MONTH_DAYS = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** Whether the bytes are a real time, written as `2015-07-13 00:26:18`. */
export function isDatetime(bytes: Uint8Array, start: number, end: number): boolean {
  if (end - start !== DATETIME.length) return false;
  for (let i = 0; i < DATETIME.length; i++) {
    const byte = bytes[start + i];
    if (DATETIME[i] === ZERO ? byte < ZERO || byte > NINE : byte !== DATETIME[i]) return false;
  }
  const year = twoDigits(bytes, start) * 100 + twoDigits(bytes, start + 2);
  const month = twoDigits(bytes, start + 5);
  const day = twoDigits(bytes, start + 8);
  const leapDay = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  return year > 0 && month <= 12 && day > 0 && day <= MONTH_DAYS[month] + leapDay &&
    twoDigits(bytes, start + 11) < 24 && twoDigits(bytes, start + 14) < 60 && twoDigits(bytes, start + 17) < 60;
}

function twoDigits(bytes: Uint8Array, at: number): number {
  return (bytes[at] - ZERO) * 10 + bytes[at + 1] - ZERO;
}
