import { HeadraceError, UsageError } from "../engine/base/errors.ts";
import { projected } from "../engine/sql/predicates.ts";
import type { Column, ColumnType, ScalarType } from "../engine/table/columns.ts";
import type { Staged } from "../engine/warehouse/warehouse.ts";
import type { LocalStaging } from "../engine/warehouse/local_staging.ts";

export type WrittenRow = Record<string, unknown>;

export function namesIn(rows: readonly WrittenRow[]): string[] {
  return [...new Set(rows.flatMap((row) => Object.keys(row)))];
}

/** Stages rows with these columns' native types. `place` names the part of the test that they come from, for errors. */
export async function stageTyped(
  localStaging: LocalStaging,
  columns: Column[],
  rows: readonly WrittenRow[],
  place: string,
): Promise<Staged> {
  try {
    const portable = await localStaging.stageRows(columns, rows);
    const typed = projected(localStaging.dialect, portable.relation, portable.columns, columns);
    return await localStaging.stage(`select * from ${typed} as t`);
  } catch (error) {
    if (!(error instanceof HeadraceError)) throw error;
    throw new UsageError(`${place}: ${error.message}`, { fix: error.fix });
  }
}

const DAY = /^\d{4}-\d\d-\d\d$/;
const MOMENT = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[-+]\d\d(?::?\d\d)?)?$/;

/** The narrowest type that holds these values. With none but NULLs, it is `string`. */
export function inferredType(values: readonly unknown[]): ColumnType {
  const present = values.filter((value) => value !== null && value !== undefined);
  return present.length > 0 && present.every(Array.isArray) ? `${sharedType(present.flat())}[]` : sharedType(present);
}

function sharedType(values: readonly unknown[]): ScalarType {
  const types = new Set(values.filter((value) => value !== null).map(typeOf));
  if (types.size === 1) return [...types][0];
  if (types.has("json")) return "json";
  const widest: ScalarType[][] = [["float64", "int64"], ["datetime", "date"], ["timestamp", "datetime", "date"]];
  return widest.find((family) => types.size > 0 && types.isSubsetOf(new Set(family)))?.[0] ?? "string";
}

function typeOf(value: unknown): ScalarType {
  if (typeof value === "boolean") return "boolean";
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return "int64";
  if (typeof value === "number") return "float64";
  if (value instanceof Date) return "timestamp";
  if (value instanceof Uint8Array) return "bytes";
  if (typeof value !== "string") return "json";
  const moment = MOMENT.exec(value);
  if (moment) return moment[1] ? "timestamp" : "datetime";
  return DAY.test(value) ? "date" : "string";
}
