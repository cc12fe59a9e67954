import { HeadraceError } from "../base/errors.ts";
import type { AssetDetail } from "../state/asset_state.ts";
import { accumulates } from "../graph/asset.ts";
import { hostTimeZone } from "../base/env.ts";
import type { Step } from "../run/step.ts";
import type { PendingWrite, Proposal } from "./pending_write.ts";

/**
 * Records the time zone in which a function ran, and refuses to put its rows beside rows from another zone. The zone is
 * not in the code version, since two hosts in different zones would then rebuild each other's tables in turn.
 */
export function keepOneTimeZone(
  step: Step,
  pending: PendingWrite,
  proposal: Proposal,
  { checkpoint }: AssetDetail,
): void {
  const { name, producer, place } = step.asset;
  if (producer.kind !== "function") return;
  const [was, zone] = [checkpoint.timeZone, hostTimeZone()];
  if (was && was !== zone && keepsRows(step, pending, proposal) && producer.mayUseHostZone?.()) {
    const otherwise = accumulates(step.asset) ? "accept rows from any zone" : "rebuild it whenever the zone changes";
    throw new HeadraceError(`${name} has rows that were computed in the time zone ${was}, but this run is in ${zone}`, {
      at: place,
      fix: `run with TZ=${was}, or add "TZ" to its env option to ${otherwise}`,
    });
  }
  checkpoint.timeZone = zone;
}

/** Whether published rows outlast the write, apart from those that newer code is about to replace. */
function keepsRows({ asset, entry }: Step, pending: PendingWrite, { replacesAll, held }: Proposal): boolean {
  if (replacesAll || !entry?.state.rows) return false;
  if (accumulates(asset)) return true;
  const keepsOlderCode = asset.options.onCodeChange === "forward";
  return Object.entries(entry.detail.partitions).some(([key, { rows, code = entry.state.code }]) =>
    rows > 0 && (!pending.covered.has(key) || held.has(key)) && (keepsOlderCode || code === asset.codeVersion)
  );
}
