import { fail, own, repr } from "../../engine/project/template/values.ts";
import { unsupported } from "../unsupported.ts";

const MONTHS = "January February March April May June July August September October November December".split(" ");
const DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split(" ");
const SHORTHANDS: Record<string, string> = {
  F: "%Y-%m-%d",
  T: "%H:%M:%S",
  X: "%H:%M:%S",
  D: "%m/%d/%y",
  x: "%m/%d/%y",
  R: "%H:%M",
};

const pad = (value: number, width = 2): string => String(value).padStart(width, "0");
const expanded = (format: string): string =>
  format.replace(/%(.)/g, (whole, code: string) => own(SHORTHANDS, code) ?? whole);

export function offsetText(seconds: number, separator: string): string {
  const minutes = Math.floor(Math.abs(seconds) / 60);
  return `${seconds < 0 ? "-" : "+"}${pad(Math.floor(minutes / 60))}${separator}${pad(minutes % 60)}`;
}

export function strftime(
  format: string,
  time: Temporal.PlainDateTime,
  zone?: { id: string; offsetSeconds: number },
): string {
  const { year, month, day, hour, dayOfWeek, dayOfYear } = time;
  const fields: Record<string, string | undefined> = {
    Y: pad(year, 4),
    y: pad(year % 100),
    m: pad(month),
    d: pad(day),
    e: String(day).padStart(2),
    j: pad(dayOfYear, 3),
    H: pad(hour),
    I: pad(hour % 12 || 12),
    p: hour < 12 ? "AM" : "PM",
    M: pad(time.minute),
    S: pad(time.second),
    f: pad(time.millisecond * 1000 + time.microsecond, 6),
    B: MONTHS[month - 1],
    b: MONTHS[month - 1].slice(0, 3),
    A: DAYS[dayOfWeek - 1],
    a: DAYS[dayOfWeek - 1].slice(0, 3),
    w: String(dayOfWeek % 7),
    u: String(dayOfWeek),
    G: pad(time.yearOfWeek!, 4),
    V: pad(time.weekOfYear!),
    U: pad(Math.floor((dayOfYear + 6 - dayOfWeek % 7) / 7)),
    W: pad(Math.floor((dayOfYear + 7 - dayOfWeek) / 7)),
    s: String(Math.floor(time.toZonedDateTime("UTC").epochMilliseconds / 1000)),
    z: zone ? offsetText(zone.offsetSeconds, "") : "",
    Z: !zone ? "" : zone.id === "UTC" ? "UTC" : undefined,
    "%": "%",
  };
  return expanded(format).replace(/%(-?)(.)/g, (whole, bare: string, code: string) => {
    const text = own(fields, code);
    if (text === undefined) throw unsupported(`${whole} in strftime`);
    return bare ? text.replace(/^[0 ]+(?=.)/, "") : text;
  });
}

const PATTERNS: Record<string, string> = {
  Y: "\\d{4}",
  y: "\\d\\d",
  m: "1[0-2]|0?[1-9]",
  d: "3[01]|[12]\\d|0?[1-9]",
  H: "2[0-3]|[01]?\\d",
  I: "1[0-2]|0?[1-9]",
  M: "[0-5]?\\d",
  S: "[0-5]?\\d",
  f: "\\d{1,6}",
  p: "[ap]m",
  z: "Z|[+-]\\d\\d:?\\d\\d",
  B: "[a-z]+",
  b: "[a-z]{3}",
  A: "[a-z]+",
  a: "[a-z]{3}",
};

/** Reads a time in Python's notation for formats, and gives it in ISO 8601. */
export function strptime(text: string, format: string): string {
  const pattern = expanded(format).replace(/%(.)|\s+|[^]/g, (whole, code?: string) => {
    if (!code || code === "%") return /\s/.test(whole) ? "\\s+" : RegExp.escape(code ?? whole);
    if (!own(PATTERNS, code)) throw unsupported(`${whole} in strptime`);
    return `(?<${code}>${PATTERNS[code]})`;
  });
  const found = new RegExp(`^${pattern}$`, "i").exec(text)?.groups ??
    fail(`${repr(text)} does not match ${repr(format)}`);
  const { Y, y, m = 1, d = 1, H = 0, I, p, M = 0, S = 0, f = "0", z = "", B, b = B } = found;
  const year = Y ?? (y ? Number(y) + (Number(y) < 69 ? 2000 : 1900) : 1900);
  const month = b ? MONTHS.findIndex((name) => name.toLowerCase().startsWith(b.toLowerCase())) + 1 : m;
  const hour = I ? Number(I) % 12 + (p?.toLowerCase() === "pm" ? 12 : 0) : H;
  const [mm, dd, ...time] = [month, d, hour, M, S].map((part) => pad(Number(part)));
  return `${year}-${mm}-${dd}T${time.join(":")}.${f}${z}`;
}
