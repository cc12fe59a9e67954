import type { PlannedAsset } from "../plan/planner.ts";
import type { StepRecord } from "../state/journal.ts";
import type { PartitionKey } from "../table/partitions.ts";

// This file also runs in the browser, so it imports only types.

/** The one word that a person is shown for an asset, the most pressing first. */
export const HEALTHS = ["running", "failed", "blocked", "stale", "overdue", "late", "fresh", "unconfigured"] as const;
export type Health = typeof HEALTHS[number];

/** A missed freshness policy: the asset's own, or that of an asset that it is built from. */
export interface Lateness {
  level: "warn" | "error";
  asset: string;
  problem: string;
}

interface Evidence extends Pick<PlannedAsset, "state"> {
  lastError: string | null;
  failedCheck: string | null;
  waitsFor: string | null;
  lateness: Lateness | null;
}

/** `step` is the asset's status in a run that is going, which may be newer than the rest of the evidence. */
export function healthOf(
  { state, lastError, failedCheck, waitsFor, lateness }: Evidence,
  step?: StepRecord["status"],
): Health {
  if (step === "running" || step === "failed" || step === "blocked") return step;
  const known = lastError || failedCheck ? "failed" : waitsFor ? "blocked" : state;
  const current = step === "built" || step === "unchanged" ? "fresh" : known;
  return current === "fresh" && lateness ? latenessWord(lateness) : current;
}

export function latenessWord({ level }: Lateness): "late" | "overdue" {
  return level === "error" ? "overdue" : "late";
}

export function latenessText({ asset, problem }: Lateness, of: string): string {
  return asset === of ? problem : `it is built from ${asset}: ${problem}`;
}

/** `held`: its own check keeps new rows from readers. `failed`: its published rows fail a check. */
export type PartitionHealth = "fresh" | "stale" | "blocked" | "held" | "failed";

/** The state of each partition that has rows or should have, so that a calendar never says less than `healthOf`. */
export function partitionHealth(
  { state, action, cause, partitions, withheld, checks }: PlannedAsset,
  filled: readonly PartitionKey[],
  held: readonly PartitionKey[] | undefined,
): Map<PartitionKey, PartitionHealth> {
  const health = new Map<PartitionKey, PartitionHealth>();
  const mark = (keys: readonly PartitionKey[], as: PartitionHealth): void => keys.forEach((key) => health.set(key, as));
  const orAll = (keys: readonly PartitionKey[]): readonly PartitionKey[] => keys.length > 0 ? keys : filled;
  mark(filled, "fresh");
  // A build that names no partitions may change any. A load leaves what it has, unless its definition changed.
  mark(partitions ?? (action === "build" || cause?.kind === "code changed" ? filled : []), "stale");
  mark(withheld ?? (state === "blocked" ? filled : []), "blocked");
  for (const { status, partitions } of checks) {
    if (status === "failed") mark(held ? partitions : orAll(partitions), "failed");
  }
  if (held) mark(orAll(held), "held");
  return health;
}
