import { rejectedTable } from "../graph/asset.ts";
import type { WriteContext } from "./context.ts";
import { filtered, not, projected } from "../sql/predicates.ts";
import { type Column, sameColumns } from "../table/columns.ts";
import type { PartitionKey } from "../table/partitions.ts";
import { commentsOf, layoutChanged } from "../plan/layout.ts";
import { samePartitioning } from "../state/entry.ts";
import type { Insertion, Staged, TableChange } from "../warehouse/warehouse.ts";
import type { PendingWrite, Proposal } from "./pending_write.ts";

/** What the warehouse must do to publish a proposal. With `view`, that is the view's query, and no rows are written. */
export function tableChanges(
  context: WriteContext,
  pending: PendingWrite,
  proposal: Proposal,
  staged: Staged,
  view?: string,
): TableChange[] {
  const { asset, entry } = context;
  const { table, partitioning } = asset;
  const { columns } = pending;
  const stored = entry?.state.stored === "none" ? undefined : entry?.state;
  const comments = commentsOf(asset, columns);
  if (view !== undefined) {
    const current = stored?.stored === "view" && stored.code === asset.codeVersion && !pending.reshapes;
    return current ? [] : [{ kind: "view", table, sql: view, comments }];
  }

  const layout = { columns, partitioning, clusterBy: asset.options.clusterBy };
  const insert = insertion(staged, proposal.insert, columns, proposal.where);
  const isTable = stored?.stored === "table";
  if (isTable && proposal.changed.length === 0 && !pending.reshapes) return [];
  const isSameGrid = !stored || samePartitioning(entry!, asset);
  const partitions = isSameGrid ? [...proposal.checksums.keys(), ...entry?.filledKeys() ?? []] : undefined;
  if (proposal.replacesAll) return [{ kind: "replace", table, layout, insert, comments, partitions }];
  const onlyGrows = isTable && !layoutChanged(asset, entry!) &&
    sameColumns(stored.columns, columns.slice(0, stored.columns.length));
  if (!onlyGrows) {
    const from = { relation: pending.candidate(proposal).table, columns };
    return [{ kind: "replace", table, layout, insert: { from }, comments, partitions }];
  }
  const remove = proposal.remove === "false" ? undefined : proposal.remove;
  const addColumns = columns.slice(stored.columns.length);
  return [{ kind: "patch", table, layout, addColumns, remove, insert, partitions: proposal.changed }];
}

function insertion(staged: Staged, relation: string, columns: Column[], where: string): Insertion {
  return {
    from: relation === staged.relation ? staged : { relation, columns },
    where: where === "true" ? undefined : where,
  };
}

/** Keeps the held rows for `query` to read, beside those of `earlier` partitions that are still held. */
export function rejectedChange(
  context: WriteContext,
  pending: PendingWrite,
  held: PartitionKey[],
  earlier?: Column[],
): TableChange {
  const { dialect } = context.warehouse;
  const table = rejectedTable(context.asset.table);
  const { columns } = pending;
  const isHeld = held.length > 0 ? pending.within(held) : "true";
  const kept = earlier && projected(dialect, context.project.target.relation(table), earlier, columns);
  const rows = filtered(pending.incoming, isHeld);
  const relation = kept
    ? `(select * from ${kept} as t where ${not(isHeld)} union all select * from ${rows} as t)`
    : rows;
  const restrictedLike = context.asset.table;
  return { kind: "replace", table, layout: { columns }, insert: { from: { relation, columns } }, restrictedLike };
}
