import { type Callable, fail, isNumeric, Undefined, type Value, withNames } from "../values.ts";
import { jsonText } from "./json.ts";
import { capitalize, escapeHtml, lines, split, strip, stripTags, title } from "./strings.ts";
import {
  count,
  inspect,
  integer,
  isAbsent,
  isTruthy,
  Iterated,
  kindOf,
  lengthOf,
  SafeText,
  string,
  text,
} from "./values.ts";
import { unwrapped, wrongKind } from "./values.ts";

const onText = (change: (value: string) => Value): Callable => withNames("value", (value) => change(text(value)));
const or = (value: Value | undefined, otherwise: Value): Value => isAbsent(value) ? otherwise : value;

function toFloat(wrapped: Value): number {
  const value = unwrapped(wrapped);
  if (isAbsent(value) || isNumeric(value)) return Number(or(value, 0));
  const isNumber = typeof value === "string" && /^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?|nan)$/i.test(value);
  return isNumber ? Number(value.replace(/inf.*/i, "Infinity")) : wrongKind(value, "a number");
}

const LARGEST_INTEGER = 2n ** 127n - 1n;

function toInteger(wrapped: Value): bigint {
  const value = unwrapped(wrapped);
  if (typeof value === "bigint" || (typeof value === "string" && /^[+-]?\d{1,38}$/.test(value))) return BigInt(value);
  const number = Math.trunc(toFloat(value)) || 0;
  return number > LARGEST_INTEGER
    ? LARGEST_INTEGER
    : number < -LARGEST_INTEGER
    ? -LARGEST_INTEGER - 1n
    : BigInt(number);
}

/** A tie goes away from zero. */
function round(value: Value, precision: Value): Value {
  if (typeof value !== "number") return typeof value === "bigint" ? value : wrongKind(value, "a number");
  const digits = integer(or(precision, 0n));
  const scale = digits < 0 ? 1 / 10 ** -digits : 10 ** digits;
  return Math.sign(value) * Math.round(Math.abs(value) * scale) / scale;
}

function indent(value: Value, width: Value, first: Value, blank: Value): string {
  const margin = " ".repeat(count(width));
  const chomp = (whole: string): string => whole.replace(/\r?\n$|\r$/, "");
  const indented = chomp(text(value)).split("\n").map((line, index) =>
    (index > 0 || isTruthy(first)) && (line || isTruthy(blank)) ? margin + line : line
  );
  return chomp(`${indented.join("\n")}\n`);
}

function truncate(value: Value, length: Value, killWords: Value, end: Value, leeway: Value): string {
  const [characters, ending, most] = [[...string(or(value, ""))], string(or(end, "...")), count(or(length, 255n))];
  const room = most - [...ending].length;
  if (room < 0) fail(`the length ${most} leaves no room for "${ending}"`);
  if (characters.length <= most + count(or(leeway, 5n))) return characters.join("");
  const kept = characters.slice(0, room).join("");
  return (isTruthy(killWords) ? kept : kept.replace(/ [^ ]*$/, "")) + ending;
}

function fileSize(value: Value, binary: Value): string {
  const bytes = kindOf(value) === "number" ? Number(value) : wrongKind(value, "a number");
  const [base, size, sign] = [isTruthy(binary) ? 1024 : 1000, Math.abs(bytes), bytes < 0 ? "-" : ""];
  if (size < base) return bytes === 1 ? "1 Byte" : `${text(bytes).replace(/\.0$/, "")} Bytes`;
  let power = 1;
  while (power < 8 && size >= base ** (power + 1)) power++;
  const unit = base === 1024 ? `${"KMGTPEZY"[power - 1]}iB` : `${"kMGTPEZY"[power - 1]}B`;
  const scaled = base * size / base ** (power + 1);
  // An exact tie goes to the even digit, where `toFixed` would round up.
  return `${sign}${(scaled % 1 === 0.25 ? scaled - 0.05 : scaled).toFixed(1)} ${unit}`;
}

function toJson(value: Value, width: Value): Value {
  const json = jsonText(
    value,
    isAbsent(width) || width === false ? undefined : " ".repeat(width === true ? 2 : count(width)),
  );
  return new SafeText(json.replace(/[<>&']/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`));
}

const escape = withNames("value", (value) => value instanceof SafeText ? value : new SafeText(escapeHtml(text(value))));
const orDefault = withNames(
  "value default_value boolean",
  (value, otherwise, ifFalsy) =>
    value instanceof Undefined || (isTruthy(ifFalsy) && !isTruthy(value)) ? or(otherwise, "") : value,
);

/** The filters on strings, numbers and values of any kind. */
export const SCALAR_FILTERS: Record<string, Callable> = {
  default: orDefault,
  d: orDefault,
  escape,
  e: escape,
  safe: onText((value) => new SafeText(value)),
  string: withNames("value", (value) => value instanceof SafeText ? value : text(value)),
  upper: onText((value) => value.toUpperCase()),
  lower: onText((value) => value.toLowerCase()),
  title: onText(title),
  capitalize: onText(capitalize),
  striptags: onText(stripTags),
  trim: withNames("value chars", (value, chars) => strip(text(value), chars, "both")),
  replace: withNames("value old new", (value, old, by) => split(text(value), text(old)).join(text(by))),
  split: withNames(
    "value sep maxsplit",
    (value, separator, most) => Iterated.from(split(string(value), separator, most)),
  ),
  lines: withNames("value", (value) => lines(string(value))),
  indent: withNames("value width first blank", indent),
  truncate: withNames("value length killwords end leeway", truncate),
  pluralize: withNames(
    "value singular plural",
    (value, singular, plural) => (lengthOf(value) ?? integer(value)) === 1 ? or(singular, "") : or(plural, "s"),
  ),
  pprint: withNames("value", (value) => inspect(value, "")),
  tojson: withNames("value indent", toJson),
  bool: withNames("value", isTruthy),
  int: withNames("value", toInteger),
  float: withNames("value", toFloat),
  round: withNames("value precision", round),
  abs: withNames("value", (value) => {
    if (typeof value === "bigint") return value < 0n ? -value : value;
    return typeof value === "number" ? Math.abs(value) : wrongKind(value, "a number");
  }),
  filesizeformat: withNames("value binary", fileSize),
};
