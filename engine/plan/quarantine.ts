import { digest } from "../base/digest.ts";
import type { Asset } from "../graph/asset.ts";
import type { Probe } from "../graph/connector.ts";
import type { Entry } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { BuildRequest } from "./build_request.ts";
import { checksVersion } from "./check_versions.ts";

/** All that decides whether rows which a check held back would be held back again. */
export function quarantineSignature(asset: Asset, ledger: LedgerView, probe?: Probe, date?: string): string {
  // A source that is polled, and a function with no parents, may give other rows at any time.
  if (!probe && asset.producer.kind !== "sql" && asset.deps.length === 0) return "";
  const inputs = asset.deps.map((dep) => ledger.get(dep.asset)?.state.data);
  return digest([asset.codeVersion, inputs, probe?.fingerprint, checksVersion(asset, ledger), ...date ? [date] : []]);
}

/** Whether another try at the held rows would fail in the same way, and so is needless. */
export function quarantineStands(entry: Entry | undefined, request: BuildRequest, signature: () => string): boolean {
  const held = entry?.state.hold?.signature;
  return Boolean(held) && !request.force && !request.fullRefresh && !request.retriesHeld && held === signature();
}
