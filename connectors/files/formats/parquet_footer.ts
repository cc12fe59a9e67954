import { Buffer } from "node:buffer";
import { copyFile, open } from "node:fs/promises";

// Thrift's compact protocol, in which a Parquet file's footer is written.
const [BYTE, DOUBLE, BINARY, LIST, SET, MAP, STRUCT] = [3, 7, 8, 9, 10, 11, 12];
const SCHEMA_FIELD = 2;
/** A schema element's converted type, scale, precision and logical type. */
const ANNOTATIONS = [6, 7, 8, 10];

interface Field {
  id: number;
  type: number;
  /** Where its value starts and ends. */
  start: number;
  end: number;
}

class ThriftReader {
  constructor(private readonly bytes: Buffer, public at = 0) {}

  varint(): number {
    let value = 0;
    for (let scale = 1;; scale *= 128) {
      const byte = this.bytes.readUInt8(this.at++);
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  listHeader(): { size: number; type: number } {
    const byte = this.bytes.readUInt8(this.at++);
    return { size: byte >> 4 === 15 ? this.varint() : byte >> 4, type: byte & 15 };
  }

  /** A struct's fields, up to the one with the id `last`. */
  struct(last?: number): Field[] {
    const fields: Field[] = [];
    for (let id = 0, byte; id !== last && (byte = this.bytes.readUInt8(this.at++)) !== 0;) {
      id = byte >> 4 ? id + (byte >> 4) : this.varint() / 2;
      const [type, start] = [byte & 15, this.at];
      // A boolean field holds its value in its type.
      if (type >= BYTE) this.#skip(type);
      fields.push({ id, type, start, end: this.at });
    }
    return fields;
  }

  #skip(type: number): void {
    if (type === MAP) throw new Error("its schema holds a Thrift map");
    if (type === STRUCT) this.struct();
    else if (type === LIST || type === SET) {
      const list = this.listHeader();
      for (let item = 0; item < list.size; item++) this.#skip(list.type);
    } else if (type <= BYTE || type === DOUBLE) this.at += type === DOUBLE ? 8 : 1;
    else {
      const value = this.varint();
      if (type === BINARY) this.at += value;
    }
  }
}

/**
 * Copies a Parquet file without the type annotations of some elements of its schema, which are then read as bytes.
 * DuckDB has no other way to give the digits of a decimal wider than its own.
 */
export async function copyAsBytes(from: string, to: string, elements: readonly number[]): Promise<void> {
  await copyFile(from, to);
  await Deno.chmod(to, 0o600).catch(() => {});
  await using file = await open(to, "r+");
  const { size } = await file.stat();
  const { buffer: end } = await file.read(Buffer.alloc(8), 0, 8, size - 8);
  const length = end.readUInt32LE(0);
  const { buffer: footer } = await file.read(Buffer.alloc(length), 0, length, size - 8 - length);
  const reader = new ThriftReader(footer, new ThriftReader(footer).struct(SCHEMA_FIELD).at(-1)!.start);
  const count = reader.listHeader().size;
  const parts = [footer.subarray(0, reader.at)];
  for (let element = 0; element < count; element++) {
    const kept = reader.struct().filter(({ id }) => !elements.includes(element) || !ANNOTATIONS.includes(id));
    // Each field is written with its whole id, since the short form counts from the field before.
    for (const { id, type, start, end } of kept) parts.push(Buffer.from([type, 2 * id]), footer.subarray(start, end));
    parts.push(Buffer.from([0]));
  }
  const changed = Buffer.concat([...parts, footer.subarray(reader.at)]);
  end.writeUInt32LE(changed.length, 0);
  await file.truncate(size - 8 - length);
  await file.write(Buffer.concat([changed, end]), 0, changed.length + 8, size - 8 - length);
}
