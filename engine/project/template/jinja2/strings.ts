import { type Callable, fail, itemsOf, repr, str, truthy, Tuple, type Value, withNames } from "../values.ts";
import { braceFormat, lengthOf, padded, part, zeroFilled } from "./formats.ts";

export function strip(text: string, characters: Value | undefined, sides: "left" | "right" | "both"): string {
  const goes = (character: string): boolean =>
    (characters ?? null) === null ? /\s/.test(character) : str(characters!).includes(character);
  const all = [...text];
  let [start, end] = [0, all.length];
  while (sides !== "right" && start < end && goes(all[start])) start++;
  while (sides !== "left" && end > start && goes(all[end - 1])) end--;
  return all.slice(start, end).join("");
}

function split(text: string, separator: Value = null, most: Value = -1n): string[] {
  const parts = separator === null ? text.split(/\s+/).filter(Boolean) : text.split(str(separator));
  const limit = Number(most);
  if (limit < 0 || limit >= parts.length) return parts;
  if (separator !== null && limit === parts.length - 1) return parts;
  const rest = separator === null
    ? text.replace(new RegExp(`^\\s*(\\S+\\s+){${limit}}`), "")
    : parts.slice(limit).join(str(separator));
  return [...parts.slice(0, limit), rest];
}

export const reversed = (text: string): string => [...text].reverse().join("");

export function capitalize(text: string): string {
  return part(text, 0, 1).toUpperCase() + part(text, 1).toLowerCase();
}

export function replace(text: string, old: Value, by: Value, count: Value = -1n): string {
  if (old !== "") return split(text, str(old), count ?? -1n).join(str(by));
  const most = Number(count ?? -1n);
  return [...text, ""].map((character, at) => (most < 0 || at < most ? str(by) : "") + character).join("");
}

const choices = (value: Value): string[] => (Array.isArray(value) ? value : [value]).map(str);
export const constant = (value: () => Value): Callable => withNames("", value);
const matching = (pattern: RegExp) => (text: string): Callable => constant(() => pattern.test(text));

function finding(last: boolean, mustFind: boolean): (text: string) => Callable {
  return (text) =>
    withNames("sub start end", (wanted, start = 0n, end = null) => {
      const within = part(text, Number(start), end === null ? undefined : Number(end));
      const found = last ? within.lastIndexOf(str(wanted)) : within.indexOf(str(wanted));
      if (found < 0) return mustFind ? fail(`${repr(wanted)} is not in ${repr(text)}`) : -1n;
      return BigInt(lengthOf(within.slice(0, found)) + lengthOf(part(text, 0, Number(start))));
    });
}

function partitioning(last: boolean): (text: string) => Callable {
  return (text) =>
    withNames("sep", (given) => {
      const separator = str(given);
      const at = last ? text.lastIndexOf(separator) : text.indexOf(separator);
      if (at < 0) return Tuple.from(last ? ["", "", text] : [text, "", ""]);
      return Tuple.from([text.slice(0, at), separator, text.slice(at + separator.length)]);
    });
}

const justifying = (align: string) => (text: string): Callable =>
  withNames("width fillchar", (width, fill = " ") => padded(text, Number(width), align, str(fill)));

/** The methods of Python's strings. */
export const STRING: Record<string, (text: string) => Callable> = {
  lower: (text) => constant(() => text.toLowerCase()),
  casefold: (text) => constant(() => text.toUpperCase().toLowerCase()),
  upper: (text) => constant(() => text.toUpperCase()),
  capitalize: (text) => constant(() => capitalize(text)),
  title: (text) => constant(() => text.replace(/\p{L}+/gu, capitalize)),
  swapcase: (text) =>
    constant(() => text.replace(/\p{L}/gu, (one) => one === one.toLowerCase() ? one.toUpperCase() : one.toLowerCase())),
  isdigit: matching(/^\p{Nd}+$/u),
  isdecimal: matching(/^\p{Nd}+$/u),
  isnumeric: matching(/^\p{N}+$/u),
  isalpha: matching(/^\p{L}+$/u),
  isalnum: matching(/^[\p{L}\p{N}]+$/u),
  isascii: matching(/^\p{ASCII}*$/u),
  isspace: matching(/^\s+$/),
  isidentifier: matching(/^[\p{L}_][\p{L}\p{N}_]*$/u),
  islower: matching(/^\P{Lu}*\p{Ll}\P{Lu}*$/u),
  isupper: matching(/^\P{Ll}*\p{Lu}\P{Ll}*$/u),
  splitlines: (text) =>
    withNames("keepends", (keep) =>
      (text.match(/[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+/g) ?? [])
        .map((line) => truthy(keep) ? line : line.replace(/[\r\n]+$/, ""))),
  strip: (text) => withNames("chars", (chars) => strip(text, chars, "both")),
  lstrip: (text) => withNames("chars", (chars) => strip(text, chars, "left")),
  rstrip: (text) => withNames("chars", (chars) => strip(text, chars, "right")),
  removeprefix: (text) => withNames("prefix", (it) => text.startsWith(str(it)) ? text.slice(str(it).length) : text),
  removesuffix: (text) =>
    withNames("suffix", (it) => text.endsWith(str(it)) ? text.slice(0, text.length - str(it).length) : text),
  split: (text) => withNames("sep maxsplit", (separator, most) => split(text, separator, most)),
  rsplit: (text) =>
    withNames(
      "sep maxsplit",
      (separator = null, most) =>
        split(reversed(text), separator === null ? null : reversed(str(separator)), most).map(reversed).reverse(),
    ),
  partition: partitioning(false),
  rpartition: partitioning(true),
  replace: (text) => withNames("old new count", (old, by, count) => replace(text, old, by, count)),
  startswith: (text) =>
    withNames(
      "prefix start",
      (prefix, start = 0n) => choices(prefix).some((it) => part(text, Number(start)).startsWith(it)),
    ),
  endswith: (text) => withNames("suffix", (suffix) => choices(suffix).some((one) => text.endsWith(one))),
  find: finding(false, false),
  rfind: finding(true, false),
  index: finding(false, true),
  rindex: finding(true, true),
  count: (text) =>
    withNames("sub", (wanted) => BigInt(wanted === "" ? lengthOf(text) + 1 : text.split(str(wanted)).length - 1)),
  zfill: (text) => withNames("width", (width) => zeroFilled(text, Number(width))),
  ljust: justifying("<"),
  rjust: justifying(">"),
  center: (text) =>
    withNames("width fillchar", (width, fill = " ") => {
      // Python gives an odd character to the left only when the width is odd.
      const spare = Math.max(0, Number(width) - lengthOf(text));
      const left = (spare >> 1) + (spare & Number(width) & 1);
      return str(fill).repeat(left) + text + str(fill).repeat(spare - left);
    }),
  join: (text) => withNames("items", (items) => itemsOf(items).map(str).join(text)),
  format: (text) => (args, keywords) => braceFormat(text, args, keywords),
};
