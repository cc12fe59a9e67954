import { checksToRun, requiredByChecks } from "../plan/check_versions.ts";
import type { CheckResult } from "../state/asset_state.ts";
import type { Session } from "./session.ts";
import { evaluateCheck, publishedCandidate } from "../write/evaluate_check.ts";

export interface CheckedAsset {
  name: string;
  /** False when the asset, or one that its checks read, has not been built, so that not all of them ran. */
  built: boolean;
  checks: CheckResult[];
}

/** Runs the checks of these assets on their published rows. It writes nothing. */
export async function checkPublished(
  session: Session,
  names: readonly string[],
  signal?: AbortSignal,
): Promise<CheckedAsset[]> {
  const checked: CheckedAsset[] = [];
  for (const asset of names.map((name) => session.project.assets.get(name)!)) {
    if (asset.checks.length === 0) continue;
    const canRun = [asset.name, ...requiredByChecks(asset), ...asset.siblings ?? []]
      .every((name) => session.ledger.get(name)?.readable);
    const checks = await Promise.all(
      (canRun ? checksToRun(asset, session.ledger) : []).map((check) =>
        evaluateCheck(session, asset, check, publishedCandidate(session, asset.name), { asset: asset.name, signal })
      ),
    );
    const built = checks.length === asset.checks.length;
    checked.push({ name: asset.name, built, checks });
  }
  return checked;
}
