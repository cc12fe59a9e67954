import type { Cause } from "./cause.ts";
import { digest } from "../base/digest.ts";
import { accumulates, type Asset } from "../graph/asset.ts";
import type { Entry } from "../state/entry.ts";
import { type Column, findColumn } from "../table/columns.ts";
import { tableKey } from "../warehouse/table_name.ts";
import type { TableComments } from "../warehouse/warehouse.ts";

export const LAYOUT_CHANGED: Cause = { kind: "code changed", detail: "the table's name or layout" };

function isMoving(asset: Asset, { state }: Entry): boolean {
  return !state.borrowed && tableKey(state.table) !== tableKey(asset.table);
}

function isRepartitioned({ partitioning, options }: Asset, { state }: Entry): boolean {
  return JSON.stringify([state.partitioning, state.volatile]) !== JSON.stringify([partitioning, options.volatile]);
}

/** Whether the table's name, partitions or order differ from the definition's. */
export function layoutChanged(asset: Asset, entry: Entry): boolean {
  return isMoving(asset, entry) || isRepartitioned(asset, entry) ||
    JSON.stringify(entry.state.clusterBy) !== JSON.stringify(asset.options.clusterBy);
}

/** Whether the published rows are right, and only have to be moved, partitioned or ordered anew. */
export function needsLayoutMigration(asset: Asset, entry: Entry | undefined): boolean {
  if (entry?.state.stored !== "table" || asset.producer.kind === "source" || !layoutChanged(asset, entry)) return false;
  // A model's rows give way to a source of the same name, so they are not worth moving.
  if (asset.producer.kind === "connector" && !entry.state.accumulated) return false;
  return accumulates(asset) || !isRepartitioned(asset, entry);
}

/** The descriptions of an asset and of those of its columns that exist. */
export function commentsOf({ options }: Asset, columns: readonly Column[]): TableComments | undefined {
  const described = Object.entries(options.columnDescriptions ?? {})
    .flatMap(([name, text]) => findColumn(columns, name) ? [[findColumn(columns, name)!.name, text]] : []);
  if (!options.description && described.length === 0) return undefined;
  return { description: options.description, columns: Object.fromEntries(described) };
}

export function commentsVersion(asset: Asset, columns: readonly Column[]): string | undefined {
  const comments = commentsOf(asset, columns);
  return comments && digest(comments);
}
