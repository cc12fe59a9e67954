import { checksVersion } from "../plan/check_versions.ts";
import { digest } from "../base/digest.ts";
import type { Asset } from "../graph/asset.ts";
import type { Turn } from "../run/materialize.ts";
import { idleResult } from "../run/run_asset.ts";
import type { Session } from "../run/session.ts";
import { ownError } from "./failures.ts";
import { nextDue } from "../graph/due.ts";
import type { SchedulerState } from "./state.ts";

/**
 * Keeps a source that cannot be probed to its `refresh` after a try that was held back or found nothing. Its ledger
 * entry then says that it is behind, so it would be asked again on every pass.
 */
export async function withCooldown(
  { ledger, now }: Session,
  { rests: cooldowns }: SchedulerState,
  asset: Asset,
  work: () => Promise<Turn>,
): Promise<Turn> {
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
  const turn = await work();
  if (turn?.result.cause && !ownError(turn.result) && behind()) {
    cooldowns[name] = { until: refresh ? nextDue(refresh, now()) : null, version: version() };
  }
  return turn;
}
