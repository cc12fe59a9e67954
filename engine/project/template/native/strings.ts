import type { Value } from "../values.ts";
import { integer, isAbsent, string, text } from "./values.ts";

const SPACE = /\p{White_Space}/u;

export function capitalize(value: string): string {
  const [first = "", ...rest] = value;
  return first.toUpperCase() + rest.join("").toLowerCase();
}

/** A word ends at white space or ASCII punctuation. */
export function title(value: string): string {
  return value.replace(/[^\p{White_Space}!-/:-@[-`{-~]+/gu, capitalize);
}

export function strip(value: string, characters: Value | undefined, sides: "left" | "right" | "both"): string {
  const goes = (one: string): boolean => isAbsent(characters) ? SPACE.test(one) : text(characters).includes(one);
  const all = [...value];
  let [start, end] = [0, all.length];
  while (sides !== "right" && start < end && goes(all[start])) start++;
  while (sides !== "left" && end > start && goes(all[end - 1])) end--;
  return all.slice(start, end).join("");
}

/** Splits at most `most` times. With no separator, it splits at runs of white space. */
export function split(value: string, separator?: Value, most?: Value): string[] {
  const limit = isAbsent(most) || integer(most) < 0 ? Infinity : integer(most);
  if (isAbsent(separator)) {
    const words = [...value.matchAll(/\P{White_Space}+/gu)];
    const rest = words.length > limit ? [value.slice(words[limit].index)] : [];
    return [...words.slice(0, limit).map(([word]) => word), ...rest];
  }
  const mark = string(separator);
  const parts = mark === "" ? ["", ...value, ""] : value.split(mark);
  return parts.length > limit ? [...parts.slice(0, limit), parts.slice(limit).join(mark)] : parts;
}

export function lines(value: string, keepEnds = false): string[] {
  const all = value.match(/[^\n]*\n|[^\n]+/g) ?? [];
  return all.map((line) => keepEnds ? line : line.replace(/\r?\n$/, ""));
}

const ENTITIES: Record<string, string> = { "<": "lt", ">": "gt", "&": "amp", '"': "quot", "'": "#x27", "/": "#x2f" };

export function escapeHtml(value: string): string {
  return value.replace(/[<>&"'/]/g, (character) => `&${ENTITIES[character]};`);
}

/** Removes HTML tags and comments, decodes numeric and the four basic entities, and collapses white space. */
export function stripTags(value: string): string {
  const decoded = value.replace(/<!--[^]*?(?:-->|$)|<[^>]*>?|&([^;<&\s]*);?/g, (whole, entity?: string) => {
    if (entity === undefined) return "";
    const code = /^#(\d+|x[\da-f]+)$/i.test(entity) ? Number(`0${entity.slice(1)}`) : Infinity;
    if (code <= 0x10ffff) return String.fromCodePoint(code);
    return Object.keys(ENTITIES).find((character) => ENTITIES[character] === entity) ?? whole;
  });
  return split(decoded).join(" ");
}
