import type { Json } from "../base/digest.ts";
import { HeadraceError } from "../base/errors.ts";
import type { Commit, LedgerRow, QueryContext, TableChange } from "../warehouse/warehouse.ts";
import { Entry } from "./entry.ts";
import { LEDGER_FORMAT } from "./asset_state.ts";

export type Publish = (commit: Commit, call?: QueryContext) => Promise<void>;

/** What planning needs of the ledger. */
export interface LedgerView {
  get(asset: string): Entry | undefined;
  /** Assets whose recorded table is no longer in the warehouse. */
  readonly dropped?: ReadonlySet<string>;
}

// No asset's name can start with this.
const NOTE = "$";

/** The ledger as last read or written by this process. */
export class Ledger implements LedgerView {
  readonly #rows = new Map<string, LedgerRow>();
  readonly #entries = new Map<string, Entry | undefined>();
  readonly dropped = new Set<string>();

  constructor(rows: readonly LedgerRow[], private readonly publish: Publish) {
    this.absorb(rows);
  }

  /** Takes in the rows that are newer than those it knows. */
  absorb(rows: readonly LedgerRow[]): void {
    for (const row of rows) {
      if (row.format > LEDGER_FORMAT) {
        throw new HeadraceError(`the ledger has format ${row.format}, and this Headrace reads up to ${LEDGER_FORMAT}`, {
          fix: "upgrade Headrace; nothing was changed",
        });
      }
      if (row.revision <= (this.#rows.get(row.name)?.revision ?? 0)) continue;
      this.#rows.set(row.name, row);
      this.#entries.delete(row.name);
      this.dropped.delete(row.name);
    }
  }

  get(asset: string): Entry | undefined {
    if (!this.#entries.has(asset)) {
      const row = this.#rows.get(asset);
      this.#entries.set(asset, row?.state ? new Entry(JSON.parse(row.state), row.detail) : undefined);
    }
    return this.#entries.get(asset);
  }

  /** The assets that it has an entry for, whether or not the project still declares them. */
  names(): string[] {
    return [...this.#rows.values()].filter((row) => row.state && !row.name.startsWith(NOTE)).map((row) => row.name);
  }

  /** Changes what `get` answers, and writes nothing. */
  suppose(asset: string, entry: Entry | undefined): void {
    this.#entries.set(asset, entry);
  }

  /** Publishes the changes and the entry together. An undefined entry removes the asset from the ledger. */
  async commit(asset: string, entry: Entry | undefined, changes: TableChange[], call?: QueryContext): Promise<void> {
    await this.#write(asset, entry ? JSON.stringify(entry.state) : null, entry?.detailText ?? "", changes, call);
    this.#entries.set(asset, entry);
    this.dropped.delete(asset);
  }

  /** State that belongs to no asset, such as the scheduler's. */
  note(name: string): Json | undefined {
    const state = this.#rows.get(NOTE + name)?.state;
    return state ? JSON.parse(state) : undefined;
  }

  async saveNote(name: string, value: Json, call?: QueryContext): Promise<void> {
    const state = JSON.stringify(value);
    if (state !== this.#rows.get(NOTE + name)?.state) await this.#write(NOTE + name, state, "", [], call);
  }

  /** A copy whose commits go through `publish` instead. */
  fork(publish: Publish): Ledger {
    const fork = new Ledger([...this.#rows.values()], publish);
    for (const [asset, entry] of this.#entries) fork.suppose(asset, entry);
    return fork;
  }

  async #write(
    name: string,
    state: string | null,
    detail: string,
    changes: TableChange[],
    call?: QueryContext,
  ): Promise<void> {
    const row = { name, revision: (this.#rows.get(name)?.revision ?? 0) + 1, format: LEDGER_FORMAT, state, detail };
    await this.publish({ changes, ledger: [row] }, call);
    this.#rows.set(name, row);
  }
}
