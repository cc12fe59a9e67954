import type { Reconciliation } from "../graph/reconciliation.ts";
import type { CheckResult } from "./asset_state.ts";
import { listKeys, type PartitionKey } from "../table/partitions.ts";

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
  /** The part of `error` that was thrown, without the checks that failed. */
  stepError: string | null;
  /** Set when it failed because the file or delivery to unload is not one of its own. */
  isUsageError?: true;
  /** Why it ran. */
  cause: string | null;
  /** The partitions that a check, its own or an ancestor's, keeps as they were. */
  held: PartitionKey[];
  /** The rows that went to `<name>_rejects`. */
  rejected: number;
  /** The files or deliveries that it loaded, if any. */
  loaded?: string[];
  /** Set when its export was written, which can happen to a fresh asset too. */
  exported?: true;
  warnings: string[];
  /** Set when the step compared a synced table with its sources. */
  reconciliations?: Reconciliation[];
  bytesBilled: number;
  durationMs: number;
}

export interface RunReport {
  /** Failures that belong to no asset: those of the hooks at the start and the end of the run. */
  errors?: string[];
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

export function checkFailureText({ name, failures, partitions, error, sibling }: CheckResult): string {
  if (sibling) {
    const which = partitions.length > 0 ? ` in ${listKeys(partitions)}` : "";
    return `it is held back${which} together with ${sibling}, which the check ${name} also guards`;
  }
  if (error) return `the check ${name} could not run: ${error}`;
  const where = partitions.length > 0 ? ` in ${listKeys(partitions)}` : "";
  return `the check ${name} found ${failures} bad ${failures === 1 ? "row" : "rows"}${where}`;
}

/** A result as the journal stores it. Those of the first release lack two fields, which follow from the others. */
export function parseResult(text: string): AssetResult {
  const result: AssetResult = JSON.parse(text);
  if (result.stepError !== undefined) return result;
  const thrown = result.checks.reduce((rest, check) => rest.replace(checkFailureText(check), ""), result.error ?? "");
  const changed = result.status === "built" ? result.partitions : [];
  return { ...result, changed, stepError: (result.status === "failed" && thrown.trim()) || null };
}
