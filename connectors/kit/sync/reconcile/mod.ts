import type { LoadContext } from "../../../../engine/graph/connector.ts";
import { nextDue } from "../../../../engine/graph/due.ts";
import { differenceText, differingKeys } from "../../../../engine/graph/reconciliation.ts";
import { incomparable, type SyncOptions } from "../options.ts";
import { checkpointKeys, type Progress } from "../progress.ts";
import type { Sides } from "./narrowing.ts";
import { nothingFound, Reconciler } from "./reconciler.ts";

export type { Sides };

/** Reports a table that cannot be compared with its source as skipped, and returns whether it is one. */
export function reportIfIncomparable(options: SyncOptions, source: string, context: LoadContext): boolean {
  const skipped = incomparable(options);
  if (skipped) context.reportReconciliation({ ...nothingFound(source), skipped });
  return skipped !== undefined;
}

export function isReconcileDue({ reconcile }: SyncOptions, context: LoadContext, label?: string): boolean {
  const last = context.checkpoint[checkpointKeys(label).reconciledAt];
  return reconcile !== undefined && (typeof last !== "number" || nextDue(reconcile, last) <= context.now());
}

/** Starts the wait for the next unattended reconciliation. */
export async function recordReconciled({ synced, context, table }: Sides): Promise<void> {
  if (!synced.options.reconcile) return;
  await context.saveCheckpoint({ [checkpointKeys(table.scope?.value).reconciledAt]: context.now() });
}

export async function compare(sides: Sides, progress: Progress): Promise<void> {
  await using reconciler = new Reconciler(sides, progress);
  await reconciler.compare(true);
  sides.context.reportReconciliation(reconciler.found);
}

/** For differences that loading single rows cannot put right, such as a new column. */
export interface Reload {
  /** It is known to be needed. */
  isDue: boolean;
  /** Reads every row, and returns the progress after that. */
  run(): Promise<Progress>;
}

export async function repair(sides: Sides, progress: Progress, reload: Reload): Promise<void> {
  const { context } = sides;
  await using first = new Reconciler(sides, progress);
  await first.compare();
  const { found } = first;
  context.reportReconciliation(found);
  if (reload.isDue || first.needsFullRead) {
    await using second = new Reconciler(sides, await reload.run());
    if (context.published.holds()) return;
    await second.compare();
    if (!second.needsFullRead) await second.repair();
    found.repaired = Math.max(0, differingKeys(found) - (differingKeys(second.found) - second.found.repaired));
  } else await first.repair();
  const differing = differingKeys(found);
  context.log(`reconciled: ${differenceText(found) || "no row differs"}`);
  if (differing > 0 && !context.repair) {
    const rows = `${differing} ${differing === 1 ? "row" : "rows"}`;
    context.warn(`${rows} differed from the source (${differenceText(found)}); ${found.repaired} repaired`);
  }
  if (!context.published.holds()) await recordReconciled(sides);
}
