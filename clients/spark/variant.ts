import { Buffer } from "node:buffer";
import { HeadraceError } from "../../engine/base/errors.ts";
import { dateText, datetimeText, decimalText } from "./value_text.ts";

const [PRIMITIVE, SHORT_STRING, OBJECT] = [0, 1, 2];

/** The JSON text of a value in Parquet's Variant encoding. `metadata` has the names of its objects' members. */
export function variantText(value: Uint8Array, metadata: Uint8Array): string {
  const [bytes, names] = [Buffer.from(value), namesIn(Buffer.from(metadata))];
  const textAt = (at: number): string => {
    const [kind, header] = [bytes[at] & 3, bytes[at] >> 2];
    if (kind === PRIMITIVE) return primitiveText(header, bytes.subarray(at + 1));
    if (kind === SHORT_STRING) return JSON.stringify(bytes.toString("utf8", at + 1, at + 1 + header));
    const isObject = kind === OBJECT;
    const countSize = header & (isObject ? 16 : 4) ? 4 : 1;
    const [offsetSize, idSize] = [(header & 3) + 1, isObject ? (header >> 2 & 3) + 1 : 0];
    const count = bytes.readUIntLE(at + 1, countSize);
    const ids = at + 1 + countSize;
    const offsets = ids + count * idSize;
    const values = offsets + (count + 1) * offsetSize;
    const items = Array.from({ length: count }, (_, i) => {
      const item = textAt(values + bytes.readUIntLE(offsets + i * offsetSize, offsetSize));
      return isObject ? `${JSON.stringify(names[bytes.readUIntLE(ids + i * idSize, idSize)])}:${item}` : item;
    });
    return isObject ? `{${items.join(",")}}` : `[${items.join(",")}]`;
  };
  return textAt(0);
}

function namesIn(metadata: Buffer): string[] {
  const size = (metadata[0] >> 6) + 1;
  const count = metadata.readUIntLE(1, size);
  const start = (index: number): number => 1 + (count + 2) * size + metadata.readUIntLE(1 + (index + 1) * size, size);
  return Array.from({ length: count }, (_, i) => metadata.toString("utf8", start(i), start(i + 1)));
}

function primitiveText(type: number, bytes: Buffer): string {
  const integer = (at: number, size: number): bigint =>
    BigInt.asIntN(size * 8, bytes.subarray(at, at + size).reduceRight((sum, byte) => sum << 8n | BigInt(byte), 0n));
  const float = (value: number): string => JSON.stringify(Number.isFinite(value) ? value : String(value));
  const sized = (encoding: "utf8" | "base64"): string =>
    JSON.stringify(bytes.toString(encoding, 4, 4 + bytes.readUInt32LE(0)));
  if (type <= 2) return ["null", "true", "false"][type];
  if (type <= 6) return String(integer(0, 1 << type - 3));
  if (type === 7) return float(bytes.readDoubleLE(0));
  if (type <= 10) return decimalText(integer(1, 4 << type - 8), bytes[0]).replace(/(\.\d*[1-9])0+$|\.0+$/, "$1");
  if (type === 11) return `"${dateText(bytes.readInt32LE(0))}"`;
  if (type <= 13) return `"${datetimeText(integer(0, 8))}${type === 12 ? "Z" : ""}"`;
  if (type === 14) return float(bytes.readFloatLE(0));
  if (type <= 16) return sized(type === 15 ? "base64" : "utf8");
  throw new HeadraceError(`a VARIANT holds a value of its type ${type}, which Headrace cannot read`, {
    fix: "select to_json() of the column",
  });
}
