import type { Json } from "../base/digest.ts";
import type { CheckResult, Checksums } from "../state/asset_state.ts";
import type { Entry } from "../state/entry.ts";
import type { Column } from "../table/columns.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { TableChange } from "../warehouse/warehouse.ts";
import type { QuarantineSoFar } from "./action.ts";
import type { CheckBasis } from "./check_versions.ts";

/** What executing an action came to. Its table changes commit together with the entry that `nextState` makes of it. */
export type Result =
  /** The action says all there is to record. */
  | { kind: "no change" }
  | WriteResult
  | HookResult
  | { kind: "checkpoint"; checkpoint: Record<string, Json> }
  /** The connector has read all of its source. */
  | { kind: "load ended"; published: boolean; holds: boolean; warnings: string[] }
  | { kind: "checked"; checks: CheckOutcome[]; changes: TableChange[] };

export const NO_CHANGE: Result = { kind: "no change" };

/** An asset's hooks ran. */
export interface HookResult {
  kind: "hook";
  /** What they left of its table, if they may have changed it. */
  table?: { columns: Column[]; checksums: Checksums } | "dropped";
  failed?: boolean;
}

/** Rows were staged, hashed and checked. */
export interface WriteResult {
  kind: "write";
  /** Epoch milliseconds. */
  at: number;
  changes: TableChange[];
  /** Undefined when a check held back all of it. */
  published?: Published;
  /** The partitions that a check held back. */
  held: PartitionKey[];
  /** The checks that held them back. */
  failures: CheckResult[];
  /** All that is held back, with what earlier writes of the run held. */
  quarantine?: QuarantineSoFar;
  /** How many rows came, held or not. */
  rows: number;
  /** Keys to set, or with `null` to delete. */
  checkpoint?: Record<string, Json>;
  hasRejects?: boolean;
  /** See `Batch.unloaded`. */
  unloaded?: Record<string, Json>;
  /** Set when it is a load's last batch, to that load's warnings. */
  endsLoad?: { warnings: string[] };
  /** For a shadow build: the entry of the scratch table that is published. */
  shadow?: Entry;
  warnings: string[];
}

/** The table as it is once the write commits. */
export interface Published {
  stored: "table" | "view";
  columns: Column[];
  checksums: Checksums;
  /** The partitions that are written. */
  written: PartitionKey[];
  /** The groups of them that may have traded rows. */
  rewritten: PartitionKey[][];
  /** Its columns or its layout change. */
  reshaped: boolean;
  /** It is created anew, with its descriptions. */
  recreated: boolean;
  checks: (CheckOutcome & { sawAllRows: boolean })[];
}

export interface CheckOutcome {
  basis: CheckBasis;
  result: CheckResult;
}
