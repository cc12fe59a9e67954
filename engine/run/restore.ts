import { HeadraceError, UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { rejectsTable } from "../graph/asset.ts";
import { restored } from "../plan/next_state.ts";
import { doubtError } from "../plan/relocation.ts";
import { forgetKept, keptEntry, type KeptTable, keptTables } from "../state/kept_table.ts";
import { tablesOf } from "../state/ledger.ts";
import { tableKey, tableText } from "../warehouse/table_name.ts";
import type { TableChange, TableName } from "../warehouse/warehouse.ts";
import type { Session } from "./session.ts";
import { dropsOf, Transaction } from "./transaction.ts";

export interface Restored {
  kept: KeptTable;
  /** Where it is now. */
  table: TableName;
  /** What was there, which is kept in turn. */
  displaced: KeptTable[];
}

/** Brings back the newest kept table of an asset, or the kept table of this name, with its ledger entry. */
export async function restore(session: Session, wanted: string): Promise<Restored> {
  const { project, ledger, warehouse } = session;
  const kept = findKept(keptTables(ledger), wanted);
  const { asset: name } = kept;
  if (ledger.namespace.doubtful) throw doubtError(project, `${name} is not restored`);
  if (!await warehouse.columnsOf(kept.table)) {
    throw new HeadraceError(`the kept table ${tableText(kept.table)} was dropped by someone else`);
  }
  const keyOf = (table: TableName): string => tableKey(table, project.target.schema);
  const [entry, current] = [keptEntry(ledger, kept), ledger.get(name)];
  const asset = project.assets.get(name);
  const home = asset?.producer.kind === "source"
    ? undefined
    : current && !current.state.borrowed
    ? current.state.table
    : asset?.table;
  const table = (entry && home) ?? kept.original;
  const isHeldBy = (other: string): boolean => tablesOf(ledger.get(other)?.state).map(keyOf).includes(keyOf(table));

  const rival = project.assets.values().find((other) =>
    other.name !== name && other.producer.kind !== "source" && keyOf(other.table) === keyOf(table)
  );
  if (entry && rival) {
    throw new HeadraceError(`${name} cannot have its table ${tableText(table)} back, since ${rival.name} now has it`, {
      fix: `declare ${name} again with another alias, or give one to ${rival.name}`,
    });
  }

  const transaction = new Transaction(session);
  const displaced = ledger.names().filter((other) => isHeldBy(other) || (other === name && entry));
  const owned = displaced.flatMap((other) => tablesOf(ledger.get(other)?.state));
  for (const other of displaced) await transaction.remove(other, "restore");
  const hasRejects = kept.rejects !== undefined && await warehouse.columnsOf(kept.rejects) !== undefined;
  const copies: TableChange[] = [{ kind: "copy", from: kept.table, table }];
  if (hasRejects) copies.push({ kind: "copy", from: kept.rejects!, table: rejectsTable(table) });
  const drops = dropsOf(kept);
  await transaction.change(name, [...copies, ...drops], [...owned, ...drops.map((drop) => drop.table)]);
  transaction.update(forgetKept(kept));
  if (entry) transaction.update({ name, entry: restored(entry, current, { table, hasRejects, now: session.now() }) });
  await transaction.commit();
  return { kept, table, displaced: transaction.kept };
}

function findKept(all: KeptTable[], wanted: string): KeptTable {
  const kept = all.find(({ asset, table }) => [asset, table.name, tableText(table)].includes(wanted));
  if (kept) return kept;
  throw new UsageError(`no table of "${wanted}" is kept`, {
    fix: didYouMean(wanted, all.map(({ asset }) => asset)) ?? "restore with no name lists what is kept",
  });
}
