// Tables that fit the terminal. Output that goes to a file or a program is never cut or wrapped.
import type { Json } from "../engine/base/digest.ts";
import { splitAtWidth } from "../engine/base/text_width.ts";
import type { Row } from "../engine/warehouse/warehouse.ts";
import { escapeControls, paint, terminalWidth, unpainted, widthOf, wrapped } from "./terminal.ts";

const GAP = 2;
/** Text in a narrower column than this is hard to read. */
const NARROWEST = 24;
const HANGING = 4;

const sum = (widths: readonly number[]): number => widths.reduce((total, width) => total + width + GAP, -GAP);

/**
 * Aligns cells, which may be coloured. `right` says which columns are right-aligned. If the rows are too wide, the last
 * column wraps; if that leaves it too little room, the last columns go on lines of their own.
 */
export function columnsText(
  rows: readonly string[][],
  right: readonly boolean[] = [],
  width = terminalWidth(),
): string {
  const all = widthsOf(rows);
  const used = [...all.keys()].filter((index) => all[index] > 0);
  const pick = <T>(cells: readonly T[]): T[] => used.map((index) => cells[index]);
  const [table, widths, isRight] = [rows.map((row) => pick(row).map((cell) => cell ?? "")), pick(all), pick(right)];
  const line = (cells: string[]): string => aligned(cells, widths, isRight);
  if (sum(widths) <= width) return table.map(line).join("\n");

  const margin = sum(widths.slice(0, -1)) + GAP;
  if (table.every((row) => wrapsWell(row.at(-1)!, width - margin))) {
    return table.map((row) => {
      const head = line(row.slice(0, -1));
      return hanging(head + " ".repeat(margin - widthOf(head)), row.at(-1)!, width);
    }).join("\n");
  }
  let kept = widths.length - 1;
  while (kept > 1 && sum(widths.slice(0, kept)) > width) kept--;
  return table.flatMap((row) => {
    if (widthOf(line(row)) <= width) return line(row);
    const rest = row.slice(kept).filter(Boolean).join("; ");
    return [line(row.slice(0, kept)), ...wrapped(rest, width - HANGING).map((text) => " ".repeat(HANGING) + text)];
  }).join("\n");
}

/** A line that is too wide wraps to the right of `head`, or below it if that leaves little room. */
export function hanging(head: string, text: string, width = terminalWidth()): string {
  const margin = widthOf(head);
  if (margin + widthOf(text) <= width) return (head + text).trimEnd();
  if (wrapsWell(text, width - margin)) return head + wrapped(text, width - margin).join(`\n${" ".repeat(margin)}`);
  return [head.trimEnd(), ...wrapped(text, width - HANGING)].join(`\n${" ".repeat(HANGING)}`);
}

function wrapsWell(text: string, room: number): boolean {
  return room >= NARROWEST && text.split(" ").every((word) => widthOf(word) <= room);
}

/** A message of several lines as one cell, without its excerpt of SQL. */
export function oneLine(message: string): string {
  return message.replace(/\n +\d* +\| .*/g, "").replace(/\n\s*/g, "; ");
}

export function cellText(value: Json | undefined): string {
  return typeof value === "string" ? value : JSON.stringify(value) ?? "";
}

/**
 * Data rows under their column names. Long text is cut, and numbers never are. Columns that still do not fit follow in
 * further tables, each of which repeats the first column. By default there is room to indent the result.
 */
export function rowsText(
  rows: readonly Row[],
  names: readonly string[] = Object.keys(rows[0] ?? {}),
  width = terminalWidth() - HANGING,
): string {
  const cell = (value: Json): string => value === null ? paint("dim", "NULL") : escapeControls(cellText(value));
  const body = rows.map((row) => names.map((name) => cell(row[name])));
  const isNumber = (value: Json): boolean => typeof value === "number" || /^-?\d+\.\d+$/.test(cellText(value));
  const right = names.map((name) =>
    rows.some((row) => row[name] !== null) && rows.every((row) => row[name] === null || isNumber(row[name]))
  );
  const whole = [names.map((name) => paint("bold", escapeControls(name))), ...body];
  const longest = longestText(widthsOf(whole), width);
  const table = [
    whole[0],
    ...body.map((row) => row.map((text) => /^-?[\d.]+$/.test(text) ? text : cut(text, longest))),
  ];
  const widths = widthsOf(table);

  const blocks: number[][] = [[]];
  for (const index of widths.keys()) {
    const fits = (block: number[]): boolean => sum([...block, index].map((one) => widths[one])) <= width;
    if (index === 0 || fits(blocks.at(-1)!)) blocks.at(-1)!.push(index);
    else blocks.push(fits([0]) ? [0, index] : [index]);
  }
  return blocks.map((block) => {
    const pick = <T>(cells: readonly T[]): T[] => block.map((index) => cells[index]);
    return table.map((row) => aligned(pick(row), pick(widths), pick(right))).join("\n");
  }).join("\n\n");
}

/** The widest that a cell may be for one table to hold all columns, but wide enough for a timestamp or a UUID. */
function longestText(widths: readonly number[], width: number): number {
  const least = Math.min(36, width);
  let longest = Math.min(width, Math.max(0, ...widths));
  while (longest > least && sum(widths.map((one) => Math.min(one, longest))) > width) longest--;
  return longest;
}

function cut(text: string, width: number): string {
  return widthOf(text) <= width ? text : `${splitAtWidth(unpainted(text), width - 1)[0]}…`;
}

function widthsOf(rows: readonly string[][]): number[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, index) => widths[index] = Math.max(widths[index] ?? 0, widthOf(cell)));
  return widths;
}

function aligned(cells: readonly string[], widths: readonly number[], right: readonly boolean[]): string {
  return cells.map((cell, index) => {
    const padding = " ".repeat(widths[index] - widthOf(cell));
    return right[index] ? padding + cell : cell + padding;
  }).join(" ".repeat(GAP)).trimEnd();
}
