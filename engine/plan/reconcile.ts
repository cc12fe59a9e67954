import { digest } from "../base/digest.ts";
import type { Asset } from "../graph/asset.ts";
import type { Entry } from "../state/entry.ts";
import type { Strategy } from "../state/strategy.ts";
import type { Revision } from "./action.ts";
import { Inputs } from "./inputs.ts";
import { wasBuiltFrom } from "./staleness.ts";
import { upgrade } from "./upgrade.ts";

/**
 * What changes in an entry under the strategy of `inputs`. It loses any claim to be up to date that no longer holds.
 */
export function reconcile(asset: Asset, entry: Entry, inputs: Inputs): Revision {
  const { strategy } = inputs;
  const before = entry.state.strategy;
  if (!before) {
    const { state, partitions } = upgrade(asset, entry, inputs);
    return { state: { ...state, strategy }, partitions };
  }
  const reading = ({ reads, self, views, unanchored }: Strategy): string => digest([reads, self, views, unanchored]);
  if (reading(before) === reading(strategy)) return { state: { strategy } };
  return { state: { strategy, settled: undefined }, partitions: withHistoryKept(asset, entry, before, inputs) };
}

/** A partition that `onCodeChange` keeps must not look stale merely because the new code reads another window. */
function withHistoryKept(asset: Asset, entry: Entry, before: Strategy, inputs: Inputs): Revision["partitions"] {
  if (asset.options.onCodeChange !== "forward" || !inputs.byPartition) return undefined;
  const { assets } = inputs.context.project;
  const reads = Object.fromEntries(
    Object.entries(before.reads ?? {}).filter(([name]) => assets.get(name)?.partitioning),
  );
  const views = before.views?.filter((name) => assets.has(name));
  const old = new Inputs(asset, { ...before, reads, views, dateZones: undefined }, inputs.context, 0);
  return Object.fromEntries(
    Object.entries(entry.detail.partitions).map(([key, partition]) => {
      const isKept = partition.code !== asset.codeVersion && wasBuiltFrom(partition, old.of(key));
      return [key, isKept ? { ...partition, inputs: inputs.of(key) } : partition];
    }),
  );
}
