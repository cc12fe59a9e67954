import { type ColumnType, decimalOf, elementOf } from "../../../engine/table/columns.ts";
import type { Dialect } from "../../../engine/warehouse/dialect.ts";

/** SQL that casts `value` to `to`, giving NULL where that would change the value. A plain CAST would round instead. */
export function exactCast(dialect: Dialect, value: string, from: ColumnType, to: ColumnType): string {
  if (from === to) return value;
  const [fromElement, toElement] = [elementOf(from), elementOf(to)];
  if (fromElement && toElement) {
    const item = exactCast(dialect, "item", fromElement, toElement);
    return `case when len([1 for item in ${value} if item is not null and (${item}) is null]) = 0 ` +
      `then [${item} for item in ${value}] end`;
  }
  if (toElement) {
    const items = `try_cast(try_cast(${value} as json) as json[])`;
    return from === "json" || from === "string" ? exactCast(dialect, items, "json[]", to) : "null";
  }
  if (to === "json") return from === "string" ? `try_cast(${value} as json)` : `to_json(${value})`;
  if (from === "json") return exactCast(dialect, `(${value} ->> '$')`, "string", to);
  if (to === "string") {
    return from === "bytes" ? `try(decode(${value}))` : `cast(${fromElement ? `to_json(${value})` : value} as varchar)`;
  }
  if (to === "bytes" && from === "string") return `encode(${value})`;
  const cast = `try_cast(${value} as ${dialect.typeName({ type: to })})`;
  if (from === "string") return `case when ${fitsText(value, cast, to)} then ${cast} end`;
  return `case when try_cast(${cast} as ${dialect.typeName({ type: from })}) = ${value} then ${cast} end`;
}

/** A condition that holds when `cast` kept every digit of `text`. */
function fitsText(text: string, cast: string, to: ColumnType): string {
  const scale = to === "int64" ? 0 : decimalOf(to)?.scale;
  const matches = (pattern: string): string => `regexp_full_match(trim(${text}), '${pattern}')`;
  if (scale !== undefined) return matches(String.raw`[-+]?(\d+\.?|\d*\.\d{0,${scale}}0*)`);
  if (to === "date") return `isfinite(${cast}) and ${matches(String.raw`\d{4}-\d\d?-\d\d?([T ][0:.]+Z?)?`)}`;
  const clock = String.raw`\d\d?:\d\d(:\d\d(\.\d{0,6}0*)?)?`;
  if (to === "time") return matches(clock);
  const zone = to === "timestamp" ? String.raw`( ?(Z|UTC|[-+][\d:]+))?` : "";
  return to === "timestamp" || to === "datetime"
    ? matches(String.raw`\d{4}-\d\d?-\d\d?([T ]${clock}${zone})?`)
    : "true";
}
