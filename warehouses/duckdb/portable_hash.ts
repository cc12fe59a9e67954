import { type Column, decimalOf, elementOf } from "../../engine/table/columns.ts";
import { delimited, type PortableHash, withoutTrailingZeros } from "../../engine/warehouse/portable_hash.ts";
import { typeName } from "./type_names.ts";

function text(value: string, column: Column): string | undefined {
  const { name, type } = column;
  // A struct counts as json, but has no text that another database would give.
  if (type.startsWith("json") && typeName(column) !== typeName({ type })) return undefined;
  const element = elementOf(type);
  if (element) {
    const item = { name, type: element };
    const items = `[${delimited(text("item", item)!, item)} for item in ${value}]`;
    return `case when ${value} is not null then coalesce(array_to_string(${items}, ''), '') end`;
  }
  const cast = (sql: string): string => `cast(${sql} as varchar)`;
  if (decimalOf(type)) return `regexp_replace(${withoutTrailingZeros(cast(value))}, '^(-?)(\\.|$)', '\\10\\2')`;
  switch (type) {
    case "float64":
      return `regexp_replace(${cast(value)}, '\\.0$', '')`;
    case "bytes":
      return `lower(hex(${value}))`;
    case "date":
      return cast(`${value} - date '1970-01-01'`);
    case "time":
    case "datetime":
    case "timestamp":
      return `coalesce(${cast(`epoch_us(${value})`)}, ${cast(value)})`;
    default:
      return cast(value);
  }
}

export const portableHash: PortableHash = {
  text,
  md5: (text) => `md5(${text})`,
  number: (hex) => `cast('0x' || ${hex} as bigint)`,
};
