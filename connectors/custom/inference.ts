import { isPlainObject } from "../../engine/base/digest.ts";
import { type Column, type ColumnType, elementOf } from "../../engine/table/columns.ts";
import { freeName } from "../kit/column_names.ts";

/** Checkpoints hold these words. `wide` is an integer that a double cannot hold, and `huge` one that int64 cannot. */
type Scalar = "string" | "int" | "wide" | "huge" | "float" | "boolean" | "timestamp" | "bytes" | "json";
/** `[]` alone is an empty array, and `null[]` one with a NULL item. */
type Kind = Scalar | `${Scalar | "null" | ""}[]`;

/** A field, the column that it was first given, and every kind of value that it has held. */
export type InferredField = { name: string; column: string; kinds: Kind[] };

/** The fields of a source, learnt from every row. A column's type only ever widens. */
export class InferredFields {
  readonly #fields: Map<string, InferredField>;
  readonly #taken: Set<string>;

  constructor(
    saved: readonly InferredField[],
    private readonly nullItems: boolean,
    private readonly key: readonly string[],
  ) {
    this.#fields = new Map(structuredClone(saved).map((field) => [field.name, field]));
    this.#taken = new Set(saved.map(({ column }) => column.toLowerCase()));
  }

  get all(): InferredField[] {
    return [...this.#fields.values()];
  }

  /** `value` is one that `plain` gave. */
  observe(name: string, value: unknown): void {
    let field = this.#fields.get(name);
    if (!field) this.#fields.set(name, field = { name, column: freeName(name, this.#taken), kinds: [] });
    if (value === null) return;
    const kinds: Kind[] = Array.isArray(value)
      ? ["[]", ...new Set(value.map((item) => `${item === null ? "null" : scalarKind(item)}[]` as const))]
      : [scalarKind(value)];
    for (const kind of kinds) if (!field.kinds.includes(kind)) field.kinds.push(kind);
  }

  columnOf({ name: field, column: name, kinds }: InferredField): Column {
    // APIs give one id as 1 here and as "1" there. As json, those would be two rows.
    const isId = this.key.includes(field) && kinds.every((kind) => ["string", "int", "wide", "huge"].includes(kind));
    if (isId && kinds.includes("string")) return { name, type: "string" };
    if (!kinds.includes("[]")) return { name, type: scalarType(kinds) };
    const items = kinds.filter((kind) => kind !== "[]" && (kind !== "null[]" || !this.nullItems));
    const item = items.every((kind) => kind.endsWith("[]"))
      ? scalarType(items.map((kind) => kind.slice(0, -2)))
      : "json";
    return { name, type: item === "json" ? item : `${item}[]` as ColumnType };
  }
}

function scalarKind(value: unknown): Scalar {
  switch (typeof value) {
    case "string":
      return "string";
    case "boolean":
      return "boolean";
    case "number":
      return Number.isSafeInteger(value) ? "int" : "float";
    case "bigint":
      return Number.isSafeInteger(Number(value)) ? "int" : BigInt.asIntN(64, value) === value ? "wide" : "huge";
    default:
      return value instanceof Date ? "timestamp" : value instanceof Uint8Array ? "bytes" : "json";
  }
}

function scalarType(kinds: readonly string[]): ColumnType {
  const only = (...allowed: Scalar[]): boolean => kinds.every((kind) => allowed.includes(kind as Scalar));
  if (only("string")) return "string";
  if (only("int", "wide")) return "int64";
  if (only("int", "float")) return "float64";
  if (only("int", "wide", "huge")) return "string";
  return only("boolean") ? "boolean" : only("timestamp") ? "timestamp" : only("bytes") ? "bytes" : "json";
}

/** A value that no column can hold. Its message completes `"field" has ...`. */
export class Unloadable extends Error {}

const MOST_LEVELS = 200;

/**
 * A copy of a value, made of JSON's types, bigints, dates and bytes. It is a copy since a driver may reuse its objects.
 */
export function plain(value: unknown, depth = 0): unknown {
  if (value === null || value === undefined) return null;
  if (typeof value === "string" && !value.isWellFormed()) throw new Unloadable("text that is not valid Unicode");
  if (typeof value === "function" || typeof value === "symbol") throw new Unloadable(`a ${typeof value}`);
  if (typeof value !== "object") return value;
  if (depth > MOST_LEVELS) throw new Unloadable("a value that contains itself, or is nested too deeply");
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (value instanceof Date) {
    if (!/^(?!0000)\d{4}-/.test(value.toJSON() ?? "")) throw new Unloadable(`the date ${value.toJSON() ?? value}`);
    return new Date(value);
  }
  if (Array.isArray(value)) return Array.from(value, (item) => plain(item, depth + 1));
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === "function") return plain(toJSON.call(value), depth + 1);
  // The contents of a Map or a Promise are not among its properties, and would be lost.
  if (!isPlainObject(value) && Symbol.toStringTag in value) throw new Unloadable(`a ${value[Symbol.toStringTag]}`);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(entries.map(([key, item]) => [plain(key), plain(item, depth + 1)]));
}

/** A `plain` value in the form in which `stageRows` takes it for a column of this type. */
export function forColumn(value: unknown, type: ColumnType): unknown {
  if (value === null || value === undefined) return null;
  if (type === "json") return jsonText(value);
  if (Array.isArray(value)) return value.map((item) => forColumn(item, elementOf(type)!));
  if (type === "string") return String(value);
  return type === "float64" ? Number(value) : value;
}

export function jsonText(value: unknown): string {
  const { rawJSON } = JSON as JSON & { rawJSON(text: string): unknown };
  return JSON.stringify(value, (_, item) => {
    if (typeof item === "bigint") return rawJSON(String(item));
    if (typeof item === "number" && !Number.isFinite(item)) return String(item);
    return item instanceof Uint8Array ? item.toBase64() : item;
  });
}
