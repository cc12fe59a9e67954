import type { Json } from "../../engine/base/digest.ts";
import type { Row } from "../../engine/warehouse/warehouse.ts";
import { type Field, kindOf } from "./schema.ts";

/** A row as the REST interface sends it: every value is text. */
export interface WireRow {
  f: { v: Cell }[];
}

type Cell = string | null | WireRow | { v: Cell }[];

export function rowOf(fields: readonly Field[], { f }: WireRow): Row {
  return Object.fromEntries(fields.map((field, index) => [field.name, valueOf(field, f[index].v)]));
}

function valueOf(field: Field, cell: Cell): Json {
  if (cell === null) return field.mode === "REPEATED" ? [] : null;
  if (Array.isArray(cell)) return cell.map(({ v }) => valueOf({ ...field, mode: "NULLABLE" }, v));
  if (typeof cell === "object") return rowOf(field.fields!, cell);
  switch (kindOf(field)) {
    case "INT64":
      return Number.isSafeInteger(Number(cell)) ? Number(cell) : cell;
    case "FLOAT64":
      return Number.isFinite(Number(cell)) ? Number(cell) : cell;
    case "BOOL":
      return cell === "true";
    case "TIMESTAMP":
      return Temporal.Instant.fromEpochNanoseconds(BigInt(cell) * 1000n).toString();
    case "DATETIME":
    case "TIME":
      return cell.includes(".") ? cell.replace(/\.?0*$/, "") : cell;
    default:
      return cell;
  }
}
