import { rejectedTable, rejectsTable } from "../graph/asset.ts";
import { tableKey, tableText } from "../warehouse/table_name.ts";
import type { Session, Snapshot } from "./session.ts";

/** What the ledger has of an asset that the project no longer declares. */
export interface Orphan {
  name: string;
  table: string;
  rows: number;
  /** Its rows were loaded or accumulated, so that no build could bring them back. */
  history: boolean;
}

export function findOrphans({ project, ledger }: Snapshot): Orphan[] {
  return ledger.names().filter((name) => !project.assets.has(name)).sort().flatMap((name) => {
    const state = ledger.get(name)?.state;
    if (!state || state.stored === "none") return [];
    return { name, table: tableText(state.table), rows: state.rows, history: state.accumulated };
  });
}

/** Drops the tables of these orphans, and forgets undeclared assets that have no table. */
export async function prune(session: Session, orphans: readonly Orphan[]): Promise<void> {
  const { project, ledger } = session;
  const inUse = new Set([...project.assets.values()].map(({ table }) => tableKey(table)));
  for (const name of ledger.names().filter((known) => !project.assets.has(known))) {
    const state = ledger.get(name)?.state;
    const hasTable = state !== undefined && state.stored !== "none";
    if (hasTable && !orphans.some((orphan) => orphan.name === name)) continue;
    // A renamed asset may have kept its table through an alias.
    const tables = !state || inUse.has(tableKey(state.table)) ? [] : [
      ...hasTable ? [state.table] : [],
      ...state.hold ? [rejectedTable(state.table)] : [],
      ...state.hasRejects ? [rejectsTable(state.table)] : [],
    ].filter((table) => !inUse.has(tableKey(table)));
    await ledger.commit(name, undefined, tables.map((table) => ({ kind: "drop", table })));
  }
}
