import { z } from "zod";

export type ScalarType =
  | "string"
  | "int64"
  | "float64"
  | `decimal(${number},${number})`
  | "boolean"
  | "date"
  | "time"
  | "timestamp"
  | "datetime"
  | "bytes"
  | "json";

export type ColumnType = ScalarType | `${ScalarType}[]`;

export interface Column {
  name: string;
  /** The nearest portable type; a struct or a map counts as `json`. */
  type: ColumnType;
  /** The engine's own spelling, on columns that were read from an engine. */
  native?: string;
}

/** A column as users declare it: its type, or its type and description. */
export type ColumnSpec = ColumnType | { type: ColumnType; description?: string };

const PLAIN_TYPES = ["string", "int64", "float64", "boolean", "date", "time", "timestamp", "datetime", "bytes", "json"];

export function decimalOf(type: string): { precision: number; scale: number } | undefined {
  const match = /^decimal\((\d+), ?(\d+)\)$/.exec(type);
  return match ? { precision: Number(match[1]), scale: Number(match[2]) } : undefined;
}

export function elementOf(type: ColumnType): ScalarType | undefined {
  return type.endsWith("[]") ? type.slice(0, -2) as ScalarType : undefined;
}

export function isNumeric(type: string): boolean {
  return type === "int64" || type === "float64" || decimalOf(type) !== undefined;
}

export function isTemporal(type: string): boolean {
  return type === "date" || type === "datetime" || type === "timestamp";
}

export function isColumnType(type: unknown): type is ColumnType {
  if (typeof type !== "string") return false;
  const scalar = type.replace(/\[\]$/, "");
  const decimal = decimalOf(scalar);
  if (!decimal) return PLAIN_TYPES.includes(scalar);
  return decimal.precision >= 1 && decimal.precision <= 38 && decimal.scale <= decimal.precision;
}

export const columnTypeSchema: z.ZodType<ColumnType, ColumnType> = z.custom<ColumnType>(isColumnType, {
  error: (issue) =>
    `${JSON.stringify(issue.input)} is not a column type; use ${PLAIN_TYPES.join(", ")}, decimal(p,s) with p up to ` +
    "38, or one of these followed by []",
}).transform((type) => type.replace(" ", "") as ColumnType);

/** `columns: { id: "string", total: { type: "int64", description: "..." } }` */
export const columnsSchema: z.ZodType<Record<string, ColumnSpec>, Record<string, ColumnSpec>> = z.record(
  z.string().min(1),
  z.union([columnTypeSchema, z.strictObject({ type: columnTypeSchema, description: z.string().optional() })]),
);

export function toColumns(specs: Record<string, ColumnSpec>): Column[] {
  return Object.entries(specs).map(([name, spec]) => ({ name, type: typeof spec === "string" ? spec : spec.type }));
}

/** Both engines match column names without regard to case. */
export function findColumn(columns: readonly Column[], name: string): Column | undefined {
  const wanted = name.toLowerCase();
  return columns.find((column) => column.name.toLowerCase() === wanted);
}

export function sameType(a: Column, b: Column): boolean {
  return a.native && b.native ? a.native === b.native : a.type === b.type;
}

export function sameColumns(a: readonly Column[], b: readonly Column[]): boolean {
  return a.length === b.length && a.every((column, i) => column.name === b[i].name && sameType(column, b[i]));
}
