import type { Macro } from "../../engine/warehouse/dialect.ts";
import { stringLiteral } from "./quoting.ts";

/** A timestamp on the wall clock of a zone. For UTC it avoids ICU, which is many times slower. */
export function localTime(timestamp: string, timeZone: string): string {
  const byCalendar = `timezone(${stringLiteral(timeZone)}, ${timestamp})`;
  if (timeZone !== "UTC") return byCalendar;
  return `(case when isfinite(${timestamp}) then make_timestamp(epoch_us(${timestamp})) else ${byCalendar} end)`;
}

export const macros: Record<string, Macro> = {
  safe_divide: (dividend, divisor) => `(cast(${dividend} as double) / nullif(${divisor}, 0))`,
  local_date: (timestamp, timeZone = "UTC") => `cast(${localTime(timestamp, timeZone)} as date)`,
  // json_extract_string alone would give the text of an object or an array, where NULL is wanted.
  json_value: (json, path) => `json_extract_string(json_value(${json}, ${stringLiteral(path)}), '$')`,
  json_query: (json, path) => `json_extract(${json}, ${stringLiteral(path)})`,
  json_array: (json, path = "$") => `json_extract(${json}, ${stringLiteral(`${path}[*]`)})`,
  unnest: (array, element, index = `${element}_index`) =>
    `cross join lateral (select unnest(${array}) as ${element}, generate_subscripts(${array}, 1) - 1 as ${index})`,
};
