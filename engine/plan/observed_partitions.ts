import type { Json } from "../base/digest.ts";
import type { Asset } from "../graph/asset.ts";
import { NO_ROWS, type PartitionState, sameChecksum } from "../state/asset_state.ts";
import { type Entry, samePartitioning } from "../state/entry.ts";
import { isTimed, keysIn, NULL_PARTITION, type PartitionKey, sortKeys, spanOf, WHOLE } from "../table/partitions.ts";
import type { Action, Observe } from "./action.ts";
import type { Observation } from "./probe.ts";

type Partitions = Record<PartitionKey, PartitionState>;

/**
 * A source's partitions after a look at it. One that changes or goes when it is old enough to expire is marked as
 * expired, and stays in the ledger, so that what was built from it is kept.
 */
export function observedPartitions(
  asset: Asset,
  before: Entry | undefined,
  observation: Observation,
  now: number,
): Partitions {
  const known = before ? onGridOf(asset, before, observation, now) : {};
  const partitions: Partitions = {};
  for (const key of new Set([...observation.checksums.keys(), ...Object.keys(known)])) {
    const [old, found] = [known[key] as PartitionState | undefined, observation.checksums.get(key)];
    const expiresAt = key === NULL_PARTITION ? undefined : observation.expiresAt(key);
    // The time that was noted earlier counts too, since a shard that has gone no longer tells when it was due to.
    const isDue = Math.min(expiresAt ?? Infinity, old?.expiresAt ?? Infinity) <= now;
    if (found) {
      // New rows in a source with no partitions do not bring back those that went.
      const expired = old && (sameChecksum(old, found) ? old.expired : isDue || (key === WHOLE && old.expired));
      partitions[key] = { ...found, expiresAt, expired: expired || undefined };
    } else if (old!.expired || isDue) {
      partitions[key] = { ...NO_ROWS, expired: true };
    }
  }
  return partitions;
}

/**
 * What a source's checkpoint notes of expiry. `releasedAt` is when its expired partitions were last forgotten.
 * `expiringFrom`, for a source with no partitions, is the time of the oldest rows that have expired, or will.
 */
export function expiryCheckpoint(
  before: Entry,
  after: Partitions,
  { observation, forgetsExpired, now }: Action<Observe>,
): Record<string, Json> {
  const { state: { partitioning }, detail: { partitions, checkpoint } } = before;
  const gone = Object.keys(partitions).filter((key) => hasGone(partitions[key], now));
  const releasedAt = forgetsExpired && gone.length > 0 ? now : checkpoint.releasedAt;
  const expiringFrom = !after[WHOLE]?.expired
    ? observation!.expiringFrom
    : partitioning
    ? spanOf(partitioning, sortKeys(partitioning, gone)[0]).start
    : checkpoint.expiringFrom;
  return { ...releasedAt !== undefined && { releasedAt }, ...expiringFrom !== undefined && { expiringFrom } };
}

function hasGone({ expired, expiresAt = Infinity }: PartitionState, now: number): boolean {
  return expired || expiresAt <= now;
}

/** The entry's partitions. If the source is now partitioned in another way, those that overlap expired rows. */
function onGridOf(asset: Asset, entry: Entry, { checksums }: Observation, now: number): Partitions {
  const [{ partitions, checkpoint }, from, to] = [entry.detail, entry.state.partitioning, asset.partitioning];
  if (samePartitioning(entry, asset)) return partitions;
  const gone = Object.keys(partitions).filter((key) => hasGone(partitions[key], now));
  if (gone.length === 0) return {};
  const expired = { ...NO_ROWS, expired: true };
  if (!to) return { [WHOLE]: expired };
  // Of a source that had no partitions, the rows have gone that are older than all that it has now.
  const oldest = sortKeys(to, checksums.keys()).find(isTimed);
  const end = oldest ? spanOf(to, oldest).start : now;
  const spans = from ? gone.map((key) => spanOf(from, key)) : [{ start: Number(checkpoint.expiringFrom ?? end), end }];
  return Object.fromEntries(spans.flatMap((span) => keysIn(to, span)).map((key) => [key, expired]));
}
