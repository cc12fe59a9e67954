import { fileError } from "../formats/data_file.ts";

const [LEAST_DEFAULT, MOST_DEFAULT] = [2 ** 28, 2 ** 34];
/** Tables seldom pack to under a hundredth. A few kilobytes of zeros would take minutes to reach a fixed limit. */
const MOST_GROWTH = 1000;

export function defaultUnpackLimit(packedBytes: number): number {
  return Math.min(Math.max(MOST_GROWTH * packedBytes, LEAST_DEFAULT), MOST_DEFAULT);
}

/** How much one file may unpack to, over all its members and layers. */
export class UnpackBudget {
  #used = 0;

  constructor(private readonly label: string, private readonly signal: AbortSignal, readonly limit: number) {}

  /** Throws if this many more bytes would pass the limit. */
  require(bytes: number): void {
    if (this.#used + bytes <= this.limit) return;
    const message = `the file unpacks to more than the limit of ${this.limit.toLocaleString("en-US")} bytes`;
    throw fileError(this.label, undefined, message, 'if it is meant to be that large, raise "maxUnpackedBytes"');
  }

  spend(bytes: number): void {
    this.signal.throwIfAborted();
    this.require(bytes);
    this.#used += bytes;
  }

  async *count(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    for await (const chunk of chunks) {
      this.spend(chunk.length);
      yield chunk;
    }
  }
}
