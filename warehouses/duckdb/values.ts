import { Buffer } from "node:buffer";
import {
  type DuckDBArrayValue,
  type DuckDBBlobValue,
  type DuckDBDataChunk,
  type DuckDBMapValue,
  type DuckDBResult,
  type DuckDBStructValue,
  type DuckDBType,
  DuckDBTypeId as Id,
  type DuckDBValue,
} from "@duckdb/node-api";
import accessors from "@duckdb/node-api/lib/vectors/dataAccessors.js";
import type { Json } from "../../engine/base/digest.ts";
import type { Column, ColumnType } from "../../engine/table/columns.ts";
import type { Row } from "../../engine/warehouse/warehouse.ts";
import { quote } from "./quoting.ts";

// The driver's own decoder drops a U+FEFF that starts a string.
Object.assign(accessors, { textDecoder: new TextDecoder("utf-8", { ignoreBOM: true }) });

const INTEGERS = [Id.TINYINT, Id.SMALLINT, Id.INTEGER, Id.BIGINT, Id.UTINYINT, Id.USMALLINT, Id.UINTEGER];
const DATETIMES = [Id.TIMESTAMP, Id.TIMESTAMP_S, Id.TIMESTAMP_MS, Id.TIMESTAMP_NS];
const PORTABLE = new Map<Id, ColumnType>([
  ...INTEGERS.map((id): [Id, ColumnType] => [id, "int64"]),
  ...DATETIMES.map((id): [Id, ColumnType] => [id, "datetime"]),
  ...[Id.UBIGINT, Id.HUGEINT, Id.UHUGEINT].map((id): [Id, ColumnType] => [id, "decimal(38,0)"]),
  ...[Id.STRUCT, Id.MAP].map((id): [Id, ColumnType] => [id, "json"]),
  [Id.FLOAT, "float64"],
  [Id.DOUBLE, "float64"],
  [Id.BOOLEAN, "boolean"],
  [Id.DATE, "date"],
  [Id.TIME, "time"],
  [Id.TIMESTAMP_TZ, "timestamp"],
  [Id.BLOB, "bytes"],
]);

function portableType(type: DuckDBType): ColumnType {
  if (type.alias === "JSON") return "json";
  if (type.typeId === Id.DECIMAL) return `decimal(${type.width},${type.scale})`;
  if (type.typeId !== Id.LIST && type.typeId !== Id.ARRAY) return PORTABLE.get(type.typeId) ?? "string";
  const element = portableType(type.valueType);
  return element.endsWith("[]") ? "json" : `${element}[]` as ColumnType;
}

// The driver's own names drop the JSON alias.
function nativeType(type: DuckDBType): string {
  if (type.alias) return type.alias;
  if (type.typeId === Id.LIST) return `${nativeType(type.valueType)}[]`;
  if (type.typeId === Id.SQLNULL) return "INTEGER";
  if (type.typeId !== Id.STRUCT) return type.toString();
  return `STRUCT(${type.entryNames.map((name, i) => `${quote(name)} ${nativeType(type.entryTypes[i])}`).join(", ")})`;
}

/** Turns a result's chunks into rows. */
export class ResultReader {
  readonly columns: Column[];
  readonly #types: DuckDBType[];

  constructor(result: DuckDBResult) {
    this.#types = result.columnTypes();
    this.columns = result.deduplicatedColumnNames().map((name, index) => {
      const type = this.#types[index];
      return { name, type: portableType(type), native: nativeType(type) };
    });
  }

  rows(chunk: DuckDBDataChunk): Row[] {
    return chunk.getRows().map((values) =>
      Object.fromEntries(values.map((value, i) => [this.columns[i].name, toJson(value, this.#types[i])]))
    );
  }
}

function toJson(value: DuckDBValue, type: DuckDBType): Json {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  switch (type.typeId) {
    case Id.LIST:
    case Id.ARRAY:
      return (value as DuckDBArrayValue).items.map((item) => toJson(item, type.valueType));
    case Id.STRUCT: {
      const { entries } = value as DuckDBStructValue;
      return Object.fromEntries(type.entryNames.map((name, i) => [name, toJson(entries[name], type.entryTypes[i])]));
    }
    case Id.MAP:
      return Object.fromEntries(
        (value as DuckDBMapValue).entries.map((entry) => [String(entry.key), toJson(entry.value, type.valueType)]),
      );
    case Id.BLOB:
      return Buffer.from((value as DuckDBBlobValue).bytes).toString("base64");
    case Id.TIMESTAMP_TZ:
      return instantText((value as { micros: bigint }).micros);
    case Id.DATE: {
      const { days } = value as { days: number };
      return Math.abs(days) === 2 ** 31 - 1 ? `${days < 0 ? "-" : ""}infinity` : String(value);
    }
    default:
      return DATETIMES.includes(type.typeId) ? String(value).replace(/ (?=\d)/, "T") : String(value);
  }
}

// The driver would print it in the machine's zone.
function instantText(micros: bigint): string {
  try {
    return Temporal.Instant.fromEpochNanoseconds(micros * 1000n).toString();
  } catch {
    return micros < 0n ? "-infinity" : "infinity";
  }
}
