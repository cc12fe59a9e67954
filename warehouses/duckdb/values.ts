import { Buffer } from "node:buffer";
import {
  ARRAY,
  BLOB,
  type DuckDBArrayValue,
  type DuckDBBlobValue,
  type DuckDBDataChunk,
  type DuckDBMapValue,
  type DuckDBResult,
  DuckDBStructType,
  type DuckDBStructValue,
  type DuckDBTupleValue,
  type DuckDBType,
  DuckDBTypeId as Id,
  type DuckDBValue,
  DuckDBVector,
  LIST,
  MAP,
} from "@duckdb/node-api";
import bindings from "@duckdb/node-bindings";
import type { Json } from "../../engine/base/digest.ts";
import type { Column, ColumnType } from "../../engine/table/columns.ts";
import type { Row } from "../../engine/warehouse/warehouse.ts";
import { quote } from "./quoting.ts";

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
  [Id.TIMESTAMP_TZ_NS, "timestamp"],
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
  if (type.typeId !== Id.STRUCT || type.isTuple) return type.toString();
  return `STRUCT(${type.entryNames.map((name, i) => `${quote(name)} ${nativeType(type.entryTypes[i])}`).join(", ")})`;
}

/**
 * The same type with BLOB in place of VARCHAR, which is laid out alike. Text is read as bytes and decoded here, because
 * the driver's own decoder drops a U+FEFF that starts a string.
 */
function textAsBytes(type: DuckDBType): DuckDBType {
  switch (type.typeId) {
    case Id.VARCHAR:
      return BLOB;
    case Id.LIST:
      return LIST(textAsBytes(type.valueType));
    case Id.ARRAY:
      return ARRAY(textAsBytes(type.valueType), type.length);
    case Id.STRUCT:
      return new DuckDBStructType(type.entryNames, type.entryTypes.map(textAsBytes));
    case Id.MAP:
      return MAP(type.keyType.typeId === Id.VARCHAR ? BLOB : type.keyType, textAsBytes(type.valueType));
    default:
      return type;
  }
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
    const { rowCount } = chunk;
    const vectors = this.#types.map((type, i) =>
      DuckDBVector.create(bindings.data_chunk_get_vector(chunk.chunk, i), rowCount, textAsBytes(type))
    );
    return Array.from(
      { length: rowCount },
      (_, row) =>
        Object.fromEntries(
          vectors.map((vector, i) => [this.columns[i].name, toJson(vector.getItem(row), this.#types[i])]),
        ),
    );
  }
}

const UTF8 = new TextDecoder("utf-8", { ignoreBOM: true });

function toJson(value: DuckDBValue, type: DuckDBType): Json {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  switch (type.typeId) {
    case Id.VARCHAR:
      return UTF8.decode((value as DuckDBBlobValue).bytes);
    case Id.LIST:
    case Id.ARRAY:
      return (value as DuckDBArrayValue).items.map((item) => toJson(item, type.valueType));
    case Id.STRUCT: {
      if (type.isTuple) return (value as DuckDBTupleValue).items.map((item, i) => toJson(item, type.entryTypes[i]));
      const { entries } = value as DuckDBStructValue;
      return Object.fromEntries(type.entryNames.map((name, i) => [name, toJson(entries[name], type.entryTypes[i])]));
    }
    case Id.MAP:
      return Object.fromEntries(
        (value as DuckDBMapValue).entries.map((
          { key, value },
        ) => [
          type.keyType.typeId === Id.VARCHAR ? toJson(key, type.keyType) : String(key),
          toJson(value, type.valueType),
        ]),
      );
    case Id.BLOB:
      return Buffer.from((value as DuckDBBlobValue).bytes).toString("base64");
    case Id.TIMESTAMP_TZ:
      return instantText((value as { micros: bigint }).micros * 1000n);
    case Id.TIMESTAMP_TZ_NS: {
      const { nanos, isFinite } = value as { nanos: bigint; isFinite: boolean };
      return isFinite ? instantText(nanos) : `${nanos < 0n ? "-" : ""}infinity`;
    }
    case Id.DATE: {
      const { days } = value as { days: number };
      return Math.abs(days) === 2 ** 31 - 1 ? `${days < 0 ? "-" : ""}infinity` : String(value);
    }
    default:
      return DATETIMES.includes(type.typeId) ? String(value).replace(/ (?=\d)/, "T") : String(value);
  }
}

// The driver would print it in the machine's zone.
function instantText(nanos: bigint): string {
  try {
    return Temporal.Instant.fromEpochNanoseconds(nanos).toString();
  } catch {
    return nanos < 0n ? "-infinity" : "infinity";
  }
}
