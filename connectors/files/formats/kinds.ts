import type { Options } from "../options.ts";
import { fileError, type LocalFile } from "./data_file.ts";
import { statedEncoding } from "./text.ts";

type Format = NonNullable<Options["format"]>;

const EXTENSIONS = new Map<string, Format>([
  ["csv", "csv"],
  ["tsv", "tsv"],
  ["tab", "tsv"],
  ["json", "json"],
  ["geojson", "json"],
  ["jsonl", "jsonl"],
  ["ndjson", "jsonl"],
  ["parquet", "parquet"],
  ["xlsx", "xlsx"],
  ["xlsm", "xlsx"],
]);

const FOREIGN_STARTS: Record<string, string> = {
  "504b0304": "a zip archive or a workbook inside gzip",
  "28b52ffd": "compressed twice",
  "1f8b08": "compressed twice",
  "d0cf11e0": "an Excel workbook in the old .xls format, or one with a password",
  "fd377a58": "compressed with xz",
  "04224d18": "compressed with LZ4",
  "377abcaf": "a 7z archive",
  "526172211a": "a RAR archive",
  "25504446": "a PDF document",
  "89504e47": "an image",
  "ffd8ff": "an image",
  "4f626a01": "an Avro file",
  "4152524f573100": "an Arrow file",
  "53514c69746520666f726d6174": "an SQLite database",
  "fffe0000": "UTF-32 text",
};

const WEB_PAGE = /^\s*<(!doctype\s|!--|(html|head|body|meta|script|title|div|table|center|h1|form)[\s>])/i;

/** The format that a file's extension gives. */
export function namedFormat(name: string): Format | undefined {
  return EXTENSIONS.get(/\.([a-z]+)(?:\.(?:gz|zstd?|bz2))?$/.exec(name.toLowerCase())?.[1] ?? "");
}

/** Throws if a file's first bytes show that it is no table, whatever its name says. */
export function refuseForeign(file: LocalFile, options: Options): void {
  const { start } = file.content;
  const hex = start.toString("hex", 0, 16);
  const isTar = start.toString("latin1", 257, 262) === "ustar" && start.includes(0);
  const foreign = isTar
    ? "a tar archive"
    : Object.entries(FOREIGN_STARTS).find(([magic]) => hex.startsWith(magic))?.[1];
  if (foreign) {
    const fix =
      "deliver it as CSV, JSON, Parquet or .xlsx, plain or as .gz, .zip, .zst or .bz2, or leave it out of the path";
    throw fileError(file.label, undefined, `the file is ${foreign}`, fix);
  }
  const text = new TextDecoder(statedEncoding(file, options)).decode(start);
  const markup = WEB_PAGE.test(text) ? "a web page" : /^\s*<(\?xml\s|Error>)/.test(text) && "an XML document";
  if (markup) {
    const fix = "a download may have saved a sign-in or error page: fetch the file again, or remove it";
    throw fileError(file.label, undefined, `the file is ${markup}, not data`, fix);
  }
}
