import { csvField } from "../base/csv.ts";
import type { Period } from "./periods.ts";
import { cellsIn, type Table, valueOf } from "./rollup.ts";

/** A line for each date, or each date and category, with unrounded values. What cannot be added is left empty. */
export function reportCsv(table: Table, period: Period, categoryLabel?: string): string {
  const header = ["Date", ...categoryLabel ? [categoryLabel] : [], ...table.figures.map(({ label }) => label)];
  const lines = cellsIn(table.cells, period).map((cell) => [
    cell.date,
    ...categoryLabel ? [csvField(cell.category ?? null, true)] : [],
    ...table.figures.map((_, figure) => {
      const value = valueOf(table, figure, [cell]);
      return csvField(value === null || value === false ? null : String(value), false);
    }),
  ]);
  return [header.map((text) => csvField(text, true)), ...lines].map((fields) => `${fields.join(",")}\n`).join("");
}
