import { closeSync, openSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { HeadraceError, messageOf } from "../../engine/errors.ts";
import type { LocalTable, Workbench } from "../../engine/warehouse/workbench.ts";

/** A file of whole lines. */
export interface Chunk {
  path: string;
  bytes: number;
  /** Zero if they were not counted. */
  rows: number;
  /** No line has more bytes. */
  longestLine: number;
}

const LARGE_BYTES = 64 << 20;

/** DuckDB stores rows in groups of this many. Adding to a group that is not full compresses all of it anew. */
export const ROW_GROUP = 122_880;

/** Puts lines into files, each of which starts with `header`. */
export class ChunkWriter implements Disposable {
  static fullBytes = 256 << 20;
  #open?: Chunk & { file: number };

  constructor(private readonly folder: string, private readonly header = "") {}

  /** Takes whole lines, and gives a file when one is full: by its size or, if they are counted, at a row group's end. */
  write(lines: Uint8Array, count = 0): Chunk | undefined {
    const chunk = this.#open ?? this.#start();
    writeFileSync(chunk.file, lines);
    chunk.longestLine = Math.max(chunk.longestLine, lines.length);
    chunk.bytes += lines.length;
    chunk.rows += count;
    return chunk.bytes < ChunkWriter.fullBytes && chunk.rows < ROW_GROUP ? undefined : this.end();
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

export function removeChunks(chunks: readonly Chunk[]): void {
  for (const { path } of chunks) rmSync(path, { force: true });
}

const RAISED = "headrace: ";

/** SQL that fails its statement with the text that `message` computes. A `TableLoader` shows that text alone. */
export function raise(message: string): string {
  return `error('${RAISED}' || ${message})`;
}

/** How files become rows. */
export interface ChunkReading {
  select(chunks: readonly Chunk[]): string;
  afterwards?(chunks: readonly Chunk[]): Promise<void>;
}

/** Fills one workbench table from files, while the caller goes on reading its source. */
export class TableLoader implements AsyncDisposable {
  #table?: LocalTable;
  #running: Promise<void> = Promise.resolve();
  readonly #waiting: Chunk[] = [];
  readonly #stop = new AbortController();
  large = false;

  /** `fix` goes with an error that a SELECT raises. */
  constructor(private readonly workbench: Workbench, private readonly fix?: string) {}

  /** Queues files, or throws if earlier ones have failed. Those that wait are read together, on every core. */
  add(chunks: readonly Chunk[], { select, afterwards }: ChunkReading): void {
    this.#stop.signal.throwIfAborted();
    this.large ||= chunks.some(({ bytes, rows }) => bytes > LARGE_BYTES || rows >= ROW_GROUP);
    this.#waiting.push(...chunks);
    this.#running = this.#running.then(async () => {
      const taken = this.#waiting.splice(0);
      if (taken.length === 0) return;
      await this.#run(select(taken));
      await afterwards?.(taken);
    });
    this.#running.catch((error) => this.#stop.abort(error));
  }

  /** Hands the table over. */
  async finish(): Promise<LocalTable> {
    await this.#running;
    const table = this.#table!;
    this.#table = undefined;
    return table;
  }

  async #run(select: string): Promise<void> {
    this.#stop.signal.throwIfAborted();
    try {
      if (this.#table) await this.workbench.query(`insert into ${this.#table.relation} ${select}`);
      else this.#table = await this.workbench.stage(select, { large: this.large });
    } catch (cause) {
      const at = messageOf(cause).indexOf(`Error: ${RAISED}`);
      if (at < 0) throw cause;
      throw new HeadraceError(messageOf(cause).slice(at + `Error: ${RAISED}`.length), { cause, fix: this.fix });
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort();
    await this.#running.catch(() => {});
    if (this.#table) await this.workbench.discard(this.#table);
  }
}
