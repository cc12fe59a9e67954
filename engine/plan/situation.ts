import type { Asset } from "../graph/asset.ts";
import type { Entry } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { BuildRequest } from "./build_request.ts";
import type { Facts } from "./facts.ts";
import type { Inputs } from "./inputs.ts";
import type { AssetProbe } from "./probe.ts";

/** All that a decision may depend on. */
export interface Situation {
  asset: Asset;
  entry: Entry | undefined;
  ledger: LedgerView;
  probe: AssetProbe;
  inputs: Inputs;
  request: BuildRequest;
  facts: Facts;
}
