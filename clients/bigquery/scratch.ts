import { SCRATCH_PREFIX } from "../../engine/warehouse/warehouse.ts";
import type { DatasetId } from "./datasets.ts";
import type { TableId } from "./quoting.ts";

/** Long enough for a full refresh that takes days. */
const SCRATCH_HOURS = 72;
export const SCRATCH_MS = SCRATCH_HOURS * 3_600_000;
/** The table option that makes a scratch table expire. */
export const EXPIRY = `expiration_timestamp = timestamp_add(current_timestamp(), interval ${SCRATCH_HOURS} hour)`;

export function newScratchTable({ projectId, datasetId }: DatasetId): TableId {
  return { projectId, datasetId, tableId: SCRATCH_PREFIX + crypto.randomUUID().replaceAll("-", "") };
}

export function isScratch({ tableId }: TableId): boolean {
  return tableId.startsWith(SCRATCH_PREFIX);
}
