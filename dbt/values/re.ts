import { call } from "../../engine/project/template/expressions.ts";
import {
  type Callable,
  fail,
  Generated,
  own,
  repr,
  str,
  type TemplateObject,
  Tuple,
  type Value,
  withNames,
} from "../../engine/project/template/values.ts";
import { dict, method, partialObject } from "./object.ts";

const FLAGS = { i: 2, m: 8, s: 16, u: 32, x: 64, a: 256 };
const WORD = String.raw`\p{L}\p{N}_`;
const PIECE = /\\[^]|\[\^?\]?(?:\\[^]|[^\]\\])*\]|\(\?P<|\(\?P=\w+\)|\(\?#[^)]*\)|\{\d*,?\d*\}|#[^\n]*|[^]/uy;
const literal = (character: string): string => `\\u{${character.codePointAt(0)!.toString(16)}}`;

/** A pattern of Python's `re` as JavaScript has it. */
function translate(written: string, given: number): RegExp {
  const [inline] = /^(?:\s*\(\?[imsuxa]+\))*/.exec(written)!;
  const has = (flag: keyof typeof FLAGS): boolean => (given & FLAGS[flag]) !== 0 || inline.includes(flag);
  const word = has("a") ? "\\w" : WORD;
  const boundary = `(?:(?<=[${word}])(?![${word}])|(?<![${word}])(?=[${word}]))`;
  const special: Record<string, string> = {
    "\\A": "(?<![^])",
    "\\Z": "(?![^])",
    "\\w": `[${word}]`,
    "\\W": `[^${word}]`,
    "\\b": boundary,
    "(?P<": "(?<",
    "$": has("m") ? "$" : "(?=\\n?$)",
    ".": has("s") ? "[^]" : "[^\\n]",
    "{": "\\{",
    "}": "\\}",
    "]": "\\]",
    "{}": "\\{\\}",
  };
  const escaped = (piece: string): string => /^\\[^a-z\d]$/i.test(piece) ? literal(piece[1]) : piece;
  let source = "";
  for (let at = inline.length; at < written.length;) {
    PIECE.lastIndex = at;
    let [piece] = PIECE.exec(written)!;
    if (piece[0] === "#" && !has("x")) piece = "#";
    at += piece.length;
    if (piece.startsWith("(?#") || (has("x") && /^[\s#]/.test(piece))) continue;
    if (piece[0] === "[" && piece.length > 1) {
      source += piece.replace(
        /(?<=^\[\^?)\]|(?<=\\[wds])-|\\[^]/g,
        (one) => one === "\\w" ? word : one.length === 1 ? literal(one) : escaped(one),
      );
    } else source += own(special, piece) ?? escaped(piece).replace(/^\(\?P=(\w+)\)$/, "\\k<$1>").replace(/^\{,/, "{0,");
  }
  try {
    return new RegExp(source, `dgu${has("i") ? "i" : ""}${has("m") ? "m" : ""}`);
  } catch {
    return fail(`the pattern ${repr(written)} is not valid, or uses what Headrace does not support`);
  }
}

function groupOf(match: RegExpExecArray, key: Value = 0n): string | null {
  return (typeof key === "string" && !/^\d+$/.test(key) ? match.groups?.[key] : match[Number(key)]) ?? null;
}

function matchObject(match: RegExpExecArray | null | undefined): Value {
  if (!match) return null;
  const span = (group: Value = 0n): bigint[] => (match.indices![Number(group)] ?? [-1, -1]).map(BigInt);
  return partialObject("re.Match", {
    group: (keys) => keys.length > 1 ? Tuple.from(keys, (key) => groupOf(match, key)) : groupOf(match, keys[0]),
    groups: withNames("default", (otherwise = null) => Tuple.from(match.slice(1), (text) => text ?? otherwise)),
    groupdict: method(() => dict(match.groups ?? {})),
    span: withNames("group", (group) => Tuple.from(span(group))),
    start: withNames("group", (group) => span(group)[0]),
    end: withNames("group", (group) => span(group)[1]),
    string: match.input,
  }, { item: (key) => groupOf(match, key) });
}

const CONTROL: Record<string, string> = { n: "\n", t: "\t", r: "\r", "\\": "\\" };

function substitute(pattern: RegExp, replacement: Value, text: string, count: Value = 0n): [string, bigint] {
  const matches = [...text.matchAll(pattern)].slice(0, Number(count) || undefined);
  let [result, copied] = ["", 0];
  for (const match of matches) {
    result += text.slice(copied, match.index) +
      (typeof replacement === "string"
        ? replacement.replace(
          /\\(?:g<(\w+)>|(\d\d?)|([ntr\\]))/g,
          (_, name, index, code) => code ? CONTROL[code] : groupOf(match, name ?? index) ?? "",
        )
        : str(call(replacement, [matchObject(match)], new Map(), { file: "" })));
    copied = match.index + match[0].length;
  }
  return [result + text.slice(copied), BigInt(matches.length)];
}

const anchored = ({ source, flags }: RegExp, end = ""): RegExp =>
  new RegExp(`(?:${source})${end}`, flags.replace("g", "y"));
const string = (value: Value): string => typeof value === "string" ? value : fail(`${repr(value)} is not a string`);

/** Each function's arguments between the pattern and the flags, and what it does. */
const FUNCTIONS: Record<string, [string, (pattern: RegExp, ...args: Value[]) => Value]> = {
  search: ["string", (pattern, text) => matchObject(string(text).matchAll(pattern).next().value)],
  match: ["string", (pattern, text) => matchObject(anchored(pattern).exec(string(text)))],
  fullmatch: ["string", (pattern, text) => matchObject(anchored(pattern, "(?![^])").exec(string(text)))],
  finditer: ["string", (pattern, text) => Generated.from(string(text).matchAll(pattern), matchObject)],
  findall: [
    "string",
    (pattern, text) =>
      Array.from(
        string(text).matchAll(pattern),
        ([whole, ...groups]) =>
          groups.length > 1
            ? Tuple.from(groups, (group) => group ?? "")
            : groups.length === 1
            ? groups[0] ?? ""
            : whole,
      ),
  ],
  sub: ["repl string count", (pattern, by, text, count) => substitute(pattern, by, string(text), count)[0]],
  subn: ["repl string count", (pattern, by, text, count) => Tuple.from(substitute(pattern, by, string(text), count))],
  split: ["string maxsplit", (pattern, given, most = 0n) => {
    const text = string(given);
    let copied = 0;
    const parts = [...text.matchAll(pattern)].slice(0, Number(most) || undefined).flatMap((match) => {
      const before = text.slice(copied, match.index);
      copied = match.index + match[0].length;
      return [before, ...match.slice(1).map((group) => group ?? null)];
    });
    return [...parts, text.slice(copied)];
  }],
};

const compiled = new WeakMap<object, RegExp>();

function patternOf(pattern: Value, flags: Value = 0n): RegExp {
  return compiled.get(Object(pattern)) ?? translate(string(pattern), Number(flags));
}

function functions(
  bind: (names: string, run: (pattern: RegExp, ...args: Value[]) => Value) => Callable,
): Record<string, Callable> {
  return Object.fromEntries(Object.entries(FUNCTIONS).map(([name, [names, run]]) => [name, bind(names, run)]));
}

const FLAG_NAMES = { IGNORECASE: "i", MULTILINE: "m", DOTALL: "s", UNICODE: "u", VERBOSE: "x", ASCII: "a" } as const;

/** `modules.re` */
export const RE: TemplateObject = partialObject("modules.re", {
  ...functions((names, run) =>
    withNames(`pattern ${names} flags`, (pattern, ...rest) => run(patternOf(pattern, rest.pop()), ...rest))
  ),
  ...Object.fromEntries(
    Object.entries(FLAG_NAMES).flatMap(([name, letter]) =>
      [name, letter.toUpperCase()].map((key) => [key, BigInt(FLAGS[letter])])
    ),
  ),
  escape: withNames("pattern", (text) => string(text).replace(/[()[\]{}?*+\-|^$\\.&~#\s]/g, "\\$&")),
  compile: withNames("pattern flags", (source, flags) => {
    const pattern = patternOf(source, flags);
    const methods = functions((names, run) => withNames(names, (...args) => run(pattern, ...args)));
    const object = partialObject("re.Pattern", { ...methods, pattern: source });
    compiled.set(object, pattern);
    return object;
  }),
});
