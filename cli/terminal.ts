import type { Json } from "../engine/base/digest.ts";
import type { Row } from "../engine/warehouse/warehouse.ts";

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
export type Colour = keyof typeof CODES;

const PAINTED = new RegExp(`${String.fromCharCode(27)}\\[\\d+m`, "g");
const encoder = new TextEncoder();

export function paint(colour: Colour, text: string): string {
  return text ? `\x1b[${CODES[colour]}m${text}\x1b[0m` : text;
}

type Stream = typeof Deno.stdout | typeof Deno.stderr;

export function writeRaw(stream: Stream, text: string): void {
  const bytes = encoder.encode(text);
  for (let written = 0; written < bytes.length;) written += stream.writeSync(bytes.subarray(written));
}

/**
 * Removes colours if the stream has none, and escapes other control characters so that data cannot control a terminal.
 */
export function forStream(stream: Stream, text: string): string {
  const coloured = stream.isTerminal() && !Deno.noColor && Deno.env.get("TERM") !== "dumb";
  return text.replace(
    new RegExp(`${PAINTED.source}|[^\\P{Cc}\\n\\t]`, "gu"),
    (found) => found.length > 1 ? (coloured ? found : "") : escaped(found),
  );
}

function escaped(character: string): string {
  return { "\n": "\\n", "\r": "\\r", "\t": "\\t" }[character] ??
    `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
}

/** A result, to standard output. */
export function print(text: string): void {
  writeRaw(Deno.stdout, forStream(Deno.stdout, `${text}\n`));
}

export function printJson(value: unknown): void {
  writeRaw(Deno.stdout, `${JSON.stringify(value, null, 2)}\n`);
}

/** Progress and errors, to standard error. */
export function note(text: string): void {
  writeRaw(Deno.stderr, forStream(Deno.stderr, `${text}\n`));
}

export function count(number: number, noun: string): string {
  return `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
}

export function grouped(number: number): string {
  return String(number).replace(/\B(?=(\d{3})+$)/g, ",");
}

export { bytesText } from "../engine/base/bytes.ts";

export function indent(text: string, by = 2): string {
  return text.replace(/^(?=.)/gm, " ".repeat(by));
}

/** Aligns cells, which may be coloured. `right` says which columns are right-aligned. */
export function columnsText(rows: readonly string[][], right: readonly boolean[] = []): string {
  const widthOf = (cell: string): number => cell.replace(PAINTED, "").length;
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, i) => widths[i] = Math.max(widths[i] ?? 0, widthOf(cell)));
  return rows.map((row) =>
    row.map((cell, i) => {
      const padding = " ".repeat(widths[i] - widthOf(cell));
      return right[i] ? padding + cell : cell + padding;
    }).join("  ").trimEnd()
  ).join("\n");
}

/** Cuts each line to the terminal's width, or to 120 columns where there is no terminal. */
export function fitted(text: string): string {
  const width = Deno.stdout.isTerminal() ? Deno.consoleSize().columns : Number(Deno.env.get("COLUMNS")) || 120;
  return text.split("\n").map((line) => {
    const plain = [...line.replace(PAINTED, "")];
    return plain.length > width ? `${plain.slice(0, width - 1).join("")}…` : line;
  }).join("\n");
}

export function cellText(value: Json | undefined): string {
  return typeof value === "string" ? value : JSON.stringify(value) ?? "";
}

/** Data rows under their column names. */
export function rowsText(rows: readonly Row[], names: readonly string[] = Object.keys(rows[0] ?? {})): string {
  const plain = (text: string): string => text.replace(/\p{Cc}/gu, escaped);
  const cell = (value: Json): string => value === null ? paint("dim", "NULL") : plain(cellText(value));
  return columnsText(
    [names.map((name) => paint("bold", plain(name))), ...rows.map((row) => names.map((name) => cell(row[name])))],
    names.map((name) => rows.some((row) => typeof row[name] === "number")),
  );
}
