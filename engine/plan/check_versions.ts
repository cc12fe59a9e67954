import { digest } from "../base/digest.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { Asset, Check } from "../graph/asset.ts";

/** Covers the check and every table that it reads. `data` is the guarded asset's data version. */
export function checkVersion({ rule, subject }: Check, guard: Asset, ledger: LedgerView, data: string): string {
  const others = [subject, ...rule.refs].map((name) => name === guard.name ? "" : ledger.get(name)?.state.data);
  return digest([rule.identity, rule.severity, others, data]);
}

export function checksVersion(asset: Asset, ledger: LedgerView): string {
  return asset.checks.map((check) => checkVersion(check, asset, ledger, "")).join();
}

/** The checks whose recorded outcome is not about today's check and today's rows. */
export function outdatedChecks(asset: Asset, ledger: LedgerView): Check[] {
  const entry = ledger.get(asset.name);
  if (!entry?.readable) return [];
  const { checks, data } = entry.state;
  return asset.checks.filter((check) => checks[check.rule.name]?.version !== checkVersion(check, asset, ledger, data));
}
