import type { Reconciliation } from "../graph/reconciliation.ts";
import type { Cause } from "../plan/cause.ts";
import type { WriteResult } from "../plan/result.ts";
import { type CheckResult, sameChecksum } from "../state/asset_state.ts";
import type { Entry } from "../state/entry.ts";
import type { PartitionKey } from "../table/partitions.ts";

/** What one asset's step has done so far, over all of its attempts. */
export class StepStats {
  cause?: Cause;
  /** Readers now see other rows, or another table, than before. */
  published = false;
  /** Its export was out of date, and was written. */
  exported = false;
  /** The partitions that were computed or loaded, and those whose rows changed. */
  readonly partitions = new Set<PartitionKey>();
  readonly changed = new Set<PartitionKey>();
  readonly loaded = new Set<string>();
  rows = 0;
  rejected = 0;
  bytesBilled = 0;
  readonly checks = new Map<string, CheckResult>();
  readonly warnings = new Set<string>();
  /** By source. */
  readonly reconciliations = new Map<string, Reconciliation>();
  /** Errors that fail the asset, although its step and its descendants go on. */
  readonly failures: unknown[] = [];

  /** Counts a write that has committed. */
  countWrite({ published, failures, rows, changes }: WriteResult, before: Entry | undefined, after: Entry): void {
    this.rows += rows;
    const passed = published?.checks.map(({ result }) => result).filter(({ status }) => status !== "failed") ?? [];
    for (const result of [...passed, ...failures]) {
      if (result.status !== "passed" || !this.checks.has(result.name)) this.checks.set(result.name, result);
    }
    if (!published) return;
    this.published ||= (changes.length > 0 || published.written.length > 0) &&
      (after.state.data !== before?.state.data || published.reshaped || after.state.stored !== before.state.stored);
    for (const key of published.written) {
      if (!sameChecksum(before?.detail.partitions[key], after.detail.partitions[key])) this.changed.add(key);
    }
  }
}
