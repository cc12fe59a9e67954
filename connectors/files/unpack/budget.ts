import { fileError } from "../formats/data_file.ts";

const DEFAULT_LIMIT = 16 * 2 ** 30;

/** How much one file may unpack to, over all its members and layers. */
export class UnpackBudget {
  #used = 0;

  constructor(private readonly label: string, private readonly signal: AbortSignal, readonly limit = DEFAULT_LIMIT) {}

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
