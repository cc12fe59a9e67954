import { Buffer } from "node:buffer";
import { type Data, DataType, type Field, Precision, RecordBatchReader } from "apache-arrow";
import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { type ColumnType, elementOf } from "../../engine/table/columns.ts";
import type { QueryResult } from "../../engine/warehouse/rows.ts";
import { quote } from "./quoting.ts";
import { dateText, datetimeText, decimalText } from "./value_text.ts";
import { variantText } from "./variant.ts";

/** A Spark type. Values are read from Arrow's buffers, since its own getters round timestamps and decimals. */
interface Reader {
  type: ColumnType;
  native: string;
  read(data: Data, index: number): Json;
}

const INTEGERS: Record<number, string> = { 8: "TINYINT", 16: "SMALLINT", 32: "INT", 64: "BIGINT" };
const UTF8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** The rows of one reply, which is a whole Arrow stream. */
export function* resultsOf(bytes: Uint8Array): Iterable<QueryResult> {
  for (const { schema, data, numRows } of RecordBatchReader.from(bytes)) {
    const readers = schema.fields.map(readerOf);
    const names = distinctNames(schema.fields.map(({ name }) => name));
    yield {
      columns: readers.map(({ type, native }, i) => ({ name: names[i], type, native })),
      rows: Array.from(
        { length: numRows },
        (_, row) => Object.fromEntries(readers.map((reader, i) => [names[i], valueAt(reader, data.children[i], row)])),
      ),
    };
  }
}

/** A row is an object, so a repeated name gets a number. */
function distinctNames(names: string[]): string[] {
  const taken = new Set<string>();
  return names.map((name) => {
    let free = name;
    for (let number = 1; taken.has(free); number++) free = `${name}:${number}`;
    taken.add(free);
    return free;
  });
}

function valueAt(reader: Reader, data: Data, index: number): Json {
  return data.getValid(index) ? reader.read(data, index) : null;
}

function bytesAt({ values, valueOffsets }: Data, index: number): Uint8Array {
  return (values as Uint8Array).subarray(Number(valueOffsets[index]), Number(valueOffsets[index + 1]));
}

function itemsAt({ valueOffsets }: Data, index: number): number[] {
  return Array.from({ length: valueOffsets[index + 1] - valueOffsets[index] }, (_, i) => valueOffsets[index] + i);
}

function readerOf({ type, name }: Field): Reader {
  const reader = scalarReader(type) ?? nestedReader(type);
  if (reader) return reader;
  throw new HeadraceError(`the column "${name}" has a type that Headrace cannot read from Spark (${type})`, {
    fix: "cast it to a string or a number",
  });
}

function scalarReader(arrow: DataType): Reader | undefined {
  const of = (type: ColumnType, native: string, read: Reader["read"]): Reader => ({ type, native, read });
  if (DataType.isNull(arrow)) return of("string", "VOID", () => null);
  if (DataType.isBool(arrow)) return of("boolean", "BOOLEAN", ({ values }, i) => (values[i >> 3] >> (i & 7) & 1) === 1);
  if (DataType.isInt(arrow)) {
    const read: Reader["read"] = ({ values }, i) =>
      Number.isSafeInteger(Number(values[i])) ? Number(values[i]) : String(values[i]);
    return of("int64", INTEGERS[arrow.bitWidth], read);
  }
  if (DataType.isFloat(arrow)) {
    const native = arrow.precision === Precision.DOUBLE ? "DOUBLE" : "FLOAT";
    return of("float64", native, ({ values }, i) => Number.isFinite(values[i]) ? values[i] : String(values[i]));
  }
  if (DataType.isDecimal(arrow)) {
    const { precision, scale } = arrow;
    return of(`decimal(${precision},${scale})`, `DECIMAL(${precision},${scale})`, ({ values }, i) => {
      const words = [...(values as Uint32Array).subarray(i * 4, i * 4 + 4)];
      return decimalText(BigInt.asIntN(128, words.reduceRight((sum, word) => sum << 32n | BigInt(word), 0n)), scale);
    });
  }
  if (DataType.isUtf8(arrow) || DataType.isLargeUtf8(arrow)) {
    return of("string", "STRING", (data, i) => UTF8.decode(bytesAt(data, i)));
  }
  if (DataType.isBinary(arrow) || DataType.isLargeBinary(arrow)) {
    return of("bytes", "BINARY", (data, i) => Buffer.from(bytesAt(data, i)).toString("base64"));
  }
  if (DataType.isDate(arrow)) return of("date", "DATE", ({ values }, i) => dateText(values[i]));
  if (DataType.isTimestamp(arrow)) {
    return arrow.timezone
      ? of("timestamp", "TIMESTAMP", ({ values }, i) => `${datetimeText(values[i])}Z`)
      : of("datetime", "TIMESTAMP_NTZ", ({ values }, i) => datetimeText(values[i]));
  }
  if (!DataType.isDuration(arrow)) return undefined;
  return of("string", "INTERVAL DAY TO SECOND", ({ values }, i) => `${decimalText(values[i], 6)} seconds`);
}

function nestedReader(arrow: DataType): Reader | undefined {
  if (DataType.isMap(arrow)) {
    const [key, value] = (arrow.children[0].type.children as Field[]).map(readerOf);
    const entry = ({ children }: Data, i: number): [string, Json] => {
      const name = key.read(children[0], i);
      return [typeof name === "string" ? name : JSON.stringify(name), valueAt(value, children[1], i)];
    };
    return {
      type: "json",
      native: `MAP<${key.native},${value.native}>`,
      read: (data, index) => Object.fromEntries(itemsAt(data, index).map((i) => entry(data.children[0], i))),
    };
  }
  if (DataType.isList(arrow)) {
    const item = readerOf(arrow.children[0]);
    return {
      type: elementOf(item.type) ? "json" : `${item.type}[]` as ColumnType,
      native: `ARRAY<${item.native}>`,
      read: (data, index) => itemsAt(data, index).map((i) => valueAt(item, data.children[0], i)),
    };
  }
  if (!DataType.isStruct(arrow)) return undefined;
  const fields = arrow.children;
  if (fields[1]?.metadata.get("variant") === "true") {
    const read: Reader["read"] = ({ children }, i) => variantText(bytesAt(children[0], i), bytesAt(children[1], i));
    return { type: "json", native: "VARIANT", read };
  }
  const readers = fields.map(readerOf);
  return {
    type: "json",
    native: `STRUCT<${fields.map(({ name }, i) => `${quote(name)}:${readers[i].native}`).join(",")}>`,
    read: ({ children }, index) =>
      Object.fromEntries(fields.map(({ name }, i) => [name, valueAt(readers[i], children[i], index)])),
  };
}
