import { looseName } from "../names.ts";
import type { Options } from "../options.ts";
import { type CsvRecord, CsvSplitter, type CsvSyntax } from "./csv_splitter.ts";
import { fileError } from "./data_file.ts";
import { UNDECODED_FAULT } from "./text.ts";

export interface CsvLayout {
  syntax: CsvSyntax;
  fields: string[];
  /** The line on which the header starts; 0 when there is none. */
  headerLine: number;
  /** The lines above the header that hold something. */
  above: CsvRecord[];
  /** Whether the header's names are quoted, as by programs that quote all text. */
  quotesAllText: boolean;
  /** Whether every cell is quoted, which leaves `""` as the only way to write no value. */
  quotesEverything: boolean;
}

const DELIMITERS = [",", ";", "\t", "|"];
const DELIMITER_HINT = /^"?sep=(.)"?[\r\n]/i;
// A year can name a column; other numbers and dates are data.
const DATA = /^(?!(19|20)\d\d$)-?\d[\d.,:/ T-]*Z?$/;

const filled = ({ cells }: CsvRecord): number => cells.filter((cell) => cell?.trim()).length;

/** Finds the delimiter and the header in the start of a file. Undefined if it holds nothing. */
export function findLayout(unit: string, head: string, options: Options, prefersTabs: boolean): CsvLayout | undefined {
  const hint = DELIMITER_HINT.exec(head)?.[1];
  const stated = options.delimiter ?? hint;
  const skip = options.skipRows ?? (hint ? 1 : 0);
  const declared = options.columns && Object.keys(options.columns);
  const candidates = (stated ? [stated] : new Set([prefersTabs ? "\t" : ",", ...DELIMITERS])).values().map(
    (delimiter) => {
      const syntax = {
        delimiter,
        quote: options.quote === false ? "" : options.quote ?? '"',
        trim: options.trim ?? true,
      };
      const records = new CsvSplitter(unit, syntax).push(head, true)
        .filter((record) => record.line > skip && (record.fault || filled(record) > 0));
      return { syntax, records, ...judge(records, declared, options) };
    },
  );
  let best = candidates.next().value!;
  while (!best.certain) {
    const next = candidates.next().value;
    if (!next) break;
    if (next.score > best.score) best = next;
  }
  const { syntax, records, header } = best;
  if (records.length === 0) return undefined;
  if (options.header === false) {
    return { syntax, fields: declared!, headerLine: 0, above: [], quotesAllText: false, quotesEverything: false };
  }
  if (!header.text.isWellFormed()) header.fault = UNDECODED_FAULT;
  if (header.fault) {
    throw fileError(
      unit,
      header.line,
      `the header cannot be read: ${header.fault}`,
      "mend that line, or set the option",
    );
  }
  const fields = header.cells.map((cell) => cell?.trim() ?? "");
  const datum = fields.find((field) => DATA.test(field));
  if (datum && !declared && options.header === undefined && options.skipRows === undefined) {
    throw fileError(
      unit,
      header.line,
      `this line would be the header, but "${datum}" looks like data`,
      'set "header" to true if it is the header, or to false beside "columns"; "skipRows" passes over lines above it',
    );
  }
  const allQuoted = ({ cells, quoted }: CsvRecord): boolean => quoted === cells.length;
  return {
    syntax,
    fields,
    headerLine: header.line,
    above: records.filter(({ line }) => line < header.line),
    quotesAllText: allQuoted(header),
    quotesEverything: records.every((record) => record.line < header.line || allQuoted(record)),
  };
}

interface LayoutCandidate {
  header: CsvRecord;
  score: number;
  /** No other delimiter could do better. */
  certain?: boolean;
}

function judge(records: CsvRecord[], declared: string[] | undefined, options: Options): LayoutCandidate {
  const candidates = options.skipRows === undefined ? records : records.slice(0, 1);
  if (declared && options.header !== false) {
    const wanted = new Set(declared.map(looseName));
    let best = { header: records[0], score: 0 };
    for (const header of candidates) {
      const score = new Set(header.cells.map((cell) => looseName(cell ?? ""))).intersection(wanted).size;
      if (score === wanted.size) return { header, score, certain: true };
      if (score > best.score) best = { header, score };
    }
    return best;
  }
  // Use the most common number of cells. On a tie the earliest wins, unless it belongs to a title line.
  const byWidth = [...Map.groupBy(records, ({ cells }) => cells.length)];
  const weight = ([width, group]: [number, CsvRecord[]]): number => group.length - (width > 1 ? 0 : 0.5);
  const [width, usual] = byWidth.sort((a, b) => weight(b) - weight(a))[0] ?? [0, []];
  const used = Math.max(0, ...usual.map(filled));
  const header = candidates.find((record) =>
    filled(record) >= used || (record.cells.length >= used && filled(record) > used / 2)
  );
  return { header: header ?? records[0], score: width > 1 ? usual.length : 0 };
}
