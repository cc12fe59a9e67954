import { isPlainObject, type Json } from "../engine/base/digest.ts";
import type { Column } from "../engine/table/columns.ts";
import type { Row } from "../engine/warehouse/warehouse.ts";

/** A row as the texts of its values, which are equal when the values are. */
type Cells = string[];

const SHOWN_ROWS = 20;
// Floats are compared to this many significant digits, so that 0.1 + 0.2 equals 0.3.
const FLOAT_DIGITS = 15;

/** Lists the rows that differ, with each expected row above the most similar built row. Undefined if none differ. */
export function differenceText(name: string, columns: Column[], expected: Row[], built: Row[]): string | undefined {
  const cellsOf = (row: Row): Cells => columns.map((column) => cellText(row[column.name], column.type));
  const [wanted, got] = [expected.map(cellsOf), built.map(cellsOf)];
  const [missing, extra] = [surplus(wanted, got), surplus(got, wanted)];
  if (missing.length + extra.length === 0) return undefined;

  const names = columns.map((column) => column.name);
  const hidden = Math.max(0, missing.length - SHOWN_ROWS) + Math.max(0, extra.length - SHOWN_ROWS);
  return [
    `${name} gave other rows than expected: ${expected.length} expected, ${built.length} built, ` +
    `${expected.length - missing.length} the same`,
    "",
    ...aligned([["", ...names], ...paired(names, missing.slice(0, SHOWN_ROWS), extra.slice(0, SHOWN_ROWS))]),
    ...hidden > 0 ? [`  and ${hidden} more`] : [],
    "",
  ].join("\n");
}

/** The rows that `these` has more often than `those`. */
function surplus(these: Cells[], those: Cells[]): Cells[] {
  const unmatched = Map.groupBy(those, (cells) => JSON.stringify(cells));
  return these.filter((cells) => !unmatched.get(JSON.stringify(cells))?.pop());
}

function paired(names: string[], missing: Cells[], extra: Cells[]): Cells[] {
  const pairs = missing.flatMap((wanted) =>
    extra.map((got) => ({ wanted, got, differing: names.filter((_, i) => wanted[i] !== got[i]) }))
  ).filter(({ differing }) => differing.length < names.length).sort((a, b) => a.differing.length - b.differing.length);
  const alone = new Set([...missing, ...extra]);
  const lines: Cells[] = [];
  for (const { wanted, got, differing } of pairs) {
    if (!alone.has(wanted) || !alone.has(got)) continue;
    alone.delete(wanted);
    alone.delete(got);
    lines.push(["expected", ...wanted], ["but built", ...got, `<- ${differing.join(", ")}`]);
  }
  return [...lines, ...[...alone].map((cells) => [missing.includes(cells) ? "missing" : "unexpected", ...cells])];
}

function aligned(lines: Cells[]): string[] {
  const widths = lines[0].map((_, i) => Math.max(...lines.map((cells) => cells[i].length)));
  return lines.map((cells) => `  ${cells.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join("  ")}`.trimEnd());
}

function cellText(value: Json, type: string): string {
  if (value === null) return "NULL";
  if (type.endsWith("[]") && Array.isArray(value)) {
    return `[${value.map((item) => cellText(item, type.slice(0, -2))).join(", ")}]`;
  }
  if (type === "float64" && typeof value === "number") return String(Number(value.toPrecision(FLOAT_DIGITS)));
  if (type === "json" && typeof value === "string") return canonicalJson(value);
  return type === "string" || typeof value !== "string" ? JSON.stringify(value) : value;
}

/** Without spaces and with keys in order. A long integer keeps its digits. */
function canonicalJson(text: string): string {
  const { rawJSON } = JSON as JSON & { rawJSON(text: string): unknown };
  return JSON.stringify(JSON.parse(text, (_, value: unknown, { source = "" }: { source?: string } = {}) => {
    if (/^-?\d{16,}$/.test(source)) return rawJSON(source);
    return isPlainObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => a < b ? -1 : 1)) : value;
  }));
}
