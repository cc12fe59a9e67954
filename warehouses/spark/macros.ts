import { stringLiteral } from "../../clients/spark/quoting.ts";
import type { Macro } from "../../engine/warehouse/dialect.ts";

/** A timestamp whose time in UTC, every session's zone, is the wall clock of another zone. */
export function localTime(timestamp: string, timeZone: string): string {
  return timeZone === "UTC" ? timestamp : `from_utc_timestamp(${timestamp}, ${stringLiteral(timeZone)})`;
}

/** The part at a path of a VARIANT, or of JSON in a string. Spark decides which of the two before it reads a row. */
function part(json: string, path: string, type: string): string {
  const variant = `if(typeof(${json}) = 'variant', cast(${json} as variant), parse_json(cast(${json} as string)))`;
  // Spark writes a quoted member as ["a b"], where the other warehouses have ."a b".
  return `try_variant_get(${variant}, ${stringLiteral(path.replace(/\.("[^"]*")/g, "[$1]"))}, '${type}')`;
}

export const macros: Record<string, Macro> = {
  safe_divide: (dividend, divisor) => `(cast(${dividend} as double) / nullif(${divisor}, 0))`,
  local_date: (timestamp, timeZone = "UTC") => `cast(${localTime(timestamp, timeZone)} as date)`,
  json_value: (json, path) =>
    `if(left(to_json(${part(json, path, "variant")}), 1) in ('{', '['), null, ${part(json, path, "string")})`,
  json_query: (json, path) => part(json, path, "variant"),
  json_array: (json, path = "$") => part(json, path, "array<variant>"),
  unnest: (array, element, index = `${element}_index`) =>
    `cross join lateral posexplode(${array}) as ${element}_items(${index}, ${element})`,
};
