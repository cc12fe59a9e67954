import { HeadraceError } from "../base/errors.ts";
import { accumulates } from "../graph/asset.ts";
import { hostTimeZone } from "../base/env.ts";
import type { WriteContext } from "./context.ts";
import type { PendingWrite, Proposal } from "./pending_write.ts";

/**
 * Gives the checkpoint that records the time zone in which a function ran, and refuses to mix rows from two zones. The
 * zone is not in the code version, since two hosts in different zones would then rebuild each other's tables in turn.
 */
export function timeZoneCheckpoint(
  context: WriteContext,
  pending: PendingWrite,
  proposal: Proposal,
): { timeZone: string } | undefined {
  const { name, producer, place } = context.asset;
  if (producer.kind !== "function") return undefined;
  const [was, zone] = [context.entry?.detail.checkpoint.timeZone, hostTimeZone()];
  if (was && was !== zone && keepsRows(context, pending, proposal) && producer.mayUseHostZone?.()) {
    const otherwise = accumulates(context.asset) ? "accept rows from any zone" : "rebuild it whenever the zone changes";
    throw new HeadraceError(`${name} has rows that were computed in the time zone ${was}, but this run is in ${zone}`, {
      at: place,
      fix: `run with TZ=${was}, or add "TZ" to its env option to ${otherwise}`,
    });
  }
  return { timeZone: zone };
}

/** Whether published rows outlast the write, apart from those that newer code is about to replace. */
function keepsRows({ asset, entry }: WriteContext, pending: PendingWrite, { replacesAll, held }: Proposal): boolean {
  if (replacesAll || !entry?.state.rows) return false;
  if (accumulates(asset)) return true;
  const keepsOlderCode = asset.options.onCodeChange === "forward";
  return Object.entries(entry.detail.partitions).some(([key, { rows, code = entry.state.code }]) =>
    rows > 0 && (!pending.covered.has(key) || held.has(key)) && (keepsOlderCode || code === asset.codeVersion)
  );
}
