import type { Dialect } from "../../../engine/warehouse/dialect.ts";
import type { Options } from "../options.ts";
import { type CsvLayout, findLayout } from "./csv_layout.ts";
import { type CsvRecord, CsvSplitter } from "./csv_splitter.ts";
import {
  type DataFile,
  type LocalFile,
  LONGEST_LINE,
  LONGEST_NATIVE_LINE,
  type Messages,
  type NativeScan,
} from "./data_file.ts";
import { mayBeUtf8, readHead, readText, UNDECODED_FAULT } from "./text.ts";

const HEAD_LINES = 50;

/** Labels that mark a spreadsheet's last row as a total. */
export const TOTALS = ["Total", "TOTAL", "Totals", "Grand Total"];

/** Undefined for a file that holds nothing, not even a header. */
export async function openCsv(
  file: LocalFile,
  prefersTabs: boolean,
  options: Options,
  messages: Messages,
  dialect: Dialect,
): Promise<DataFile | undefined> {
  const lines = HEAD_LINES + (options.skipRows ?? 0);
  const layout = findLayout(file.unit, await readHead(file, options, lines, LONGEST_LINE), options, prefersTabs) ??
    findLayout(file.unit, await readHead(file, options, Infinity, LONGEST_LINE), options, prefersTabs);
  if (!layout) return undefined;
  const { fields, headerLine, above, syntax: { delimiter }, quotesAllText } = layout;
  if (above.length > 0) {
    // With declared columns the header row is certain, so only log. Otherwise it is a guess, so warn.
    messages[options.columns ? "log" : "warn"](
      `${file.unit}: line ${headerLine} is taken for the header, and what stands above it is passed over; ` +
        'the option "skipRows" settles it',
    );
  }
  const { longestLine, hasSpacedQuotes } = file.content;
  const suitsDuckDB = headerLine <= 1 && !options.skipRows && !hasSpacedQuotes && longestLine < LONGEST_NATIVE_LINE;
  return {
    ...file,
    format: "csv",
    fields,
    delimiter,
    quotesAllText,
    nativeScan: suitsDuckDB && mayBeUtf8(file, options) ? nativeScanOf(file, layout, dialect) : undefined,

    async *records(sampleOnly) {
      const splitter = new CsvSplitter(file.unit, layout.syntax);
      const firstLine = Math.max(headerLine, options.skipRows ?? 0) + 1;
      const rowsOf = (records: CsvRecord[]): CsvRecord[] =>
        records.filter((record) => record.line >= firstLine && !isFiller(record, layout))
          .map((record) => checked(record, layout));
      // Hold back one row, because only the last row can be a total.
      let last: CsvRecord[] = [];
      for await (const text of readText(file, options, messages, sampleOnly)) {
        const rows = [...last, ...rowsOf(splitter.push(text, false))];
        last = rows.splice(-1);
        yield rows;
        if (sampleOnly && rows.length > 0) return;
      }
      const rows = [...last, ...rowsOf(splitter.push("", true))];
      const final = rows.at(-1);
      if (final && TOTALS.includes(final.cells[0]!) && final.cells.some((cell) => !cell)) {
        final.fault ??= "it is a row of totals";
      }
      yield rows;
    },
  };
}

/** A blank row, or the header again, as in files that were joined end to end. */
function isFiller({ cells, fault }: CsvRecord, { fields, headerLine, quotesAllText }: CsvLayout): boolean {
  if (fault) return false;
  if (cells.every((cell) => cell === null || (cell === "" && quotesAllText))) return true;
  return headerLine > 0 && fields.length > 1 && fields.every((field, index) => field === (cells[index]?.trim() ?? ""));
}

function checked(record: CsvRecord, { fields, quotesEverything }: CsvLayout): CsvRecord {
  const { cells, text } = record;
  const needed = fields.findLastIndex(Boolean) + 1;
  if (!text.isWellFormed()) record.fault = UNDECODED_FAULT;
  if (cells.length < needed || (cells.length > fields.length && cells.slice(fields.length).some(Boolean))) {
    record.fault ??= `expected ${fields.length} cells, found ${cells.length}`;
  }
  if (quotesEverything) record.cells = cells.map((cell) => cell || null);
  return record;
}

function nativeScanOf({ content }: LocalFile, layout: CsvLayout, { literal }: Dialect): NativeScan {
  const { fields, headerLine, quotesEverything, syntax: { delimiter, quote } } = layout;
  const nameOf = (field: number): string => `c${field}`;
  const settings = [
    `auto_detect = false, strict_mode = true, hive_partitioning = false, header = ${headerLine > 0}`,
    `compression = '${content.gzipped ? "gzip" : "none"}', allow_quoted_nulls = ${quotesEverything}`,
    `delim = ${literal(delimiter)}, quote = ${literal(quote)}, escape = ${literal(quote)}`,
    `columns = {${fields.map((_, field) => `${nameOf(field)}: 'VARCHAR'`).join(", ")}}`,
  ];
  return { nameOf, scan: (paths) => `read_csv(${paths}, ${settings.join(", ")})` };
}
