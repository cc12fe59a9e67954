import { compare, fail, isNumeric, plain, repr, str, TemplateObject, Tuple, type Value } from "../values.ts";

/** A float with so many decimals. As in Python, an exact tie goes to the even digit. */
export function fixed(value: number, decimals: number): string {
  // From this size on, toFixed writes an exponent.
  if (Number.isFinite(value) && Math.abs(value) >= 1e21) return BigInt(value) + (0).toFixed(decimals).slice(1);
  const exact = value.toFixed(100);
  const end = exact.indexOf(".") + decimals + 1;
  const cut = exact.slice(0, end).replace(/\.$/, "");
  return /^50*$/.test(exact.slice(end)) && /[02468]$/.test(cut) ? cut : value.toFixed(decimals);
}

/** Python counts characters, where JavaScript counts two for an emoji. */
export const lengthOf = (text: string): number => [...text].length;
export const part = (text: string, start: number, end?: number): string => [...text].slice(start, end).join("");

export function padded(text: string, width: number, align: string, fill = " "): string {
  const spare = Math.max(0, width - lengthOf(text));
  const left = align === "<" ? 0 : align === "^" ? spare >> 1 : spare;
  return fill.repeat(left) + text + fill.repeat(spare - left);
}

const SPEC = /^(?:([^])?([<>^]))?([+ -])?(0)?(\d*)([,_])?(?:\.(\d+))?([sdfexXob%]?)$/u;
const RADIX: Record<string, number> = { x: 16, X: 16, o: 8, b: 2 };

/** Python's `format(value, spec)`. */
function formatted(given: Value | undefined, spec: string): string {
  if (given === undefined) fail("the format has more fields than values");
  if (spec === "") return str(given);
  if (given instanceof TemplateObject && given.behaviour.format) return given.behaviour.format(spec);
  const [, fill, align, sign, zero, width, group, decimals, kind] = SPEC.exec(spec) ??
    fail(`the format "${spec}" is not supported`, "use s, d, f, e, x or %, with a width or a precision");
  const value = plain(given);
  if (kind === "s" || (!kind && !isNumeric(value))) {
    return padded(
      part(str(given), 0, decimals ? Number(decimals) : undefined),
      Number(width),
      align ?? "<",
      fill ?? zero,
    );
  }
  if (!isNumeric(value)) fail(`${repr(value)} is not a number`);
  if (!kind && decimals) fail(`the format "${spec}" is not supported`, "end it with f");
  let text = kind ? numberText(value, kind, Number(decimals ?? 6)) : str(given);
  if (group && (zero || kind in RADIX)) fail(`the format "${spec}" is not supported`, `leave out "${group}"`);
  if (group) text = text.replace(/\d+/, (digits) => digits.replace(/\B(?=(\d{3})+$)/g, group));
  if (sign && sign !== "-" && !text.startsWith("-")) text = sign + text;
  return zero && !align ? zeroFilled(text, Number(width)) : padded(text, Number(width), align ?? ">", fill ?? zero);
}

function numberText(value: bigint | number | boolean, kind: string, decimals: number): string {
  if (kind === "f") return fixed(Number(value), decimals);
  if (kind === "%") return `${fixed(Number(value) * 100, decimals)}%`;
  if (kind === "e") return Number(value).toExponential(decimals).replace(/e([+-])(\d)$/, "e$10$2");
  const digits = BigInt(typeof value === "number" ? Math.trunc(value) : value).toString(RADIX[kind]);
  return kind === "X" ? digits.toUpperCase() : digits;
}

export function zeroFilled(text: string, width: number): string {
  const sign = /^[+-]?/.exec(text)![0];
  return sign + padded(text.slice(sign.length), width - sign.length, ">", "0");
}

/** `text % values` */
export function percentFormat(text: string, values: Value): string {
  const queue = values instanceof Tuple ? [...values] : [values];
  const result = text.replace(/%(?:\(([^)]*)\))?([^a-z%]*[a-z%])/gi, (_, name: string | undefined, spec: string) => {
    if (spec === "%") return "%";
    return percentField(name && values instanceof Map ? values.get(name) : queue.shift(), spec);
  });
  // Python lets whatever can be indexed go unused, since it might be meant for named fields.
  const mayBeLeft = values instanceof Tuple ? false : typeof values === "object" && values !== null;
  return queue.length > 0 && !mayBeLeft ? fail("the format has more values than fields") : result;
}

function percentField(value: Value | undefined, spec: string): string {
  const [, flags, width, precision = "", kind] = /^([-+ 0]*)(\d*)(\.\d+)?([sridfexXo])$/.exec(spec) ??
    fail(`the format "%${spec}" is not supported`, "use s, d, f, e or x, with a width or a precision");
  const align = flags.includes("-") ? "<" : ">";
  if (kind === "s" || kind === "r") {
    return formatted(kind === "r" && value !== undefined ? repr(value) : value, `${align}${width}${precision}s`);
  }
  const sign = ["+", " "].find((one) => flags.includes(one)) ?? "";
  const number = formatted(value, `${sign}${precision}${kind === "i" ? "d" : kind}`);
  // A whole number's precision is its least number of digits.
  const text = "fe".includes(kind)
    ? number
    : number.replace(/\w+/, (digits) => digits.padStart(Number(precision.slice(1)), "0"));
  if (align === "<" || !flags.includes("0")) return padded(text, Number(width), align);
  return text.replace(/[^-+ ].*/, (digits) => digits.padStart(Number(width) - text.length + digits.length, "0"));
}

/** `text.format(...)` */
export function braceFormat(text: string, args: Value[], keywords: Map<string, Value>): string {
  let next = 0;
  const filled = (template: string): string =>
    template.replace(
      /\{\{|\}\}|\{([^{}:]*)(?::((?:[^{}]|\{[^{}]*\})*))?\}/g,
      (whole, name: string | undefined, spec = "") => {
        if (name === undefined) return whole[0];
        const [field, conversion] = name.split("!");
        const value = /^\d*$/.test(field) ? args[field ? Number(field) : next++] : keywords.get(field);
        return formatted(
          conversion && value !== undefined ? (conversion === "r" ? repr : str)(value) : value,
          filled(spec),
        );
      },
    );
  return filled(text);
}

/** Python's `json.dumps`. */
export function jsonText(value: Value, sortKeys: boolean, indent?: number, margin = ""): string {
  const inner = margin + " ".repeat(indent ?? 0);
  const item = (one: Value): string => jsonText(one, sortKeys, indent, inner);
  const joined = (items: string[]): string =>
    indent === undefined || items.length === 0 ? items.join(", ") : `\n${inner}${items.join(`,\n${inner}`)}\n${margin}`;
  if (Array.isArray(value)) return `[${joined(value.map(item))}]`;
  if (value instanceof Map) {
    const pairs = [...value].sort(([a], [b]) =>
      !sortKeys ? 0 : isNumeric(a) && isNumeric(b) ? compare(a, b) : str(a) < str(b) ? -1 : 1
    );
    const name = (key: Value): string => item(typeof key === "string" ? key : item(key));
    return `{${joined(pairs.map(([key, one]) => `${name(key)}: ${item(one)}`))}}`;
  }
  if (typeof value === "bigint" || typeof value === "number") return repr(value);
  const text = JSON.stringify(value === null || typeof value === "boolean" ? value : str(value));
  return text.replace(/[\u0080-\uffff]/g, unicodeEscape);
}

export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
