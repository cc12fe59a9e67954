// Tables that change their names are planned together, since one may take the name that another leaves.
import { digest } from "../base/digest.ts";
import { HeadraceError } from "../base/errors.ts";
import { accumulates, type Asset, rejectedTable, rejectsTable } from "../graph/asset.ts";
import { bookkeepingColumns } from "../graph/connector.ts";
import type { Project } from "../project/project.ts";
import type { Entry } from "../state/entry.ts";
import { type Ledger, tablesOf } from "../state/ledger.ts";
import { projectText } from "../state/namespace.ts";
import { findColumn } from "../table/columns.ts";
import { tableKey, tableText } from "../warehouse/table_name.ts";
import type { TableName } from "../warehouse/warehouse.ts";

/** What must happen, in one commit, before any of a run's assets is built. */
export interface Relocation {
  /** By asset, the name of the entry that becomes its own and whose tables move to the asset's. */
  moves: Map<string, string>;
  /** Entries that no asset has any more, and whose tables are in the way. */
  evicted: Set<string>;
  /** Assets that cannot have their tables. */
  refusals: Map<string, HeadraceError>;
}

export const SET_NAME = 'set `name` in headrace.config.ts, such as name: "marketing"';

export function doubtError({ name }: Project, what: string): HeadraceError {
  return new HeadraceError(`${what}, since the warehouse's ledger may be another project's`, {
    fix: name
      ? "if it is another's, give this project another `name`; if it is this one's, run it once from the folder that " +
        "built the tables, or prune the deleted assets by name"
      : `${SET_NAME}; if the tables are this project's, run it once with that name before you change them`,
  });
}

/** Plans the moves of these assets, and of those whose tables are in their way. It is pure. */
export function planRelocation(project: Project, ledger: Ledger, names: Iterable<string>): Relocation {
  const relocation: Relocation = { moves: new Map(), evicted: new Set(), refusals: new Map() };
  // An environment's tables are named after their assets, so they never move.
  if (project.overlay) return relocation;
  const keyOf = (table: TableName): string => tableKey(table, project.target.schema);
  const holders = new Map<string, string>();
  for (const name of ledger.names()) {
    for (const table of tablesOf(ledger.get(name)?.state)) holders.set(keyOf(table), name);
  }
  const { heirs, disputed } = heirsOfEntries(project, ledger, (table) => holders.get(keyOf(table)), keyOf);
  const origins = new Map([...heirs].map(([entry, asset]) => [asset, entry]));
  const waitsFor = new Map<string, string[]>();

  const pending = new Set([...names].filter((name) => project.assets.get(name)!.missingEnv.length === 0));
  for (const name of pending) {
    const asset = project.assets.get(name)!;
    if (asset.producer.kind === "source") continue;
    const origin = origins.get(name);
    const wanted = wantedTables(asset);
    const inTheWay = new Set(wanted.flatMap((table) => holders.get(keyOf(table)) ?? []));
    if (ledger.get(name)) inTheWay.add(name);
    if (origin) inTheWay.delete(origin);
    const from = origin && ledger.get(origin)!.state.table;
    const isMoved = from && (origin !== name || tableKey(from) !== tableKey(asset.table));
    const refusal = disputed.get(name) ?? foreignTableError(project, ledger, asset, wanted) ??
      (ledger.namespace.doubtful && (isMoved || inTheWay.size > 0)
        ? doubtError(project, `${name} cannot take the table ${tableText(asset.table)}`)
        : undefined) ??
      // A broken asset's table is unknown, and its rows would look like those of a deleted one.
      (project.faults.length > 0 && (isMoved || inTheWay.size > 0)
        ? new HeadraceError(`${name} cannot take the table ${tableText(asset.table)} while the project has errors`, {
          fix: "mend them first",
        })
        : undefined);
    if (refusal) relocation.refusals.set(name, refusal);
    if (refusal || (!isMoved && inTheWay.size === 0)) continue;
    if (isMoved) relocation.moves.set(name, origin!);
    waitsFor.set(name, [...inTheWay]);
    for (const other of inTheWay) if (heirs.has(other)) pending.add(heirs.get(other)!);
  }

  // An asset that cannot leave its table keeps it from the one that would come next.
  for (const refused of relocation.refusals.keys()) {
    for (const [name, others] of waitsFor) {
      if (!others.some((other) => heirs.get(other) === refused)) continue;
      const message = `${name} cannot take its table, since ${refused} cannot leave it`;
      relocation.refusals.set(name, new HeadraceError(message, { fix: `mend the error of ${refused}` }));
      relocation.moves.delete(name);
      waitsFor.delete(name);
    }
  }
  for (const other of [...waitsFor.values()].flat()) if (!heirs.has(other)) relocation.evicted.add(other);
  return relocation;
}

function wantedTables({ table, producer }: Asset): TableName[] {
  return [table, rejectedTable(table), ...producer.kind === "connector" ? [rejectsTable(table)] : []];
}

function foreignTableError(
  own: Project,
  ledger: Ledger,
  { name }: Asset,
  tables: TableName[],
): HeadraceError | undefined {
  const table = tables.find((one) => ledger.foreignOwnerOf(one));
  if (!table) return undefined;
  const { project, asset } = ledger.foreignOwnerOf(table)!;
  const ifSame = project?.name && project.name === own.name
    ? "two targets cannot share a table, so let its schema depend on the target"
    : project?.name
    ? `if this is that project, set name: "${project.name}" in headrace.config.ts`
    : "if this is that project, set `name` and run it once as it was before this change";
  return new HeadraceError(
    `${name} would write the table ${tableText(table)}, which belongs to ${asset} of ${projectText(project)}`,
    { fix: `give ${name} another schema or alias${own.name ? "" : " and this project a `name`"}; ${ifSame}` },
  );
}

/**
 * For each entry, the asset that continues it. That is the asset of the same name, unless the asset was renamed and
 * something else would otherwise get its rows or its table.
 */
function heirsOfEntries(
  { assets }: Project,
  ledger: Ledger,
  holderOf: (table: TableName) => string | undefined,
  keyOf: (table: TableName) => string,
): { heirs: Map<string, string>; disputed: Map<string, HeadraceError> } {
  const writers = [...assets.values()].filter(({ producer }) => producer.kind !== "source");
  const heirs = new Map(writers.filter(({ name }) => ledger.get(name)).map(({ name }) => [name, name]));
  const edited = writers.filter(({ name, codeVersion }) => ledger.get(name)?.state.code !== codeVersion);

  // History follows its code when a name passes to another asset, unless that would displace other history.
  const renamed = new Map<string, string>();
  for (const { name } of edited) {
    const state = ledger.get(name)?.state;
    const twins = state?.accumulated ? edited.filter(({ codeVersion }) => codeVersion === state.code) : [];
    if (twins.length === 1 && ![...renamed.values()].includes(twins[0].name)) renamed.set(name, twins[0].name);
  }
  for (let size = -1; size !== renamed.size;) {
    size = renamed.size;
    for (const [from, to] of renamed) if (ledger.get(to)?.state.accumulated && !renamed.has(to)) renamed.delete(from);
  }
  // Copying a model and editing the original looks just like renaming it and giving its name to other history.
  const disputed = new Map<string, HeadraceError>();
  // A disputed asset stays where it is, which puts the next link of a chain of renames in doubt too.
  for (let size = -1; size !== renamed.size;) {
    size = renamed.size;
    for (const [from, to] of renamed) {
      const { table } = ledger.get(from)!.state;
      const isClear = !accumulates(assets.get(from)!) || [...renamed.values()].includes(from) ||
        keyOf(assets.get(to)!.table) === keyOf(table);
      if (isClear) continue;
      renamed.delete(from);
      const error = new HeadraceError(
        `the history of ${from} may belong to ${from} or to ${to}, which has its old code`,
        {
          fix: `to keep it with ${from}, run once before you add ${to}; to move it, run once with the alias ` +
            `"${table.name}" on ${to} and another on ${from}`,
        },
      );
      disputed.set(from, error).set(to, error);
    }
  }
  for (const to of renamed.values()) heirs.delete(to);
  for (const [from, to] of renamed) heirs.set(from, to);

  // A new asset continues the one whose table it names, if that is deleted or can no longer hold those rows.
  const continued = new Set(heirs.values());
  for (const asset of edited.filter(({ name }) => !continued.has(name))) {
    const holder = holderOf(asset.table);
    const entry = holder === undefined ? undefined : ledger.get(holder);
    if (!entry || keyOf(entry.state.table) !== keyOf(asset.table)) continue;
    const heir = heirs.get(holder!);
    const isFree = !heir || (entry.state.accumulated && !accumulates(assets.get(heir)!));
    if (isFree && canContinue(asset, entry)) heirs.set(holder!, asset.name);
  }
  return { heirs, disputed };
}

/** Whether an entry's rows are of the kind that the asset would add to. A load needs the very same source. */
function canContinue(asset: Asset, { state }: Entry): boolean {
  if (state.code === asset.codeVersion) return true;
  if (asset.producer.kind === "connector" || state.accumulated !== accumulates(asset)) return false;
  const { write } = asset.options;
  if (!state.accumulated) return true;
  if (state.write) return state.write === digest(write);
  // A load has neither of these, and no model adds to its rows.
  if (!state.strategy && !state.settled) return false;
  // An entry of format 1 does not say how it was written, so its columns have to.
  const needed = [...write && "key" in write ? write.key : [], ...bookkeepingColumns(write!).map(({ name }) => name)];
  return (write?.mode === "history" || !findColumn(state.columns, "valid_to")) &&
    needed.every((name) => findColumn(state.columns, name));
}
