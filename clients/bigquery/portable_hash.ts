import type { Column } from "../../engine/table/columns.ts";
import { type PortableHash, withoutTrailingZeros } from "../../engine/warehouse/portable_hash.ts";
import { typeName } from "./schema.ts";

/** JSON, structs and arrays have none: BigQuery respells JSON, and stores a NULL array as an empty one. */
function text(value: string, column: Column): string | undefined {
  const cast = (sql: string): string => `cast(${sql} as string)`;
  switch (typeName(column).replace(/\(.*/, "")) {
    case "STRING":
      return value;
    case "INT64":
    case "BOOL":
      return cast(value);
    case "NUMERIC":
    case "BIGNUMERIC":
      return withoutTrailingZeros(cast(value));
    case "FLOAT64":
      return `regexp_replace(${cast(value)}, '[.]0$', '')`;
    case "BYTES":
      return `to_hex(${value})`;
    case "DATE":
      return cast(`unix_date(${value})`);
    case "TIME":
      return cast(`time_diff(${value}, time '00:00:00', microsecond)`);
    case "DATETIME":
      return cast(`unix_micros(timestamp(${value}))`);
    case "TIMESTAMP":
      return cast(`unix_micros(${value})`);
  }
}

export const portableHash: PortableHash = {
  text,
  md5: (text) => `to_hex(md5(${text}))`,
  number: (hex) => `cast(cast(concat('0x', ${hex}) as int64) as numeric)`,
};
