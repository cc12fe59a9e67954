import { checksVersion } from "../plan/check_versions.ts";
import { digest } from "../base/digest.ts";
import type { Asset } from "../graph/asset.ts";
import type { StepOutcome } from "../run/walk.ts";
import { idleResult } from "../run/run_asset.ts";
import type { Session } from "../run/session.ts";
import { nextDue } from "../graph/due.ts";
import type { SchedulerState } from "./state.ts";

/**
 * Makes a source without a probe wait for its next `refresh` after a load that was quarantined or found nothing. The
 * ledger still shows such a source as stale, so it would otherwise be loaded on every pass.
 */
export async function withCooldown(
  { ledger, now }: Session,
  { rests: cooldowns }: SchedulerState,
  asset: Asset,
  work: () => Promise<StepOutcome>,
): Promise<StepOutcome> {
  const { name, producer, options: { refresh } } = asset;
  const unprobed = producer.kind === "connector"
    ? !producer.connector.probe && refresh
    : producer.kind === "function" && asset.deps.length === 0;
  if (!unprobed) return await work();
  const behind = (): boolean => !ledger.get(name)?.readable || ledger.get(name)!.state.hold !== undefined;
  const version = (): string => digest([asset.codeVersion, refresh, checksVersion(asset, ledger)]);
  const cooldown = cooldowns[name];
  if (cooldown && behind() && cooldown.version === version() && now() < (cooldown.until ?? Infinity)) {
    return { result: idleResult(name, "fresh", null), threw: false };
  }
  delete cooldowns[name];
  const outcome = await work();
  if (outcome?.result.cause && !outcome.result.stepError && behind()) {
    cooldowns[name] = { until: refresh ? nextDue(refresh, now()) : null, version: version() };
  }
  return outcome;
}
