import { appendFile } from "node:fs/promises";
import { didYouMean } from "../../../../engine/base/suggest.ts";
import { readBytes } from "../../content.ts";
import type { Options } from "../../options.ts";
import type { Zip } from "../../unpack/zip.ts";
import { type DataFile, fileError, type LocalFile, type Messages, type RawRecord } from "../data_file.ts";
import { guessHeader, toHeader } from "../header.ts";
import { Table } from "../table.ts";
import { readSheet, type SheetRow } from "./sheet.ts";
import { readWorkbook, type Sheet } from "./workbook.ts";

const HEAD_ROWS = 200;

/** Reads one sheet into the file `spool`, since parsing its XML for each pass would be slow. Undefined if it is empty. */
export async function openXlsx(
  file: LocalFile,
  zip: Zip,
  spool: string,
  options: Options,
  messages: Messages,
): Promise<DataFile | undefined> {
  const workbook = await readWorkbook(zip, file.label);
  const head: SheetRow[] = [];
  let width = 0;
  const choices = sheetsToTry(file, workbook.sheets, options.sheet);
  while (head.length === 0) {
    const sheet = choices.shift();
    if (!sheet) return undefined;
    const member = zip.member(sheet.part);
    if (!member) throw new Error(`it lacks the sheet "${sheet.name}"`);
    await readSheet(zip.read(member), workbook, async (rows) => {
      for (const row of rows) {
        width = Math.max(width, row.cells.length);
        if (head.length < HEAD_ROWS + (options.skipRows ?? 0)) head.push(row);
      }
      if (rows.length > 0) await appendFile(spool, `${JSON.stringify(rows)}\n`);
    });
    if (head.length > 0 && choices.length > 0) {
      messages.warn(
        `${file.label}: the sheet "${sheet.name}" is read, and not ${namesOf(choices)}; the option "sheet" settles it`,
      );
    }
  }

  const toRecord = (row: SheetRow): RawRecord => {
    const cells = Array.from({ length: width }, (_, column) => row.cells[column] ?? null);
    return { ...row, cells, text: cells.join("\t").trimEnd() };
  };
  async function* lines(): AsyncIterable<RawRecord[]> {
    const decoder = new TextDecoder();
    let [rest, line] = ["", 0];
    for await (const chunk of readBytes(spool, false)) {
      const batches = (rest + decoder.decode(chunk, { stream: true })).split("\n");
      rest = batches.pop()!;
      yield batches.flatMap((batch) => JSON.parse(batch) as SheetRow[]).flatMap((row) => {
        // A sheet does not store its blank rows, which set notes apart from the table.
        const gap = row.line > line + 1 ? [{ line: row.line - 1, text: "", cells: [] }] : [];
        line = row.line;
        return [...gap, toRecord(row)];
      });
    }
  }

  const records = head.map(toRecord);
  const header = toHeader(file, guessHeader(records, options.skipRows ?? 0, options), options);
  if (!header) return undefined;
  // Empty cells at the end of a row are not stored.
  width = Math.max(width, header.fields.length);
  const table = new Table(file.label, header, lines, options, messages);
  const sample = table.body(head.map(toRecord)).slice(0, 20);
  return { ...file, format: "xlsx", fields: header.fields, sample, records: () => table.records() };
}

const namesOf = (sheets: Sheet[]): string => sheets.slice(0, 20).map(({ name }) => JSON.stringify(name)).join(", ");

/** The sheet that is asked for, or else all that are visible, of which the first that holds anything is read. */
function sheetsToTry({ label }: LocalFile, sheets: Sheet[], wanted: string | undefined): Sheet[] {
  if (wanted === undefined) return sheets.filter(({ isHidden }) => !isHidden);
  const sheet = sheets.find(({ name }) => name === wanted) ??
    sheets.find(({ name }) => name.trim().toLowerCase() === wanted.trim().toLowerCase());
  if (sheet) return [sheet];
  const fix = didYouMean(wanted, sheets.map(({ name }) => name)) ?? 'set "sheet" to one of them';
  throw fileError(label, undefined, `the workbook has no sheet "${wanted}"; it has ${namesOf(sheets)}`, fix);
}
