import type { Capabilities } from "../../engine/warehouse/warehouse.ts";

export const CAPABILITIES: Capabilities = {
  loadsFrom: [],
  loadsOnlyPlainFiles: false,
  queriesTablesOf: [],
  partitionsPerCommit: Infinity,
  prefersBatches: true,
  concurrency: 16,
  hostsLocalStaging: true,
  nullsInLists: true,
  punctuationInColumnNames: true,
};
