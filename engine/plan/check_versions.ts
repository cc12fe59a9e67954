import { digest } from "../base/digest.ts";
import type { Asset, Check } from "../graph/asset.ts";
import type { LedgerView } from "../state/ledger.ts";

/** All that a check's outcome depends on, apart from the rows of the asset that it guards. */
export type CheckBasis = readonly unknown[];

export function checkBasis({ rule, subject }: Check, guarded: Asset, ledger: LedgerView): CheckBasis {
  const others = [subject, ...rule.refs].map((name) => name === guarded.name ? "" : ledger.get(name)?.state.data);
  return [rule.identity, rule.severity, others];
}

/** `data` is the guarded asset's data version. */
export function checkVersion(basis: CheckBasis, data: string): string {
  return digest([...basis, data]);
}

export function checksVersion(asset: Asset, ledger: LedgerView): string {
  return asset.checks.map((check) => checkVersion(checkBasis(check, asset, ledger), "")).join();
}

/** The checks whose recorded outcome is not about today's check and today's rows. */
export function outdatedChecks(asset: Asset, ledger: LedgerView): Check[] {
  const entry = ledger.get(asset.name);
  if (!entry?.readable) return [];
  const { checks, data } = entry.state;
  return asset.checks.filter((check) =>
    checks[check.rule.name]?.version !== checkVersion(checkBasis(check, asset, ledger), data)
  );
}
