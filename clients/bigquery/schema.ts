import { HeadraceError } from "../../engine/base/errors.ts";
import { type Column, type ColumnType, decimalOf, elementOf, type ScalarType } from "../../engine/table/columns.ts";
import { quote } from "./quoting.ts";

/** A column as the REST interface describes it. */
export interface Field {
  name: string;
  type: string;
  mode?: string;
  fields?: Field[];
  description?: string;
  policyTags?: { names?: string[] };
  dataPolicies?: object[];
  precision?: string;
  scale?: string;
  rangeElementType?: { type: string };
}

const STANDARD_NAMES: Record<string, string> = {
  INTEGER: "INT64",
  FLOAT: "FLOAT64",
  BOOLEAN: "BOOL",
  RECORD: "STRUCT",
};

const PORTABLE: Record<string, ScalarType> = {
  INT64: "int64",
  FLOAT64: "float64",
  NUMERIC: "decimal(38,9)",
  BIGNUMERIC: "decimal(76,38)",
  BOOL: "boolean",
  DATE: "date",
  TIME: "time",
  TIMESTAMP: "timestamp",
  DATETIME: "datetime",
  BYTES: "bytes",
  JSON: "json",
  STRUCT: "json",
};

/** The GoogleSQL name of a field's type, or of its elements' type. */
export function kindOf({ type }: Field): string {
  return STANDARD_NAMES[type] ?? type;
}

/** The GoogleSQL name of a column's type. */
export function typeName({ type, native }: { type: ColumnType; native?: string }): string {
  if (native) return native;
  const element = elementOf(type);
  if (element) return `ARRAY<${typeName({ type: element })}>`;
  const digits = decimalOf(type);
  // NUMERIC would silently round a tenth decimal place.
  if (digits) return digits.scale <= 9 && digits.precision - digits.scale <= 29 ? "NUMERIC" : "BIGNUMERIC";
  return type === "boolean" ? "BOOL" : type.toUpperCase();
}

function nativeType(field: Field): string {
  const members = field.fields?.map((member) => `${quote(member.name)} ${nativeType(member)}`).join(", ");
  const inner = members || field.rangeElementType?.type;
  const single = inner ? `${kindOf(field)}<${inner}>` : kindOf(field);
  return field.mode === "REPEATED" ? `ARRAY<${single}>` : single;
}

export function columnOf(field: Field): Column {
  const single = PORTABLE[kindOf(field)] ?? "string";
  const type: ColumnType = field.mode === "REPEATED" ? `${single}[]` : single;
  return { name: field.name, type, native: nativeType(field) };
}

/** The field for a column of a portable type. */
export function fieldOf({ name, type }: Column): Field {
  const element = elementOf(type);
  return { name, type: typeName({ type: element ?? type }), mode: element ? "REPEATED" : "NULLABLE" };
}

const RESERVED =
  /^(_TABLE_|_FILE_|_PARTITION|_ROW_TIMESTAMP|__ROOT__|_COLIDENTIFIER|_CHANGE_(SEQUENCE_NUMBER|TYPE|TIMESTAMP))/i;
const LONGEST_NAME = 300;

export function requireValidNames(columns: readonly Column[]): void {
  const seen = new Set<string>();
  for (const { name } of columns) {
    const fault = !/^[A-Za-z_]\w*$/.test(name)
      ? "a name has only letters, digits and _, and no digit first"
      : name.length > LONGEST_NAME
      ? `a name has at most ${LONGEST_NAME} characters`
      : RESERVED.test(name)
      ? `names that start with ${RESERVED.exec(name)![0]} are reserved`
      : seen.has(name.toLowerCase()) && "another column differs from it only by case";
    if (fault) {
      throw new HeadraceError(`BigQuery cannot have a column "${name}": ${fault}`, { fix: "rename the column" });
    }
    seen.add(name.toLowerCase());
  }
}
