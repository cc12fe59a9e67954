import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream";
import { constants, createZstdDecompress } from "node:zlib";

const MAGIC = 0xfd2fb528;
const SKIPPABLE = 0x184d2a50;
const RUN_BLOCK = 1;
/** Frames may use a window of up to 1 GiB, as `zstd --long=30` does. */
const WINDOW_LOG = 30;

export function isZstd(start: Buffer): boolean {
  return start.length >= 4 && (start.readUInt32LE(0) === MAGIC || start.readUInt32LE(0) >>> 4 === SKIPPABLE >>> 4);
}

/** The runtime's decoder stops in silence after one frame, and where a file is cut short, so it gets whole frames. */
export async function* unzstd(path: string): AsyncIterable<Uint8Array> {
  for await (const { start, end } of frames(path)) {
    const decoder = createZstdDecompress({
      chunkSize: 1 << 20,
      params: { [constants.ZSTD_d_windowLogMax]: WINDOW_LOG },
    });
    // A failure of either stream surfaces in the reader's loop.
    yield* pipeline(createReadStream(path, { start, end: end - 1 }), decoder, () => {});
  }
}

/** Walks the headers of frames and blocks, as RFC 8878 lays them out. */
async function* frames(path: string): AsyncIterable<{ start: number; end: number }> {
  await using file = await open(path);
  const { size } = await file.stat();
  const buffer = Buffer.alloc(4);
  const number = async (at: number, bytes: number): Promise<number> => {
    if (at + bytes > size) throw new Error("it ends inside a frame");
    await file.read(buffer, 0, bytes, at);
    return buffer.readUIntLE(0, bytes);
  };
  for (let at = 0; at < size;) {
    const [start, magic] = [at, await number(at, 4)];
    if (magic >>> 4 === SKIPPABLE >>> 4) at += 8 + await number(at + 4, 4);
    else if (magic !== MAGIC) throw new Error("it has other data after a frame");
    else {
      const flags = await number(at + 4, 1);
      const isOneSegment = flags >> 5 & 1;
      at += 5 + (1 - isOneSegment) + [0, 1, 2, 4][flags & 3] + [isOneSegment, 2, 4, 8][flags >> 6];
      for (let block = 0; !(block & 1);) {
        block = await number(at, 3);
        at += 3 + ((block >> 1 & 3) === RUN_BLOCK ? 1 : block >> 3);
      }
      const hasChecksum = flags & 4;
      if (hasChecksum) at += 4;
    }
    if (at > size) throw new Error("it ends inside a frame");
    if (magic === MAGIC) yield { start, end: at };
  }
}
