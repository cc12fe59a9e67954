import { closeSync, openSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** A file of whole lines. */
export interface Chunk {
  path: string;
  bytes: number;
  rows: number;
  /** An upper bound on the bytes in one line. */
  longestLine: number;
}

const LF = 10;

/** Cuts a stream of lines into files, each of which starts with `header`. */
export class ChunkWriter implements Disposable {
  /** The size of a DuckDB row group. Smaller groups are slower, because DuckDB later rewrites them to merge them. */
  static fullRows = 122_880;
  static fullBytes = 2 ** 30;
  #open?: Chunk & { file: number };

  constructor(private readonly folder: string, private readonly header = "") {}

  /** Writes `count` whole lines, and returns the files that became full. */
  write(lines: Uint8Array, count: number): Chunk[] {
    const full: Chunk[] = [];
    while (count > 0) {
      const chunk = this.#open ?? this.#start();
      const taken = Math.min(count, ChunkWriter.fullRows - chunk.rows);
      const end = taken === count ? lines.length : endOfLines(lines, taken);
      writeFileSync(chunk.file, lines.subarray(0, end));
      chunk.longestLine = Math.max(chunk.longestLine, end);
      chunk.bytes += end;
      chunk.rows += taken;
      [lines, count] = [lines.subarray(end), count - taken];
      if (chunk.rows === ChunkWriter.fullRows || chunk.bytes >= ChunkWriter.fullBytes) full.push(this.end());
    }
    return full;
  }

  /** The last file, which may be empty. */
  end(): Chunk {
    const chunk = this.#open ?? this.#start();
    this[Symbol.dispose]();
    return chunk;
  }

  #start(): Chunk & { file: number } {
    const path = join(this.folder, crypto.randomUUID());
    this.#open = { path, file: openSync(path, "w"), bytes: 0, rows: 0, longestLine: 0 };
    writeFileSync(this.#open.file, this.header);
    return this.#open;
  }

  [Symbol.dispose](): void {
    if (this.#open) closeSync(this.#open.file);
    this.#open = undefined;
  }
}

function endOfLines(bytes: Uint8Array, count: number): number {
  let end = 0;
  while (count-- > 0) end = bytes.indexOf(LF, end) + 1;
  return end;
}

export function removeChunks(chunks: readonly Pick<Chunk, "path">[]): void {
  for (const { path } of chunks) rmSync(path, { force: true });
}
