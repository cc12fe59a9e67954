import type { Hash } from "node:crypto";
import { closeSync, openSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Dialect } from "../../engine/warehouse/dialect.ts";
import { type RowFormat, RowScanner } from "./scanner.ts";

/** A first line for the reader to skip, since DuckDB would drop a byte order mark from the first value. */
export const SKIPPED_LINE = "-\n";

/** Checked rows on disk, as `RowScanner` writes them. */
export interface CleanFile extends Pick<RowScanner, "rows" | "widest" | "escaped"> {
  path: string;
  longestLine: number;
}

/** Scans rows into a new file in `folder`, and leaves none behind if they are bad. `hash` is fed what is written. */
export async function writeCleanFile(
  source: AsyncIterable<Uint8Array>,
  format: RowFormat,
  folder: string,
  hash: Hash,
): Promise<CleanFile> {
  const path = join(folder, `${crypto.randomUUID()}.tsv`);
  const file = openSync(path, "w");
  try {
    writeFileSync(file, SKIPPED_LINE);
    const scanner = new RowScanner(format, (rows) => {
      writeFileSync(file, rows);
      hash.update(rows);
    });
    for await (const chunk of source) scanner.push(chunk);
    scanner.end();
    const { rows, widest, longest, escaped } = scanner;
    return { path, rows, widest, longestLine: longest, escaped };
  } catch (error) {
    rmSync(path);
    throw error;
  } finally {
    closeSync(file);
  }
}

const BUFFER = 8 << 20;

/** A single-threaded read_csv of a clean file. Its columns are `c0`, `c1` and so on, one per type, and then `tag`. */
export function readCleanFile(
  dialect: Dialect,
  { path, longestLine }: Pick<CleanFile, "path" | "longestLine">,
  types: string[],
  ragged = false,
): string {
  const columns = [...types.map((type, index) => `c${index}: '${type}'`), "tag: 'VARCHAR'"];
  const line = longestLine + 1024;
  return `read_csv(${dialect.literal(path)}, columns = {${columns.join(", ")}}, parallel = false, ` +
    "auto_detect = false, hive_partitioning = false, header = false, skip = 1, delim = '\t', new_line = '\\n', " +
    `quote = '', escape = '', null_padding = ${ragged}, max_line_size = ${line}, ` +
    `buffer_size = ${Math.max(BUFFER, 4 * line)})`;
}

/** Undoes the scanner's escapes. Backslashes come last, so that none is taken for the start of another escape. */
export function unescaped(value: string): string {
  const codes = { t: 9, n: 10, r: 13, b: 92 };
  const replaced = Object.entries(codes)
    .reduce((text, [letter, code]) => `replace(${text}, '\\${letter}', chr(${code}))`, value);
  return `case when contains(${value}, '\\') then ${replaced} else ${value} end`;
}
