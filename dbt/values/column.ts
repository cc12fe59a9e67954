import { fail, own, str, TemplateObject, type Value, withNames } from "../../engine/project/template/values.ts";
import type { ColumnTypes } from "../adapters/adapter.ts";
import { method, partialObject } from "./object.ts";

export interface ColumnKit {
  types: ColumnTypes;
  quote(name: string): string;
}

const numericType = (type: Value, precision: Value = null, scale: Value = null): string =>
  precision === null || scale === null ? str(type) : `${str(type)}(${str(precision)},${str(scale)})`;

/** dbt's `Column`. The sizes are those of a string, and the precision and the scale of a number. */
export function columnObject(kit: ColumnKit, name: string, type: string, ...sizes: Value[]): TemplateObject {
  const { types, quote } = kit;
  const [length = null, precision = null, scale = null] = sizes;
  const [isString, isInteger, isFloat, isNumeric] = [types.string, types.integer, types.float, types.numeric]
    .map((pattern) => pattern.test(type));
  const size = length ?? 256n;
  const dataType = isString ? types.sizedString(str(size)) : isNumeric ? numericType(type, precision, scale) : type;
  const column: TemplateObject = TemplateObject.of({
    name,
    column: name,
    dtype: type,
    quoted: quote(name),
    data_type: dataType,
    expanded_data_type: dataType,
    char_size: length,
    numeric_precision: precision,
    numeric_scale: scale,
    is_string: method(() => isString),
    is_integer: method(() => isInteger),
    is_float: method(() => isFloat),
    is_numeric: method(() => isNumeric),
    is_number: method(() => isInteger || isFloat || isNumeric),
    is_struct: method(() => /^struct/i.test(type)),
    string_size: method(() => isString ? size : fail(`the column ${name} is not a string`)),
    can_expand_to: withNames(
      "other_column",
      (other) => isString && Number((other as TemplateObject).attribute("char_size") ?? 256) > Number(size),
    ),
    literal: withNames("value", (value) => `cast(${str(value)} as ${dataType})`),
    flatten: method(() => /^struct/i.test(type) ? fail("Headrace does not support flatten() of a struct") : [column]),
  }, { text: () => `<Column ${name} (${type})>`, identity: () => ({ kind: "column", key: [name, type] }) });
  return column;
}

/** `api.Column` */
export function columnClass(kit: ColumnKit): TemplateObject {
  const translated = (type: Value): string => own(kit.types.labels, str(type).toUpperCase()) ?? str(type);
  return partialObject("api.Column", {
    translate_type: withNames("dtype", translated),
    string_type: withNames("size", (size) => kit.types.sizedString(str(size))),
    numeric_type: withNames("dtype precision scale", numericType),
    create: withNames("name label_or_dtype", (name, type) => columnObject(kit, str(name), translated(type))),
    from_description: withNames("name raw_data_type", (name, written) => {
      const [type, ...sizes] = str(written).split(/[(,)]/).filter(Boolean);
      return columnObject(kit, str(name), type, ...sizes.length === 2 ? [null] : [], ...sizes.map(BigInt));
    }),
  }, {
    call: withNames(
      "column dtype char_size numeric_precision numeric_scale",
      (name, type, ...sizes) => columnObject(kit, str(name), str(type), ...sizes),
    ),
  });
}
