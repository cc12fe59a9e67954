import { HeadraceError } from "../../../engine/base/errors.ts";
import type { Column } from "../../../engine/table/columns.ts";
import type { Content } from "../content.ts";

export const LONGEST_LINE = 16 << 20;
/** A file with longer lines is read row by row, because DuckDB does not enforce `LONGEST_LINE`. */
export const LONGEST_NATIVE_LINE = LONGEST_LINE / 4;
export const DEEPEST_JSON = 500;

/** A file on disk, ready to be read. */
export interface LocalFile {
  /** Its `_file` value. */
  unit: string;
  /** Its path below the pattern's folder. */
  name: string;
  path: string;
  content: Content;
}

export type Cell = string | null | undefined;

/** One row as the file has it. */
export interface RawRecord {
  line: number;
  text: string;
  /** By the index of their field. */
  cells: Cell[];
  /** Why the record is rejected, if it is. */
  fault?: string;
}

/** How DuckDB's native reader reads a file. Files with identical scans are read together. */
export interface NativeScan {
  /** A table function over a list of paths. It gives at least the fields with these indexes. */
  scan(paths: string, fields: number[], columns: readonly Column[]): string;
  /** A field's name in the scan. */
  nameOf(field: number): string;
  /** Text fields that are the same in every row and are not in the scan. */
  constants?: Record<string, string | null>;
}

/** A file whose format and layout are known. */
export interface DataFile extends LocalFile {
  format: "csv" | "json" | "parquet";
  /** As the file spells them. In JSON, more appear as its records are read. */
  fields: string[];
  /** For Parquet: each field's type, where it is not text from a folder's name. */
  types?: (Column | undefined)[];
  /** For CSV. */
  delimiter?: string;
  /** For CSV: whether all text is quoted, so that `""` means the same as an empty cell. */
  quotesAllText?: boolean;
  /** With `sampleOnly`, only the records at the start of the file. */
  records(sampleOnly?: boolean): AsyncIterable<RawRecord[]>;
  /** Undefined once it is known that DuckDB would refuse or misread the file. */
  nativeScan?: NativeScan;
}

/** Where a reader says what it assumed or left out. */
export interface Messages {
  log(message: string): void;
  warn(message: string): void;
}

export function fileError(unit: string, line: number | undefined, message: string, fix: string): HeadraceError {
  return new HeadraceError(message, { at: { file: unit, line }, fix });
}

export function lineTooLong(unit: string, line: number): HeadraceError {
  const fix = "check that the file has the format that its name says, and one record a line";
  return fileError(unit, line, `a record is longer than the limit of ${LONGEST_LINE >> 20} MiB`, fix);
}

export function countLineEnds(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}
