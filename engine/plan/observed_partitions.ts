import type { Asset } from "../graph/asset.ts";
import { NO_ROWS, type PartitionState, sameChecksum } from "../state/asset_state.ts";
import { type Entry, samePartitioning } from "../state/entry.ts";
import { isTimed, keysIn, type PartitionKey, spanOf } from "../table/partitions.ts";
import type { Observation } from "./probe.ts";

/**
 * A source's partitions after a look at it. One that changes or goes when it is old enough to expire is marked as
 * expired, and stays in the ledger, so that what was built from it is kept.
 */
export function observedPartitions(
  asset: Asset,
  before: Entry | undefined,
  observation: Observation,
  now: number,
): Record<PartitionKey, PartitionState> {
  const known = before ? onGridOf(asset, before) : {};
  const partitions: Record<PartitionKey, PartitionState> = {};
  for (const key of new Set([...observation.checksums.keys(), ...Object.keys(known)])) {
    const [old, found] = [known[key] as PartitionState | undefined, observation.checksums.get(key)];
    const expiresAt = isTimed(key) ? observation.expiresAt(key) : undefined;
    // The time that was noted earlier counts too, since a shard that has gone no longer tells when it was due to.
    const isDue = Math.min(expiresAt ?? Infinity, old?.expiresAt ?? Infinity) <= now;
    if (found) {
      const expired = old && (sameChecksum(old, found) ? old.expired : isDue);
      partitions[key] = { ...found, expiresAt, expired: expired || undefined };
    } else if (old!.expired || isDue) {
      partitions[key] = { ...NO_ROWS, expired: true };
    }
  }
  return partitions;
}

/** The entry's partitions. If the source is now partitioned in another way, those that overlap an expired one. */
function onGridOf(asset: Asset, entry: Entry): Record<PartitionKey, PartitionState> {
  const [{ partitions }, from, to] = [entry.detail, entry.state.partitioning, asset.partitioning];
  if (samePartitioning(entry, asset)) return partitions;
  if (!from || !to) return {};
  const keys = Object.keys(partitions).filter((key) => partitions[key].expired)
    .flatMap((key) => keysIn(to, spanOf(from, key)));
  return Object.fromEntries(keys.map((key) => [key, { ...NO_ROWS, expired: true }]));
}
