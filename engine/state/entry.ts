import { digestText } from "../base/digest.ts";
import type { Column } from "../table/columns.ts";
import { isTimed, type Partitioning, type PartitionKey, sortKeys } from "../table/partitions.ts";
import type { AssetDetail, AssetState, PartitionState } from "./asset_state.ts";

/** An asset's ledger entry. It is never changed in place, and only `nextState` makes new ones. */
export class Entry {
  #detail: AssetDetail | string;
  #text?: string;
  #shape?: string;

  constructor(readonly state: AssetState, detail: AssetDetail | string) {
    this.#detail = detail;
    if (typeof detail === "string") this.#text = detail;
  }

  /** An entry whose totals follow from its partitions. */
  static summing(state: Omit<AssetState, "data" | "rows" | "newest">, detail: AssetDetail): Entry {
    const filled = sortKeys(state.partitioning, Object.keys(detail.partitions))
      .filter((key) => detail.partitions[key].rows > 0);
    return new Entry({
      ...state,
      data: versionOf(shapeOf(state.columns, state.volatile), detail.partitions, filled),
      rows: filled.reduce((sum, key) => sum + detail.partitions[key].rows, 0),
      newest: filled.findLast(isTimed),
    }, detail);
  }

  get detail(): AssetDetail {
    if (typeof this.#detail === "string") this.#detail = JSON.parse(this.#detail) as AssetDetail;
    return this.#detail;
  }

  get detailText(): string {
    return this.#text ??= JSON.stringify(this.#detail);
  }

  /** Whether there is a table, or a source, to read. */
  get readable(): boolean {
    return this.state.columns.length > 0;
  }

  with(change: Partial<AssetState>): Entry {
    const next = new Entry({ ...this.state, ...change }, this.#detail);
    next.#text = this.#text;
    return next;
  }

  equals(other: Entry | undefined): boolean {
    return JSON.stringify(this.state) === JSON.stringify(other?.state) && this.detailText === other!.detailText;
  }

  /** The partitions that have rows. */
  filledKeys(): PartitionKey[] {
    const { partitions } = this.detail;
    return Object.keys(partitions).filter((key) => partitions[key].rows > 0);
  }

  /** The data version of these partitions together. An empty partition counts as an absent one. */
  versionOf(keys: readonly PartitionKey[]): string {
    this.#shape ??= shapeOf(this.state.columns, this.state.volatile);
    return versionOf(this.#shape, this.detail.partitions, keys);
  }
}

/** Whether the entry's partitions are those that the definition describes. */
export function samePartitioning(entry: Entry, asset: { partitioning?: Partitioning }): boolean {
  return JSON.stringify(entry.state.partitioning) === JSON.stringify(asset.partitioning);
}

export function hashedColumns(columns: readonly Column[], volatile: readonly string[] = []): Column[] {
  const left = new Set(volatile.map((name) => name.toLowerCase()));
  return columns.filter((column) => !left.has(column.name.toLowerCase()));
}

// Volatile columns count by name and type, since a child that selects * has them too.
function shapeOf(columns: readonly Column[], volatile?: readonly string[]): string {
  return digestText(JSON.stringify([columns.map(({ name, type, native }) => [name, native ?? type]), volatile]));
}

function versionOf(
  shape: string,
  partitions: Record<PartitionKey, PartitionState>,
  keys: readonly PartitionKey[],
): string {
  let text = shape;
  for (const key of keys) {
    const partition = partitions[key];
    if (partition?.rows) text += `|${key}:${partition.rows}:${partition.hash}`;
  }
  return digestText(text);
}
