import { fail, repr, str, Tuple, type Value } from "../values.ts";

/** A float with so many decimals. As in Python, an exact tie goes to the even digit. */
export function fixed(value: number, decimals: number): string {
  const exact = value.toFixed(100);
  const end = exact.indexOf(".") + decimals + 1;
  const cut = exact.slice(0, end).replace(/\.$/, "");
  return /^50*$/.test(exact.slice(end)) && /[02468]$/.test(cut) ? cut : value.toFixed(decimals);
}

function formatted(value: Value | undefined, spec: string): string {
  const [, zero, width, decimals, kind] = /^(0(?=\d*[.df]|\d+$))?(\d*)(?:\.(\d+)(?=f))?([sdfr]?)$/.exec(spec) ??
    fail(`the format "${spec}" is not supported`, "use s, d or f, with a width or a precision");
  if (value === undefined) fail("the format has more fields than values");
  const text = kind === "f"
    ? fixed(Number(value), Number(decimals ?? 6))
    : kind === "d" && typeof value !== "bigint"
    ? String(Math.trunc(Number(value)))
    : (kind === "r" ? repr : str)(value);
  return zero ? zeroFilled(text, Number(width)) : text.padStart(Number(width));
}

export function zeroFilled(text: string, width: number): string {
  const sign = /^[+-]?/.exec(text)![0];
  return sign + text.slice(sign.length).padStart(width - sign.length, "0");
}

/** `text % values` */
export function percentFormat(text: string, values: Value): string {
  const queue = values instanceof Tuple ? [...values] : [values];
  return text.replace(/%(?:\((\w+)\))?([^a-z%]*[a-z%])/gi, (_, name: string | undefined, spec: string) => {
    if (spec === "%") return "%";
    return formatted(name && values instanceof Map ? values.get(name) : queue.shift(), spec);
  });
}

/** `text.format(...)` */
export function braceFormat(text: string, args: Value[], keywords: Map<string, Value>): string {
  let next = 0;
  return text.replace(/\{\{|\}\}|\{([^{}:]*)(?::([^{}]*))?\}/g, (whole, name: string | undefined, spec = "") => {
    if (name === undefined) return whole[0];
    const value = /^\d*$/.test(name) ? args[name ? Number(name) : next++] : keywords.get(name);
    return typeof value === "string" && /^\d+s?$/.test(spec) ? value.padEnd(parseInt(spec)) : formatted(value, spec);
  });
}

/** Python's `json.dumps`. */
export function jsonText(value: Value, sortKeys: boolean): string {
  if (Array.isArray(value)) return `[${value.map((item) => jsonText(item, sortKeys)).join(", ")}]`;
  if (value instanceof Map) {
    const pairs = [...value].sort(([a], [b]) => sortKeys ? str(a) < str(b) ? -1 : 1 : 0);
    return `{${pairs.map(([key, item]) => `${jsonText(str(key), false)}: ${jsonText(item, sortKeys)}`).join(", ")}}`;
  }
  if (typeof value === "bigint" || typeof value === "number") return repr(value);
  const text = JSON.stringify(value === null || typeof value === "boolean" ? value : str(value));
  return text.replace(/[\u0080-\uffff]/g, unicodeEscape);
}

export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
