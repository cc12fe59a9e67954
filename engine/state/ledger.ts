import type { Json } from "../base/digest.ts";
import { HeadraceError } from "../base/errors.ts";
import { rejectedTable, rejectsTable } from "../graph/asset.ts";
import { tableKey } from "../warehouse/table_name.ts";
import type { Commit, LedgerRow, QueryContext, TableChange, TableName } from "../warehouse/warehouse.ts";
import { type AssetState, LEDGER_FORMAT } from "./asset_state.ts";
import { Entry } from "./entry.ts";
import {
  isSameProject,
  type Namespace,
  PROJECT_NOTE,
  type ProjectRecord,
  projectText,
  splitRowName,
} from "./namespace.ts";

export type Publish = (commit: Commit, call?: QueryContext) => Promise<void>;

/** What planning needs of the ledger. */
export interface LedgerView {
  get(asset: string): Entry | undefined;
  /** Assets whose recorded table is no longer in the warehouse. */
  readonly dropped?: ReadonlySet<string>;
  /** In an environment: production's entries, as it borrows them. */
  readonly production?: ReadonlyMap<string, Entry>;
}

/** A new value for an asset's entry or for a note. With neither, the row is removed. */
export interface LedgerUpdate {
  name: string;
  entry?: Entry;
  note?: string;
  detail?: string;
}

export interface ForeignOwner {
  project: ProjectRecord | undefined;
  asset: string;
}

// No asset's name can start with this.
const NOTE = "$";

/** The tables that an entry owns. */
export function tablesOf(state: AssetState | undefined): TableName[] {
  if (!state) return [];
  return [
    ...state.stored === "none" ? [] : [state.table],
    ...state.hold ? [rejectedTable(state.table)] : [],
    ...state.hasRejects ? [rejectsTable(state.table)] : [],
  ];
}

export function requireKnownFormat(rows: readonly LedgerRow[]): void {
  const newer = rows.find(({ format }) => format > LEDGER_FORMAT);
  if (!newer) return;
  throw new HeadraceError(`the ledger has format ${newer.format}, and this Headrace reads up to ${LEDGER_FORMAT}`, {
    fix: "upgrade Headrace; nothing was changed",
  });
}

/** One project's part of the ledger, as last read or written by this process. */
export class Ledger implements LedgerView {
  /** Every project's rows, by their stored names. */
  readonly #rows = new Map<string, LedgerRow>();
  readonly #entries = new Map<string, Entry | undefined>();
  readonly dropped = new Set<string>();
  production?: ReadonlyMap<string, Entry>;
  #claim?: ProjectRecord;
  #foreignOwners?: Map<string, ForeignOwner>;

  constructor(rows: readonly LedgerRow[], readonly namespace: Namespace, private readonly publish: Publish) {
    this.absorb(rows);
    this.#claim = namespace.claim;
  }

  /** Takes in the rows that are newer than those it knows. */
  absorb(rows: readonly LedgerRow[]): void {
    requireKnownFormat(rows);
    for (const row of rows) {
      if (row.revision <= (this.#rows.get(row.name)?.revision ?? 0)) continue;
      const [prefix, name] = splitRowName(row.name);
      if (prefix === this.namespace.prefix && name === PROJECT_NOTE) this.#meetRivalClaim(JSON.parse(row.state!));
      this.#rows.set(row.name, row);
      if (prefix !== this.namespace.prefix) this.#foreignOwners = undefined;
      else {
        this.#entries.delete(name);
        this.dropped.delete(name);
      }
    }
  }

  #meetRivalClaim(rival: ProjectRecord): void {
    if (this.#claim && !isSameProject(rival, this.#claim)) {
      throw new HeadraceError(`${projectText(rival)} began to use this warehouse at the same moment`, {
        fix: "run again; nothing was changed",
      });
    }
    this.#claim = undefined;
  }

  get(asset: string): Entry | undefined {
    if (!this.#entries.has(asset)) {
      const row = this.#row(asset);
      this.#entries.set(asset, row?.state ? new Entry(JSON.parse(row.state), row.detail) : undefined);
    }
    return this.#entries.get(asset);
  }

  /** The assets that it has an entry for, whether or not the project still declares them. */
  names(): string[] {
    return this.rowsStarting("").map(({ name }) => splitRowName(name)[1]).filter((name) => !name.startsWith(NOTE));
  }

  /** This project's rows whose names start with this text, apart from those that were removed. */
  rowsStarting(text: string): LedgerRow[] {
    return [...this.#rows.values()].filter((row) => {
      const [prefix, name] = splitRowName(row.name);
      return row.state && prefix === this.namespace.prefix && name.startsWith(text);
    });
  }

  /** The asset of another project that owns a table. */
  foreignOwnerOf(table: TableName): ForeignOwner | undefined {
    const { defaultSchema } = this.namespace;
    this.#foreignOwners ??= new Map([...this.#rows.values()].flatMap(({ name: row, state }) => {
      const [prefix, asset] = splitRowName(row);
      if (!state || prefix === this.namespace.prefix || asset.startsWith(NOTE)) return [];
      const project = JSON.parse(this.#rows.get(prefix + PROJECT_NOTE)?.state ?? "null") ?? undefined;
      return tablesOf(JSON.parse(state)).map((owned) => [tableKey(owned, defaultSchema), { project, asset }] as const);
    }));
    return this.#foreignOwners.get(tableKey(table, defaultSchema));
  }

  /** Changes what `get` answers, and writes nothing. */
  suppose(asset: string, entry: Entry | undefined): void {
    this.#entries.set(asset, entry);
  }

  /** Treats an asset whose table is gone as one that was never built. */
  forgetDropped(asset: string): void {
    this.suppose(asset, undefined);
    this.dropped.add(asset);
  }

  /** Publishes the changes and the updates together. */
  async commit(updates: readonly LedgerUpdate[], changes: TableChange[], call?: QueryContext): Promise<void> {
    // Only one of several commits at once may carry the claim, or they would conflict.
    const claim = this.#claim;
    this.#claim = undefined;
    const all = claim ? [...updates, { name: PROJECT_NOTE, note: JSON.stringify(claim) }] : updates;
    const rows = all.map(({ name, entry, note, detail }: LedgerUpdate): LedgerRow => ({
      name: this.namespace.prefix + name,
      revision: (this.#row(name)?.revision ?? 0) + 1,
      format: LEDGER_FORMAT,
      state: entry ? JSON.stringify(entry.state) : note ?? null,
      detail: entry?.detailText ?? detail ?? "",
    }));
    try {
      await this.publish({ changes, ledger: rows }, call);
    } catch (error) {
      this.#claim ??= claim;
      throw error;
    }
    for (const row of rows) this.#rows.set(row.name, row);
    for (const { name, entry } of updates.filter(({ name }) => !name.startsWith(NOTE))) {
      this.#entries.set(name, entry);
      this.dropped.delete(name);
    }
  }

  /** Records a project's new name at once, rather than with its next commit, which may be far off. */
  async recordName(): Promise<void> {
    const stored = this.note(PROJECT_NOTE.slice(1)) as ProjectRecord | undefined;
    if (this.#claim?.name && !isSameProject(stored, this.#claim) && this.names().length > 0) await this.commit([], []);
  }

  /** State that belongs to no asset, such as the scheduler's. */
  note(name: string): Json | undefined {
    const state = this.#row(NOTE + name)?.state;
    return state ? JSON.parse(state) : undefined;
  }

  async saveNote(name: string, value: Json, call?: QueryContext): Promise<void> {
    const note = JSON.stringify(value);
    if (note !== this.#row(NOTE + name)?.state) await this.commit([{ name: NOTE + name, note }], [], call);
  }

  /** A copy whose commits go through `publish` instead. */
  fork(publish: Publish): Ledger {
    const fork = new Ledger([...this.#rows.values()], this.namespace, publish);
    for (const [asset, entry] of this.#entries) fork.suppose(asset, entry);
    fork.production = this.production;
    return fork;
  }

  #row(name: string): LedgerRow | undefined {
    return this.#rows.get(this.namespace.prefix + name);
  }
}
