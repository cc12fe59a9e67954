import { HeadraceError } from "../../base/errors.ts";
import { type Asset, rejectsTable } from "../../graph/asset.ts";
import { reachable } from "../../graph/traversal.ts";
import type { Action, Borrow, Fork } from "../../plan/action.ts";
import { forked } from "../../plan/next_state.ts";
import { tablesOf } from "../../state/ledger.ts";
import type { QueryContext, TableChange } from "../../warehouse/warehouse.ts";
import type { Session } from "../session.ts";
import { Transaction } from "../transaction.ts";

/** Gives up an asset's own table for production's, or production's for one of its own. */
export async function switchTable(session: Session, action: Action<Borrow | Fork>, call: QueryContext): Promise<void> {
  const { ledger } = session;
  const { name, table } = action.asset;
  const theirs = ledger.production!.get(name);
  // An environment's own table has none of the access policies of production's.
  if (action.kind === "fork" && theirs && await session.warehouse.isRestricted?.(theirs.state.table, call)) {
    await session.warehouse.makePrivate?.();
  }
  const transaction = new Transaction(session, call);
  const discarded = [...ownViewsOver(session, action.asset), ...action.kind === "borrow" ? [name] : []];
  for (const other of discarded.filter((one) => ledger.get(one))) {
    const tables = tablesOf(ledger.get(other)!.state);
    await transaction.change(other, tables.map((one) => ({ kind: "drop", table: one })), tables);
    transaction.update({ name: other });
  }
  if (action.kind === "fork" && action.copies) {
    const { table: from, hasRejects } = theirs!.state;
    if (!await session.warehouse.columnsOf(from, call)) {
      throw new HeadraceError(`production's table of ${name} has moved or gone`, { fix: "run again" });
    }
    const copies: TableChange[] = [{ kind: "copy", from, table }];
    if (hasRejects) copies.push({ kind: "copy", from: rejectsTable(from), table: rejectsTable(table) });
    await transaction.change(name, copies, []);
    transaction.update({ name, entry: forked(ledger.get(name)!, table) });
  }
  if (!transaction.isEmpty) await transaction.commit();
  for (const other of discarded) ledger.suppose(other, ledger.production!.get(other));
  if (action.kind === "fork" && !action.copies) ledger.suppose(name, undefined);
}

/** The environment's views that name the table which an asset is leaving. They are made again when next asked for. */
function ownViewsOver({ project, ledger }: Session, { name }: Asset): string[] {
  const viewsOver = (parent: string): string[] =>
    project.children.get(parent)!.filter((child) => {
      const state = ledger.get(child)?.state;
      return state?.stored === "view" && !state.borrowed;
    });
  return [...reachable(viewsOver(name), viewsOver)];
}
