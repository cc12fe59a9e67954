import { isNumeric, type Value } from "../values.ts";
import { floatText, isAbsent, text, unwrapped } from "./values.ts";

/** JSON with no spaces, or with each item on a line of its own if `indent` is given. */
export function jsonText(wrapped: Value, indent?: string, margin = "\n"): string {
  const value = unwrapped(wrapped);
  if (isAbsent(value)) return "null";
  if (typeof value === "number") return Number.isFinite(value) ? floatText(value, 1e-5) : "null";
  if (isNumeric(value)) return String(value);
  const inner = (item: Value): string => jsonText(item, indent, margin + (indent ?? ""));
  const joined = (items: string[]): string =>
    indent === undefined || items.length === 0
      ? items.join(",")
      : items.map((item) => margin + indent + item).join(",") + margin;
  if (Array.isArray(value)) return `[${joined(value.map(inner))}]`;
  if (!(value instanceof Map)) return JSON.stringify(text(value));
  const colon = indent === undefined ? ":" : ": ";
  const name = (key: Value): string => JSON.stringify(typeof key === "number" ? inner(key) : text(key));
  return `{${joined([...value].map(([key, item]) => name(key) + colon + inner(item)))}}`;
}
