import { z } from "zod";
import { HeadraceError } from "../../engine/base/errors.ts";
import { decimalOf } from "../../engine/table/columns.ts";
import type { Dialect } from "../../engine/warehouse/dialect.ts";
import type { Metadata } from "./actions.ts";

export type DeltaType =
  | string
  | { type: "struct"; fields: DeltaField[] }
  | { type: "array"; elementType: DeltaType; containsNull: boolean }
  | { type: "map"; keyType: DeltaType; valueType: DeltaType; valueContainsNull: boolean };

export interface DeltaField {
  name: string;
  type: DeltaType;
  nullable: boolean;
  metadata: Record<string, unknown>;
}

const typeSchema: z.ZodType<DeltaType> = z.lazy(() =>
  z.union([
    z.string(),
    structSchema,
    z.object({ type: z.literal("array"), elementType: typeSchema, containsNull: z.boolean().default(true) }),
    z.object({
      type: z.literal("map"),
      keyType: typeSchema,
      valueType: typeSchema,
      valueContainsNull: z.boolean().default(true),
    }),
  ])
);

const structSchema = z.object({
  type: z.literal("struct"),
  fields: z.array(z.object({
    name: z.string(),
    type: typeSchema,
    nullable: z.boolean().default(true),
    metadata: z.record(z.string(), z.unknown()).default({}),
  })),
});

/** A table's columns. */
export function fieldsOf({ schemaString }: Metadata): DeltaField[] {
  try {
    return structSchema.parse(JSON.parse(schemaString)).fields;
  } catch (cause) {
    throw new HeadraceError("the Delta table's schema cannot be understood", {
      cause,
      fix: "check the newest schemaString in its log; a user-defined type has to be stored as a plain one",
    });
  }
}

/** These fields and all that they nest. */
export function allFields(fields: DeltaField[]): DeltaField[] {
  return fields.flatMap((field) => [field, ...allFields(nestedFields(field.type))]);
}

function nestedFields(type: DeltaType): DeltaField[] {
  return typeof type === "string" ? [] : type.type === "struct" ? type.fields : innerTypes(type).flatMap(nestedFields);
}

/** The names of the primitive types that a type is made of. */
export function primitivesOf(type: DeltaType): string[] {
  return typeof type === "string" ? [type] : innerTypes(type).flatMap(primitivesOf);
}

function innerTypes(type: Exclude<DeltaType, string>): DeltaType[] {
  if (type.type === "struct") return type.fields.map((field) => field.type);
  return type.type === "array" ? [type.elementType] : [type.keyType, type.valueType];
}

/** Delta's primitive types other than decimals, with DuckDB's for each. */
export const PRIMITIVES: ReadonlyMap<string, string> = new Map([
  ["string", "VARCHAR"],
  ["long", "BIGINT"],
  ["integer", "INTEGER"],
  ["short", "SMALLINT"],
  ["byte", "TINYINT"],
  ["float", "FLOAT"],
  ["double", "DOUBLE"],
  ["boolean", "BOOLEAN"],
  ["binary", "BLOB"],
  ["date", "DATE"],
  ["timestamp", "TIMESTAMP WITH TIME ZONE"],
  ["timestamp_ntz", "TIMESTAMP"],
]);

/** DuckDB's spelling of a type. `nameOf` gives the names of the fields in structs. */
export function stagingType(
  type: DeltaType,
  dialect: Dialect,
  nameOf = (field: DeltaField): string => field.name,
): string {
  const inner = (nested: DeltaType): string => stagingType(nested, dialect, nameOf);
  if (typeof type === "string") {
    // A void column holds only NULL.
    const name = decimalOf(type) ? type : PRIMITIVES.get(type === "void" ? "string" : type);
    if (name) return name;
    throw new HeadraceError(`the Delta table has a column of the type ${type}, which is not supported`, {
      fix: "have that column written as a string",
    });
  }
  if (type.type === "array") return `${inner(type.elementType)}[]`;
  if (type.type === "map") return `MAP(${inner(type.keyType)}, ${inner(type.valueType)})`;
  return `STRUCT(${type.fields.map((field) => `${dialect.quote(nameOf(field))} ${inner(field.type)}`).join(", ")})`;
}
