import type { Asset } from "../graph/asset.ts";
import type { Project } from "../project/project.ts";
import type { Entry } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { QueryContext, Staged, StageSource, Warehouse } from "../warehouse/warehouse.ts";

/** What it takes to query the published tables. The ledger can only be read through it. */
export interface Catalog {
  readonly warehouse: Warehouse;
  readonly project: Pick<Project, "assets" | "target">;
  readonly ledger: LedgerView;
  /** Epoch milliseconds. */
  now(): number;
}

/** What it takes to work out a write to one asset. */
export interface WriteContext extends Catalog {
  readonly asset: Asset;
  readonly entry: Entry | undefined;
  readonly call: QueryContext;
}

/** Stages rows that are discarded when the returned value is disposed of. */
export async function stage({ warehouse, call }: WriteContext, source: StageSource): Promise<Staged & AsyncDisposable> {
  const staged = await warehouse.stage(source, call);
  return Object.assign(staged, { [Symbol.asyncDispose]: () => warehouse.discard(staged) });
}
