import { type ColumnType, decimalOf, elementOf, type ScalarType } from "../../engine/table/columns.ts";
import { delimited, withoutTrailingZeros } from "../../engine/warehouse/portable_hash.ts";
import type { SimpleSteps } from "../kit/sync/source.ts";
import { literal } from "./connection.ts";
import { type Encoding, printed } from "./encoding.ts";
import type { Field } from "./relation.ts";
import type { Transfer } from "./types.ts";

const NUMBERS = ["int2", "int4", "int8", "numeric", "money"];

/**
 * SQL for the text that `PortableHash` defines, of a column that the table stores as `stored`. Undefined if the table's
 * type is neither the transfer's nor one that holds the same values.
 */
export function portableText(
  field: Field,
  { column: { type }, value }: Transfer,
  stored: ColumnType,
): string | undefined {
  const [element, storedElement] = [elementOf(type), elementOf(stored)];
  if (!element || !storedElement) {
    return element || storedElement ? undefined : scalarText(value, field, type as ScalarType, stored);
  }
  const item = scalarText("item", field, element, storedElement);
  if (!item) return undefined;
  const items = `select string_agg(${delimited(item, { type: storedElement })}, '' order by place) ` +
    `from (select unnest(${value}) as item, generate_series(1, cardinality(${value})) as place) as items`;
  // The table keeps an array of several dimensions as json, so none may look like a list.
  return `case when array_ndims(${value}) > 1 then '?' when ${value} is not null then coalesce((${items}), '') end`;
}

/**
 * The same for a text or an integer that is transformed. PostgreSQL may trim fewer kinds of space, or change the case of
 * fewer letters, than the sync does. Such a row merely looks different, and is then fetched and compared.
 */
export function transformedText(
  { column: { type }, value }: Transfer,
  steps: SimpleSteps,
  stored: ColumnType,
  encoding: Encoding,
): string | undefined {
  const result = steps.trim || steps.case || steps.hash ? "string" : type;
  if ((type !== "string" && type !== "int64") || stored !== result) return undefined;
  let text = `(${printed(value)} collate "default")`;
  if (steps.trim) text = String.raw`btrim(${text}, E' \t\n\r')`;
  if (steps.case) text = `${steps.case}(${text})`;
  if (steps.default !== undefined) text = `coalesce(${text}, ${literal(String(steps.default))})`;
  if (steps.hash) text = `encode(sha256(convert_to(${encoding.sendable(text)}, 'UTF8')), 'hex')`;
  return `(${text} collate "C")`;
}

function scalarText(value: string, field: Field, type: ScalarType, stored: ColumnType): string | undefined {
  const isNumber = NUMBERS.includes(field.type) && (field.type !== "money" || type !== "string");
  if (isNumber && (stored === "int64" || decimalOf(stored))) {
    return type === "int64" ? `(${value})::text` : withoutTrailingZeros(`(${value})::text`);
  }
  if (type !== stored && !(type === "datetime" && stored === "timestamp")) return undefined;
  switch (type) {
    case "boolean":
      return `(${value})::text`;
    case "float64":
      // A real is loaded as the double that is nearest to its text.
      return `lower(replace((${value})::text::float8::text, 'Infinity', 'inf'))`;
    case "bytes":
      return `encode(${value}, 'hex')`;
    case "date":
      return `case when isfinite(${value}) then (${value} - date '1970-01-01')::text else (${value})::text end`;
    case "time":
    case "datetime":
    case "timestamp":
      return `round(extract(epoch from ${value}) * 1000000)::text`;
    default:
      return `${printed(value)} collate "C"`;
  }
}
