import { csvField } from "../base/csv.ts";
import type { Split } from "../graph/report.ts";
import type { Period } from "./periods.ts";
import { cellsIn, type Table, valueOf } from "./rollup.ts";

/** A line for each date, or each date and category, with unrounded values. What cannot be added is left empty. */
export function reportCsv(table: Table, period: Period, split?: Pick<Split, "column" | "label">): string {
  const units = [...new Set(table.figures.flatMap(({ measures }) => measures.flatMap(({ unit }) => unit ?? [])))]
    .filter((unit) => unit.toLowerCase() !== split?.column.toLowerCase());
  const header = ["Date", ...split ? [split.label] : [], ...units, ...table.figures.map(({ label }) => label)];
  const lines = cellsIn(table.cells, period).map((cell) => [
    cell.date,
    ...split ? [csvField(cell.category ?? null, true)] : [],
    ...units.map((unit) => csvField(cell.units[unit] ?? null, true)),
    ...table.figures.map((_, figure) => {
      const value = valueOf(table, figure, [cell]);
      return csvField(value === null || value === false ? null : String(value), false);
    }),
  ]);
  return [header.map((text) => csvField(text, true)), ...lines].map((fields) => `${fields.join(",")}\n`).join("");
}
