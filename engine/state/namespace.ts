// Several projects can share a warehouse. Each has its own namespace in the ledger: a prefix of its rows' names.
import { existsSync } from "node:fs";
import { isAbsolute, relative } from "node:path";
import { digest } from "../base/digest.ts";
import type { Asset } from "../graph/asset.ts";
import { tableKey } from "../warehouse/table_name.ts";
import type { LedgerRow } from "../warehouse/warehouse.ts";
import type { AssetState } from "./asset_state.ts";

/** Who a namespace belongs to. It is stored, as the note `$project`. */
export type ProjectRecord = {
  name?: string;
  /** Set where each target of one project builds in a schema of its own, as in dbt. */
  homeSchema?: string;
  /** Where it last ran. This is how a project with no name is recognised. */
  folder: string;
  host: string;
  warehouse: string;
};

export interface Namespace {
  /** Empty for the first project of a warehouse, and otherwise ends in `/`. */
  prefix: string;
  /** The schema of tables that name none. */
  defaultSchema: string;
  /** To be stored with the next commit, since it differs from what is stored. */
  claim?: ProjectRecord;
  /** The entries may be another project's, so nothing is moved or dropped. */
  doubtful?: boolean;
  /** The warehouse also has the entries of another project. */
  shared?: boolean;
}

/** A project that is looking for its namespace. */
export interface Claimant {
  record: ProjectRecord;
  defaultSchema: string;
  assets: ReadonlyMap<string, Asset>;
  /** Whether this folder's journal shows a build of the asset. */
  hasBuilt(asset: string): boolean;
}

export const PROJECT_NOTE = "$project";

/** A row's namespace and its name there. No asset's name contains a slash, and a note's starts with `$`. */
export function splitRowName(row: string): [prefix: string, name: string] {
  const end = row.startsWith("$") ? 0 : row.indexOf("/") + 1;
  return [row.slice(0, end), row.slice(end)];
}

export function projectText(record: ProjectRecord | undefined): string {
  if (!record?.name) return `a project with no name${record ? `, in ${record.folder}` : ""}`;
  return `the project "${record.name}"${record.homeSchema ? ` with the schema ${record.homeSchema}` : ""}`;
}

interface Candidate {
  prefix: string;
  record?: ProjectRecord;
  entries: Map<string, string>;
}

/** Finds a project's entries: by its name, else by its folder, else by the tables that it declares. */
export function chooseNamespace(rows: readonly LedgerRow[], claimant: Claimant): Namespace {
  const { record, defaultSchema } = claimant;
  const candidates = candidatesIn(rows);
  const chosen = (prefix: string, more: Partial<Namespace>): Namespace => {
    return { prefix, defaultSchema, shared: candidates.some((one) => one.prefix !== prefix), ...more };
  };
  const byName = record.name && candidates.find((one) => isSameProject(one.record, record));
  if (byName) return chosen(byName.prefix, { doubtful: isNamesake(byName, claimant) });

  const judged = candidates.map((one) => ({ ...one, verdict: judge(one, claimant) }));
  const found = judged.find(({ verdict }) => verdict === "here") ??
    judged.find(({ verdict }) => verdict === "alike") ?? judged.find(({ verdict }) => verdict === "doubtful");
  if (!found) {
    const prefix = candidates.some((one) => one.prefix === "") ? `${digest(identityOf(record))}/` : "";
    return chosen(prefix, { claim: record });
  }
  if (found.verdict === "doubtful") return chosen(found.prefix, { doubtful: true });
  // A checkout from before the project had a name must not take the name away.
  const claim = { ...record, name: record.name ?? found.record?.name };
  return chosen(found.prefix, JSON.stringify(claim) === JSON.stringify(found.record) ? {} : { claim });
}

export function isSameProject(a: ProjectRecord | undefined, b: ProjectRecord): boolean {
  return a !== undefined && a.name === b.name && a.homeSchema === b.homeSchema;
}

function identityOf({ name, homeSchema, folder, host }: ProjectRecord): unknown {
  return name ? [name, homeSchema] : [folder, host];
}

function candidatesIn(rows: readonly LedgerRow[]): Candidate[] {
  const found = new Map<string, Candidate>();
  for (const { name: row, state } of rows) {
    const [prefix, name] = splitRowName(row);
    if (!state) continue;
    if (!found.has(prefix)) found.set(prefix, { prefix, entries: new Map() });
    if (name === PROJECT_NOTE) found.get(prefix)!.record = JSON.parse(state);
    else if (!name.startsWith("$")) found.get(prefix)!.entries.set(name, state);
  }
  return [...found.values()];
}

function judge(candidate: Candidate, claimant: Claimant): "here" | "alike" | "doubtful" | "foreign" {
  const { record: mine } = claimant;
  const { record: theirs } = candidate;
  const isHere = theirs ? isSamePlace(theirs, mine) : wasBuiltHere(candidate, claimant);
  const mayBeAnother = mine.homeSchema !== undefined || (theirs?.name !== undefined && mine.name !== undefined);
  if (isHere && !mayBeAnother) return "here";
  if (theirs?.name && !isHere) return "foreign";

  const { stored, declared, kept, identical } = overlap(candidate, claimant);
  if (stored === 0) return theirs?.name ? "foreign" : "alike";
  // One folder can hold another project or target than before, but then it has other tables.
  const isOtherTarget = theirs?.homeSchema !== undefined && theirs.homeSchema !== mine.homeSchema;
  if (isHere) return kept > 0 && !isOtherTarget ? "here" : "foreign";

  const isMost = (part: number, whole = stored): boolean => 2 * part > whole;
  const folder = theirs && otherFolder(theirs, mine);
  if (folder === "gone" && isMost(Math.max(kept, identical))) return "alike";
  // The same code in other tables is a move of everything, or a copy that is to build elsewhere. A name says which.
  if (!isMost(kept, Math.min(stored, declared))) return isMost(identical) && !mine.name ? "doubtful" : "foreign";
  if (folder === "exists") return isMost(identical) ? "doubtful" : "foreign";
  // An edit to a macro can change the code of every model at once.
  if (kept >= 0.75 * stored) return "alike";
  return !isMost(identical, kept) ? "foreign" : isMost(kept) ? "alike" : "doubtful";
}

/** Whether another project, which is still on this machine, has the same name by chance. */
function isNamesake(candidate: Candidate, claimant: Claimant): boolean {
  if (otherFolder(candidate.record!, claimant.record) !== "exists") return false;
  const { stored, kept, identical } = overlap(candidate, claimant);
  return stored > 0 && 2 * Math.max(kept, identical) <= stored;
}

/** What has become of the other folder of this machine from which the warehouse was written, if there was one. */
function otherFolder(theirs: ProjectRecord, mine: ProjectRecord): "exists" | "gone" | undefined {
  if (theirs.host !== mine.host || theirs.warehouse !== mine.warehouse || theirs.folder === mine.folder) {
    return undefined;
  }
  return existsSync(theirs.folder) ? "exists" : "gone";
}

/** A warehouse file inside the project's folder moves, and is copied, together with it. */
function isSamePlace(a: ProjectRecord, b: ProjectRecord): boolean {
  return (a.folder === b.folder && a.host === b.host) || (pathInside(a) ?? 1) === pathInside(b);
}

function pathInside({ folder, warehouse }: ProjectRecord): string | undefined {
  const path = isAbsolute(warehouse) ? relative(folder, warehouse) : "..";
  return path.startsWith("..") || isAbsolute(path) ? undefined : path;
}

/** For a ledger of format 1, which does not say whose it is. */
function wasBuiltHere({ entries }: Candidate, { record, hasBuilt }: Claimant): boolean {
  return pathInside(record) !== undefined || 2 * [...entries.keys()].filter(hasBuilt).length > entries.size;
}

/** Counts the tables that the ledger has, that the project declares, that both do, and those whose code it has. */
function overlap(
  { entries }: Candidate,
  { assets, defaultSchema }: Claimant,
): Record<"stored" | "declared" | "kept" | "identical", number> {
  const stored = [...entries].map(([name, text]) => ({
    asset: assets.get(name),
    state: JSON.parse(text) as AssetState,
  }))
    .filter(({ state }) => state.stored !== "none");
  const kept = stored.filter(({ asset, state }) =>
    asset && tableKey(asset.table, defaultSchema) === tableKey(state.table, defaultSchema)
  );
  const versions = new Set(assets.values().map(({ codeVersion }) => codeVersion));
  return {
    stored: stored.length,
    declared: [...assets.values()].filter(({ producer }) => producer.kind !== "source").length,
    kept: kept.length,
    identical: stored.filter(({ state }) => versions.has(state.code)).length,
  };
}
