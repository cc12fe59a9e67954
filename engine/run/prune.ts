import { doubtError, planRelocation } from "../plan/relocation.ts";
import type { KeptTable } from "../state/kept_table.ts";
import { tablesOf } from "../state/ledger.ts";
import { dropExpired, Transaction } from "./transaction.ts";
import { tableText } from "../warehouse/table_name.ts";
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
  const continued = new Set(planRelocation(project, ledger, project.assets.keys()).moves.values());
  return ledger.names().filter((name) => !project.assets.has(name) && !continued.has(name)).sort().flatMap((name) => {
    const state = ledger.get(name)?.state;
    if (!state || state.stored === "none") return [];
    return { name, table: tableText(state.table), rows: state.rows, history: state.accumulated };
  });
}

/** Sets aside the tables of these orphans, and forgets undeclared assets that have no table. */
export async function prune(session: Session, orphans: readonly Orphan[], byName = false): Promise<KeptTable[]> {
  const { project, ledger } = session;
  if (ledger.namespace.doubtful && !(byName && project.name)) throw doubtError(project, "nothing is pruned");
  // A table that a source now names stays, and so does one that an earlier release let another asset take.
  const inUse = [...project.assets.values()].flatMap(({ name, producer, table }) =>
    producer.kind === "source" ? [table] : tablesOf(ledger.get(name)?.state)
  );
  const transaction = new Transaction(session);
  for (const name of ledger.names().filter((known) => !project.assets.has(known))) {
    const hasTable = (ledger.get(name)?.state.stored ?? "none") !== "none";
    if (!hasTable || orphans.some((orphan) => orphan.name === name)) await transaction.remove(name, "prune", inUse);
  }
  if (!transaction.isEmpty) await transaction.commit();
  await dropExpired(session);
  return transaction.kept;
}
