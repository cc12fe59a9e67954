import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";
import type { Options } from "../options.ts";
import { openCsv } from "./csv.ts";
import { openJson } from "./json.ts";
import { openParquet } from "./parquet.ts";
import { type DataFile, fileError, type LocalFile, type Messages } from "./data_file.ts";

type Format = NonNullable<Options["format"]>;

const EXTENSIONS: Record<string, Format> = {
  csv: "csv",
  tsv: "tsv",
  tab: "tsv",
  json: "json",
  jsonl: "jsonl",
  ndjson: "jsonl",
  parquet: "parquet",
};

const FOREIGN_STARTS: Record<string, string> = {
  "504b0304": "a zip archive or an Excel workbook",
  "d0cf11e0": "an Excel workbook",
  "28b52ffd": "compressed with Zstandard",
  "fd377a58": "compressed with xz",
  "25504446": "a PDF document",
  "4f626a01": "an Avro file",
  "fffe0000": "UTF-32 text",
};

/** The format given by the options, or else by the file's extension. */
export function namedFormat(name: string, options: Options): Format | undefined {
  const extension = /\.([a-z]+)(?:\.gz)?$/.exec(name.toLowerCase())?.[1] ?? "";
  return options.format ?? (Object.hasOwn(EXTENSIONS, extension) ? EXTENSIONS[extension] : undefined);
}

/** Undefined for a file that holds nothing. */
export async function openDataFile(
  file: LocalFile,
  options: Options,
  messages: Messages,
  localStaging: LocalStaging,
): Promise<DataFile | undefined> {
  const { start, size } = file.content;
  if (size === 0) return undefined;
  const foreign = FOREIGN_STARTS[start.toString("hex", 0, 4)];
  if (foreign) {
    const fix = "deliver it as CSV, JSON or Parquet, plain or gzipped, or make the path leave it out";
    throw fileError(file.unit, undefined, `the file is ${foreign}`, fix);
  }
  const text = start.toString("latin1");
  const format = namedFormat(file.name, options) ??
    (text.startsWith("PAR1") ? "parquet" : /^[\s\xef\xbb\xbf]*[[{]/.test(text) ? "json" : "csv");
  if (format === "parquet") return await openParquet(file, localStaging);
  if (format === "json" || format === "jsonl") return await openJson(file, options, messages, localStaging.dialect);
  return await openCsv(file, format === "tsv", options, messages, localStaging.dialect);
}
