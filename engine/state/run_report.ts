import type { CheckResult } from "./asset_state.ts";
import type { PartitionKey } from "../table/partitions.ts";

export type AssetStatus = "built" | "unchanged" | "fresh" | "failed" | "blocked" | "unconfigured";

export interface AssetResult {
  name: string;
  status: AssetStatus;
  /** Those that were computed, or for a loaded asset those that the load touched. Empty when it is unpartitioned. */
  partitions: PartitionKey[];
  /** Those whose rows changed. The others came out as they were. */
  changed: PartitionKey[];
  /** The rows that were computed or loaded. */
  rows: number;
  checks: CheckResult[];
  /** Why it failed, is blocked or is unconfigured. */
  error: string | null;
  /** Why it ran. */
  cause: string | null;
  /** The partitions that a check, its own or an ancestor's, keeps as they were. */
  held: PartitionKey[];
  /** The rows that went to `<name>_rejects`. */
  rejected: number;
  warnings: string[];
  bytesBilled: number;
  durationMs: number;
}

export interface RunReport {
  run: string;
  ok: boolean;
  assets: AssetResult[];
  warnings: string[];
  /** It was ended early by its signal. */
  cancelled: boolean;
  durationMs: number;
}

export type LogLevel = "info" | "warn" | "error";

export type RunEvent =
  | { kind: "run started"; run: string; assets: string[] }
  | { kind: "asset started"; run: string; asset: string; cause: string }
  | { kind: "progress"; run: string; asset: string; done: number; total?: number; unit: string }
  | { kind: "log"; run: string; asset?: string; level: LogLevel; message: string }
  | { kind: "asset finished"; run: string; result: AssetResult }
  | { kind: "run finished"; run: string; report: RunReport };

export type RunListener = (event: RunEvent) => void;
