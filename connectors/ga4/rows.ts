import { HeadraceError } from "../../engine/base/errors.ts";
import { type Column, type ColumnType, findColumn } from "../../engine/table/columns.ts";
import type { Reply, ReportApi } from "./api.ts";
import { columnName, compositeKey, KEY_COLUMN, PROPERTY_COLUMN } from "./columns.ts";
import type { Day } from "./days.ts";
import { restrictedMetrics } from "./quality_flags.ts";

export type ReportRow = Record<string, string | number | null>;

/** Holds every int64 too, so that a stored column can widen to it. */
const FRACTIONAL: ColumnType = "decimal(38,19)";
const WHOLE = /^(-?\d+)(?:\.0*)?$/;

/** Where each field's value is in a row. A field that was asked for by a former name may come back under its new one. */
function positions(fields: readonly string[], headers: readonly { name?: string | null }[] = []): number[] {
  return fields.map((field, index) => {
    const found = headers.findIndex(({ name }) => name === field);
    return found < 0 ? index : found;
  });
}

/** The table's columns, typed by a reply's headers or, as an empty reply may have none, by the property's metadata. */
export async function columnsOf(
  api: ReportApi,
  reply: Reply,
  stored: readonly Column[] = [],
  fractional: ReadonlySet<string> = new Set(),
): Promise<Column[]> {
  const { dimensions, metrics } = api.settings.report;
  const headers = reply.metricHeaders ?? [];
  const listed = headers.length > 0 ? [] : (await api.metadata()).metrics ?? [];
  const metricColumns = positions(metrics, headers).map((position, index): Column => {
    const metric = metrics[index];
    const name = columnName(metric);
    const { type } = headers[position] ??
      listed.find((one) => one.apiName === metric || one.deprecatedApiNames?.includes(metric)) ?? {};
    if (type !== "TYPE_INTEGER" || findColumn(stored, name)?.type === "float64") return { name, type: "float64" };
    return { name, type: fractional.has(name) ? FRACTIONAL : "int64" };
  });
  return [
    { name: PROPERTY_COLUMN, type: "string" },
    ...dimensions.map((field): Column => ({ name: columnName(field), type: field === "date" ? "date" : "string" })),
    ...metricColumns,
    { name: KEY_COLUMN, type: "string" },
  ];
}

/** The int64 columns in which this page has a fraction, although GA4 calls them integers. */
export function columnsWithFractions(api: ReportApi, reply: Reply, columns: readonly Column[]): string[] {
  const { metrics } = api.settings.report;
  const at = positions(metrics, reply.metricHeaders);
  return metrics.map(columnName).filter((name, index) =>
    findColumn(columns, name)!.type === "int64" &&
    reply.rows?.some((row) => /^-?\d*\.\d*[1-9]/.test(row.metricValues?.[at[index]]?.value ?? ""))
  );
}

/** A page's rows. Where `date` holds no date, as with `(other)`, the row gets `onlyDay`, or else NULL. */
export function* rowsOf(api: ReportApi, reply: Reply, columns: readonly Column[], onlyDay?: Day): Generator<ReportRow> {
  const { dimensions, metrics } = api.settings.report;
  const dimensionAt = positions(dimensions, reply.dimensionHeaders);
  const dimensionNames = dimensions.map(columnName);
  const dateAt = dimensions.indexOf("date");
  const restricted = restrictedMetrics(reply);
  const figures = positions(metrics, reply.metricHeaders).map((at, index) => ({
    ...findColumn(columns, columnName(metrics[index]))!,
    at,
    hidden: restricted.includes(metrics[index]),
  }));
  for (const { dimensionValues = [], metricValues = [] } of reply.rows ?? []) {
    if (dimensionValues.length !== dimensions.length || metricValues.length !== metrics.length) {
      throw new HeadraceError("GA4 sent a row that does not have the report's fields", { fix: "try again later" });
    }
    const values = dimensionAt.map((at) => dimensionValues[at].value ?? "");
    const row: ReportRow = { [PROPERTY_COLUMN]: api.property.id };
    dimensionNames.forEach((name, index) => row[name] = values[index]);
    if (dateAt >= 0) {
      const date = values[dateAt];
      const isDate = /^\d{8}$/.test(date);
      row.date = isDate ? `${date.slice(0, 4)}-${date.slice(4, 6)}-${date.slice(6)}` : onlyDay ?? null;
      // Every day can have such a row, and their keys must differ.
      if (!isDate) values[dateAt] = `${onlyDay?.replaceAll("-", "")}${date}`;
    }
    for (const { name, type, at, hidden } of figures) row[name] = hidden ? null : figure(metricValues[at].value, type);
    row[KEY_COLUMN] = compositeKey(values);
    yield row;
  }
}

/** Text that is not a number is passed on, so that staging refuses it and names the row and column. */
function figure(text: string | null | undefined, type: ColumnType): string | number | null {
  if (!text) return null;
  if (type !== "float64") return WHOLE.exec(text)?.[1] ?? text;
  return Number.isNaN(Number(text)) ? text : Number(text);
}
