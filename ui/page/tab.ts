import type { AssetDetail, AssetSummary } from "../api.ts";
import type { Params } from "./route.ts";

/** What each tab of an asset's page is given. */
export interface TabProps {
  asset: AssetSummary;
  detail: AssetDetail;
  params: Params;
}
