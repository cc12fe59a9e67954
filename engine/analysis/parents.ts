import { samePartitioning } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import { type Asset, isPlainView, parentsThroughViews } from "../graph/asset.ts";
import type { Column } from "../table/columns.ts";
import type { Partitioning } from "../table/partitions.ts";

/** All that a proof may use of a parent. */
export interface ParentShape {
  asset: Asset;
  /** Undefined while they are not known. */
  columns?: Column[];
  /** `columns` is only a guess at its partition column. */
  guessed?: boolean;
  /** Undefined too while its table is not yet partitioned as it now says. */
  partitioning?: Partitioning;
  /** It is a view with no partitions over something that has them, and its SQL is the one in force. */
  transparent: boolean;
}

/** The columns that parents are expected to have after a run, for those where that is not what they have now. */
export type Forecast = ReadonlyMap<string, Column[] | undefined>;

export function parentShapes(
  asset: Asset,
  assets: ReadonlyMap<string, Asset>,
  ledger: LedgerView,
  forecast?: Forecast,
): Map<string, ParentShape> {
  return new Map(
    parentsThroughViews(asset, assets).map((parent) => {
      const entry = ledger.get(parent.name);
      const foreseen = forecast?.has(parent.name);
      const isCurrent = foreseen || (entry?.state.stored === "view" && entry.state.code === parent.codeVersion);
      return [parent.name, {
        asset: parent,
        columns: foreseen ? forecast!.get(parent.name) : entry?.readable ? entry.state.columns : undefined,
        partitioning: foreseen || !entry?.readable || samePartitioning(entry, parent) ? parent.partitioning : undefined,
        transparent: isCurrent && isPlainView(parent) &&
          parentsThroughViews(parent, assets).some(({ partitioning }) => partitioning),
      }];
    }),
  );
}
