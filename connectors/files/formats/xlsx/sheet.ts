import type { RawRecord } from "../data_file.ts";
import { formatted } from "./number_formats.ts";
import { TextCollector, type Workbook } from "./workbook.ts";
import { parseXml } from "./xml.ts";

const MOST_COLUMNS = 16_384;
const COLUMN_SUM = /^(?:SUM\(|SUBTOTAL\((?:10)?9,\s?)([A-Z]+)(\d+):\1(\d+)\)$/;

/** A row that holds something. Its `line` is the number that the spreadsheet shows. */
export type SheetRow = Omit<RawRecord, "text"> & { typed: boolean[] };

/** Reads a sheet's rows as they arrive, and gives them to `take` in batches. */
export async function readSheet(
  bytes: AsyncIterable<Uint8Array>,
  { texts, formats, from1904 }: Workbook,
  take: (rows: SheetRow[]) => Promise<void>,
): Promise<void> {
  const rows: SheetRow[] = [];
  const content = new TextCollector();
  let row: SheetRow = { line: 0, cells: [], typed: [] };
  let [column, cell, hasFormula] = [-1, {} as Record<string, string>, false];
  let formula: string | undefined;

  function endCell(): void {
    const stored = content.take();
    const { t: type = "n", s: style = "0" } = cell;
    if (stored === "") {
      if (!hasFormula || type === "str") return;
      const where = cell.r ?? `column ${column + 1}`;
      row.fault ??= `the formula in ${where} has no stored value; open the workbook in a spreadsheet and save it`;
      return;
    }
    const format = formats[+style];
    const text = type === "s"
      ? texts[+stored]
      : type === "b"
      ? String(stored === "1" || stored === "true")
      : type === "n"
      ? formatted(stored.trim(), format, from1904)
      : stored;
    if (text === undefined) throw new Error(`row ${row.line} refers to a text that the workbook lacks`);
    if (text === "") return;
    row.cells[column] = text;
    row.typed[column] = type === "n" && format?.kind !== "code";
  }

  await parseXml(bytes, {
    open(name, attributes) {
      content.open(name);
      if (name === "row") [row, column] = [{ line: Number(attributes.r ?? row.line + 1), cells: [], typed: [] }, -1];
      else if (name === "f") [hasFormula, formula] = [true, ""];
      else if (name === "c") {
        [cell, hasFormula, column] = [attributes, false, attributes.r ? columnOf(attributes.r) : column + 1];
        if (!(column >= 0 && column < MOST_COLUMNS)) throw new Error(`row ${row.line} has a cell outside the sheet`);
      }
    },
    text: (piece) => formula === undefined ? content.add(piece) : void (formula += piece),
    close(name) {
      content.close(name);
      if (name === "f") {
        if (sumsColumn(formula!, column)) row.sumsUp ??= column;
        formula = undefined;
      } else if (name === "c") endCell();
      else if (name === "row" && (row.cells.length > 0 || row.fault)) rows.push(row);
    },
  }, () => take(rows.splice(0)));
}

/** A running total sums another column, so it does not count. */
function sumsColumn(formula: string, column: number): boolean {
  const [, letters, from, to] = COLUMN_SUM.exec(formula.replaceAll("$", "")) ?? [];
  return from !== to && columnOf(letters) === column;
}

function columnOf(reference: string): number {
  return [...reference.replace(/\d+$/, "")].reduce((sum, letter) => sum * 26 + parseInt(letter, 36) - 9, 0) - 1;
}
