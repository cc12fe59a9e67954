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
  // Siblings' rows change in the very commit that records a quarantine, and a sibling that writes asks for a retry anyway.
  const others: LedgerView = { get: (name) => asset.siblings?.includes(name) ? undefined : ledger.get(name) };
  return asset.checks.map((check) => checkVersion(checkBasis(check, asset, others), "")).join();
}

/** An asset's checks, apart from those that are left out while a table that they read does not exist. */
export function checksToRun({ name, checks }: Asset, ledger: LedgerView): Check[] {
  const exists = (other: string): boolean => other === name || Boolean(ledger.get(other)?.readable);
  return checks.filter(({ rule, subject }) => !rule.skipsMissing || [subject, ...rule.refs].every(exists));
}

/** The assets, beside its parents, without whose tables its checks do not let an asset be built. */
export function requiredByChecks({ checks, checkInputs }: Asset): string[] {
  return checkInputs.filter((name) => {
    const readers = checks.filter(({ rule, subject }) => subject === name || rule.refs.includes(name));
    return readers.length === 0 || readers.some(({ rule }) => !rule.skipsMissing);
  });
}

/** The checks whose recorded outcome is not about today's check and today's rows. */
export function outdatedChecks(asset: Asset, ledger: LedgerView): Check[] {
  const entry = ledger.get(asset.name);
  if (!entry?.readable) return [];
  const { checks, data } = entry.state;
  return checksToRun(asset, ledger).filter((check) =>
    checks[check.rule.name]?.version !== checkVersion(checkBasis(check, asset, ledger), data)
  );
}
