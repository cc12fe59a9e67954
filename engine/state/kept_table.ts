import type { TableName } from "../warehouse/warehouse.ts";
import type { AssetState } from "./asset_state.ts";
import { Entry } from "./entry.ts";
import type { Ledger, LedgerUpdate } from "./ledger.ts";

/** A table that was set aside instead of being dropped. It is stored as a note, with the entry's detail. */
export interface KeptTable {
  asset: string;
  /** Its name now, and the name that it had. */
  table: TableName;
  original: TableName;
  /** Where its `<name>_rejects` is kept. */
  rejects?: TableName;
  reason: "prune" | "full refresh" | "takeover" | "unload" | "restore";
  /** Epoch milliseconds. */
  keptAt: number;
  expiresAt: number;
  /** Undefined for a table that Headrace did not make. */
  state?: AssetState;
}

const NOTE = "$kept:";

/** The newest first. */
export function keptTables(ledger: Ledger): KeptTable[] {
  return ledger.rowsStarting(NOTE).map(({ state }) => JSON.parse(state!) as KeptTable)
    .sort((a, b) => b.keptAt - a.keptAt || b.table.name.localeCompare(a.table.name));
}

export function keptEntry(ledger: Ledger, kept: KeptTable): Entry | undefined {
  return kept.state && new Entry(kept.state, ledger.rowsStarting(NOTE + kept.table.name)[0].detail);
}

export function rememberKept(kept: KeptTable, entry?: Entry): LedgerUpdate {
  return { name: NOTE + kept.table.name, note: JSON.stringify(kept), detail: entry?.detailText };
}

export function forgetKept({ table }: KeptTable): LedgerUpdate {
  return { name: NOTE + table.name };
}
