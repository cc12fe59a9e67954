import { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";
import type { DeletionVector } from "./actions.ts";

const Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";
const ENCODED_UUID_LENGTH = 20;
const MAGIC = 1681511377;

// From the specification of the Roaring bitmap format.
const COOKIE_WITHOUT_RUNS = 12346;
const COOKIE_WITH_RUNS = 12347;
const OFFSETS_FROM_CONTAINERS = 4;
const LARGEST_ARRAY = 4096;
const CONTAINER_SPAN = 1 << 16;

/** The URI of the file that holds a vector, unless the vector is in the log itself. */
export function vectorUri({ storageType, pathOrInlineDv }: DeletionVector): string | undefined {
  if (storageType === "i") return undefined;
  if (storageType === "p") return pathOrInlineDv;
  if (storageType !== "u") throw new Error(`its storage type "${storageType}" is not known`);
  const prefix = pathOrInlineDv.slice(0, -ENCODED_UUID_LENGTH);
  const uuid = fromZ85(pathOrInlineDv.slice(-ENCODED_UUID_LENGTH)).toString("hex")
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  return `${prefix && `${prefix}/`}deletion_vector_${uuid}.bin`;
}

/** The positions, from 0, of the rows that a vector deletes, in batches. `file` has the bytes at its `vectorUri`. */
export function* deletedRows(vector: DeletionVector, file: Buffer | undefined): Iterable<number[]> {
  const bytes = new Cursor(file ? storedBitmap(vector, file) : fromZ85(vector.pathOrInlineDv));
  if (bytes.uint32() !== MAGIC) throw new Error("its format is not known");
  let count = 0;
  for (let buckets = bytes.uint32() + bytes.uint32() * 2 ** 32; buckets > 0; buckets--) {
    for (const positions of roaringBitmap(bytes, bytes.uint32() * 2 ** 32)) {
      count += positions.length;
      if (count <= vector.cardinality) yield positions;
      else throw new Error(`it has more than the ${vector.cardinality} rows that the log states`);
    }
  }
  if (count < vector.cardinality) throw new Error(`it has ${count} rows, and the log states ${vector.cardinality}`);
}

function storedBitmap({ offset, sizeInBytes }: DeletionVector, file: Buffer): Buffer {
  const start = (offset ?? 0) + 4;
  const bitmap = file.subarray(start, start + sizeInBytes);
  if (file.length < start + sizeInBytes + 4) throw new Error("its file is cut short");
  if (file.readUInt32BE(start + sizeInBytes) !== crc32(bitmap)) throw new Error("its checksum is wrong");
  return bitmap;
}

/** A 32-bit bitmap is split by its values' upper halves into containers: each an array, a bit set or a list of runs. */
function* roaringBitmap(bytes: Cursor, base: number): Iterable<number[]> {
  const cookie = bytes.uint32();
  const hasRuns = (cookie & 0xffff) === COOKIE_WITH_RUNS;
  if (!hasRuns && cookie !== COOKIE_WITHOUT_RUNS) throw new Error("it is no Roaring bitmap");
  const count = hasRuns ? (cookie >>> 16) + 1 : bytes.uint32();
  const runFlags = bytes.take(hasRuns ? Math.ceil(count / 8) : 0);
  const headers = bytes.take(4 * count);
  if (!hasRuns || count >= OFFSETS_FROM_CONTAINERS) bytes.take(4 * count);
  for (let index = 0; index < count; index++) {
    const first = base + headers.readUInt16LE(4 * index) * CONTAINER_SPAN;
    const size = headers.readUInt16LE(4 * index + 2) + 1;
    const positions: number[] = [];
    if (hasRuns && hasBit(runFlags, index)) {
      for (let runs = bytes.uint16(); runs > 0 && positions.length <= size; runs--) {
        const [start, more] = [bytes.uint16(), bytes.uint16()];
        for (let value = start; value <= start + more; value++) positions.push(first + value);
      }
    } else if (size <= LARGEST_ARRAY) {
      while (positions.length < size) positions.push(first + bytes.uint16());
    } else {
      const bits = bytes.take(CONTAINER_SPAN / 8);
      for (let value = 0; value < CONTAINER_SPAN; value++) if (hasBit(bits, value)) positions.push(first + value);
    }
    yield positions;
  }
}

function hasBit(bits: Buffer, index: number): boolean {
  return (bits[index >> 3] >> (index & 7) & 1) === 1;
}

/** Reads little-endian numbers, one after another. */
class Cursor {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  take(length: number): Buffer {
    if (this.#at + length > this.bytes.length) throw new Error("it is cut short");
    return this.bytes.subarray(this.#at, this.#at += length);
  }

  uint16(): number {
    return this.take(2).readUInt16LE();
  }

  uint32(): number {
    return this.take(4).readUInt32LE();
  }
}

/** Five characters stand for four bytes. */
function fromZ85(text: string): Buffer {
  const bytes = Buffer.alloc(Math.floor(text.length / 5) * 4);
  for (let group = 0; group < bytes.length / 4; group++) {
    const digits = [...text.slice(5 * group, 5 * group + 5)].map((character) => Z85.indexOf(character));
    const value = digits.reduce((sum, digit) => sum * 85 + digit, 0);
    if (digits.includes(-1) || value >= 2 ** 32) throw new Error("its text is not Z85");
    bytes.writeUInt32BE(value, 4 * group);
  }
  return bytes;
}
