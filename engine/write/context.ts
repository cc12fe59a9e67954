import type { CheckResult } from "../state/asset_state.ts";
import type { Column } from "../table/columns.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { Asset } from "../graph/asset.ts";
import type { Project } from "../project/project.ts";
import type { Entry } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { QueryContext, Staged, StageSource, Warehouse } from "../warehouse/warehouse.ts";

/** What it takes to query the published tables. The ledger can only be read through it. */
export interface Catalog {
  readonly warehouse: Warehouse;
  readonly project: Pick<Project, "assets" | "target" | "overlay">;
  readonly ledger: LedgerView;
  /** Epoch milliseconds. */
  now(): number;
}

/** What it takes to work out a write to one asset. */
export interface WriteContext extends Catalog {
  readonly asset: Asset;
  readonly entry: Entry | undefined;
  readonly call: QueryContext;
  /** Set when the asset is published together with others. */
  readonly siblings?: JointAudit;
}

/** The asset as a check is to see it. */
export interface Candidate {
  table: string;
  touched: string;
  changed: string;
  columns: Column[];
  counts: ReadonlyMap<PartitionKey, number>;
  changedKeys: readonly PartitionKey[];
  isPublished?: boolean;
}

export interface JointAudit {
  /**
   * Waits for the siblings' new rows, and runs the checks that they share. `candidate` is undefined when this asset
   * stays as it is published, and `held` is what it holds back so far. Undefined means that all may publish; otherwise each must hold rows back and ask again.
   */
  audit(
    candidate: Candidate | undefined,
    held: readonly PartitionKey[],
    call: QueryContext,
  ): Promise<JointVerdict | undefined>;
}

export interface JointVerdict {
  failures: CheckResult[];
  /** False when holding back the failing partitions may be enough. */
  holdsAll: boolean;
}

/** Stages rows that are discarded when the returned value is disposed of. */
export async function stage({ warehouse, call }: WriteContext, source: StageSource): Promise<Staged & AsyncDisposable> {
  const staged = await warehouse.stage(source, call);
  return Object.assign(staged, { [Symbol.asyncDispose]: () => warehouse.discard(staged) });
}
