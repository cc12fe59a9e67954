import type { Macro } from "../../engine/warehouse/dialect.ts";
import { stringLiteral } from "../../clients/bigquery/quoting.ts";

export const macros: Record<string, Macro> = {
  safe_divide: (dividend, divisor) => `safe_divide(cast(${dividend} as float64), ${divisor})`,
  local_date: (timestamp, timeZone = "UTC") => `date(${timestamp}, ${stringLiteral(timeZone)})`,
  json_value: (json, path) => `json_value(${json}, ${stringLiteral(path)})`,
  json_query: (json, path) => `json_query(${json}, ${stringLiteral(path)})`,
  json_array: (json, path = "$") => `json_query_array(${json}, ${stringLiteral(path)})`,
  unnest: (array, element, index = `${element}_index`) =>
    `cross join unnest(${array}) as ${element} with offset as ${index}`,
};
