import { HeadraceError, UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { requireColumn } from "../sql/predicates.ts";
import { type Column, findColumn, isNumeric, isTemporal } from "../table/columns.ts";
import type { Partitioning } from "../table/partitions.ts";
import type { Asset } from "./asset.ts";
import type { ColumnMeta, ReportOptions } from "./report_options.ts";

/** What the warehouse is asked for. With no `column`, it is the number of rows. */
export interface Measure {
  column?: string;
  additive: NonNullable<ColumnMeta["additive"]>;
  unit?: string;
}

/** A number that a reader sees: one measure, or the ratio of two. */
export interface Figure extends Omit<ColumnMeta, "additive" | "unit" | "ratio"> {
  name: string;
  label: string;
  description?: string;
  measures: Measure[];
}

/** A category by which a report can be split. Its asset may be another one, with figures of its own. */
export interface Split {
  key: string;
  asset: string;
  column: string;
  label: string;
}

const ROW_COUNT = "count(*)";

/** Warehouses match column names without regard to case, so declarations do too. */
function declaredFor<T>(declarations: Record<string, T> = {}, column: string): T | undefined {
  return Object.entries(declarations).find(([name]) => name.toLowerCase() === column.toLowerCase())?.[1];
}

export function metaOf({ options }: Asset, column: string): ColumnMeta {
  return declaredFor(options.columnMeta, column) ?? {};
}

function labelOf(asset: Asset, column: string): string {
  return metaOf(asset, column).label ?? sentenceCase(column);
}

export function reportTitle({ name, options }: Asset): string {
  return options.reportView?.title ?? sentenceCase(name);
}

function sentenceCase(name: string): string {
  return name.replaceAll("_", " ").trim().replace(/^./, (letter) => letter.toUpperCase());
}

function reportOf({ name, options, place }: Asset): ReportOptions {
  if (options.reportView) return options.reportView;
  throw new UsageError(`${name} has no report`, {
    at: place,
    fix: "add the option reportView to it, which in SQL is report_view",
  });
}

function columnOf(asset: Asset, columns: readonly Column[], name: string, option: string): Column {
  try {
    return requireColumn(columns, name, `the ${option} of ${asset.name}`);
  } catch (error) {
    const { message, fix } = error as HeadraceError;
    throw new UsageError(message, { at: asset.place, fix });
  }
}

/** A ratio is computed from its two columns, so it need not be a column itself. */
export function figureOf(asset: Asset, columns: readonly Column[], name: string): Figure {
  const { ratio, additive: _additive, unit: _unit, ...display } = metaOf(asset, name);
  const measures = (ratio ?? [name]).map((part) => {
    const { name: column, type } = columnOf(asset, columns, part, ratio ? `ratio "${name}"` : "report");
    const { additive = false, unit } = metaOf(asset, column);
    if (isNumeric(type)) return { column, additive, unit: unit && columnOf(asset, columns, unit, "unit").name };
    throw new UsageError(`the figure "${name}" of ${asset.name} reads "${column}", whose type is ${type}`, {
      at: asset.place,
      fix: "name a numeric column",
    });
  });
  const description = declaredFor(asset.options.columnDescriptions, name);
  return { ...display, name, label: labelOf(asset, name), description, measures };
}

/** By default, a report shows the ratios and the numeric columns in `columnMeta`. */
export function figuresOf(asset: Asset, columns: readonly Column[]): Figure[] {
  const { figures, rowCount } = reportOf(asset);
  const names = figures ?? Object.entries(asset.options.columnMeta ?? {})
    .filter(([name, { ratio }]) => ratio || isNumeric(findColumn(columns, name)?.type ?? "")).map(([name]) => name);
  const all = [
    ...rowCount ? [{ name: ROW_COUNT, label: rowCount, measures: [{ additive: true }] }] : [],
    ...names.map((name) => figureOf(asset, columns, name)),
  ];
  if (all.length > 0) return all;
  throw new UsageError(`the report of ${asset.name} has no figures`, {
    at: asset.place,
    fix: "list numeric columns in its option figures",
  });
}

/** How rows are placed in days or months: in the time zone of the asset's partitions, or else in UTC. */
export function calendarOf(
  asset: Asset,
  columns: readonly Column[],
  date = asset.options.reportView?.date ?? asset.partitioning?.field,
  granularity = asset.options.reportView?.grain ?? "day",
): Partitioning {
  const column = date === undefined ? undefined : columnOf(asset, columns, date, "report");
  if (column && isTemporal(column.type)) {
    return { field: column.name, granularity, timeZone: asset.partitioning?.timeZone ?? "UTC" };
  }
  throw new UsageError(`the report of ${asset.name} has no date${column ? `: "${date}" is a ${column.type}` : ""}`, {
    at: asset.place,
    fix: "name a date, datetime or timestamp column in its option date",
  });
}

export function splitsOf(asset: Asset, columns: readonly Column[], assets: ReadonlyMap<string, Asset>): Split[] {
  const { splitBy, grain } = reportOf(asset);
  return splitBy.map((key) => {
    const [, name, column] = (!findColumn(columns, key) && /^(\w+)\.(.+)$/.exec(key)) || [key, asset.name, key];
    const owner = assets.get(name);
    if (owner?.options.reportView?.grain === grain) return { key, asset: name, column, label: labelOf(owner, column) };
    throw new UsageError(
      `the report of ${asset.name} is split by "${key}", but ${name} ${
        owner ? `has no report by ${grain}` : "is not an asset"
      }`,
      { at: asset.place, fix: owner ? `give ${name} one` : didYouMean(name, assets.keys()) ?? "write asset.column" },
    );
  });
}

export function splitColumn(asset: Asset, columns: readonly Column[], { column }: Split): Column {
  return columnOf(asset, columns, column, "split");
}

/** The first mistake in an asset's `columnMeta` or `reportView`, now that its columns are known. */
export function reportFault(
  asset: Asset,
  columns: readonly Column[],
  assets: ReadonlyMap<string, Asset>,
): HeadraceError | undefined {
  try {
    for (const [name, { ratio, unit }] of Object.entries(asset.options.columnMeta ?? {})) {
      if (ratio || unit) figureOf(asset, columns, name);
      else columnOf(asset, columns, name, "column metadata");
    }
    if (!asset.options.reportView) return undefined;
    figuresOf(asset, columns);
    calendarOf(asset, columns);
    for (const split of splitsOf(asset, columns, assets)) {
      if (split.asset === asset.name) splitColumn(asset, columns, split);
    }
  } catch (error) {
    if (error instanceof HeadraceError) return error;
    throw error;
  }
}
