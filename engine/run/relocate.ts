import { keptEntry, keptTables, rememberKept } from "../state/kept_table.ts";
import { retry } from "../base/retry.ts";
import { Limiter } from "../base/waiting.ts";
import { type Asset, rejectedTable, rejectsTable, viewVersion } from "../graph/asset.ts";
import { commentsOf } from "../plan/layout.ts";
import { atTable, withCode } from "../plan/next_state.ts";
import { planRelocation, type Relocation } from "../plan/relocation.ts";
import type { Entry } from "../state/entry.ts";
import { type Ledger, tablesOf } from "../state/ledger.ts";
import { renderSql } from "../sql/template.ts";
import { tableKey, tableText } from "../warehouse/table_name.ts";
import type { QueryContext, TableChange, TableName } from "../warehouse/warehouse.ts";
import { afterConflict } from "./conflicts.ts";
import type { Session } from "./session.ts";
import { dropExpired, keptText, Transaction } from "./transaction.ts";

/** The scheduler's passes overlap on one ledger, and only one may move its tables. */
const turns = new WeakMap<Ledger, Limiter>();

/** Gives these assets the tables that they name, in one commit, and drops the kept tables that have expired. */
export function relocate(
  session: Session,
  names: readonly string[],
  call: QueryContext,
  tell: (message: string, level: "info" | "warn") => void,
): Promise<Relocation> {
  const { project, ledger } = session;
  if (!turns.has(ledger)) turns.set(ledger, new Limiter(1));
  return turns.get(ledger)!.run(() =>
    retry(
      async () => {
        await ledger.recordName();
        await dropExpired(session, call);
        const relocation = planRelocation(project, ledger, names);
        if (relocation.moves.size > 0 || relocation.evicted.size > 0) await perform(session, relocation, call, tell);
        return relocation;
      },
      [afterConflict(session)],
      call.signal,
    )
  );
}

async function perform(
  session: Session,
  { moves, evicted }: Relocation,
  call: QueryContext,
  tell: (message: string, level: "info" | "warn") => void,
): Promise<void> {
  const { project, ledger } = session;
  const keyOf = (table: TableName): string => tableKey(table, project.target.schema);
  const transaction = new Transaction(session, call);
  const involved = [...moves.values(), ...evicted];
  const owned = involved.flatMap((name) => tablesOf(ledger.get(name)!.state));
  for (const name of evicted) await transaction.remove(name, "takeover");
  for (const origin of moves.values()) transaction.update({ name: origin });

  for (const kept of keptTables(ledger)) {
    const [heir] = [...moves].find(([name, origin]) => origin === kept.asset && name !== origin) ?? [];
    if (heir) transaction.update(rememberKept({ ...kept, asset: heir }, keptEntry(ledger, kept)));
  }

  const moved = new Map<string, Entry>();
  const told: string[] = [];
  for (const [name, origin] of moves) {
    const entry = ledger.get(origin)!;
    const [from, to] = [entry.state.table, project.assets.get(name)!.table];
    moved.set(name, atTable(entry, to, keyOf(from) !== keyOf(to)));
    transaction.update({ name, entry: moved.get(name) });
    if (origin !== name) told.push(`${name} continues ${origin}, and keeps its rows`);
    if (keyOf(from) === keyOf(to)) continue;
    told.push(`moved ${tableText(from)} to ${tableText(to)}`);
    const changes = tablesOf(entry.state).map(leave);
    if (entry.state.stored === "table") changes.push({ kind: "copy", from, table: to });
    // The view is created below, once its parents are in place. Until then nothing else may have its name.
    if (entry.state.stored === "view") changes.push({ kind: "drop", table: to });
    for (const [has, side] of [[entry.state.hold, rejectedTable], [entry.state.hasRejects, rejectsTable]] as const) {
      if (has) changes.push({ kind: "copy", from: side(from), table: side(to) });
    }
    await transaction.change(name, changes, owned);
  }

  const views = await dropViewsOver(session, new Set([...involved, ...moves.keys()]), moved, moves, transaction);
  await transaction.commit();
  for (const message of told) tell(message, "info");
  for (const kept of transaction.kept) tell(keptText(kept), "warn");
  for (const view of views) await recreateView(session, view, call);
}

function leave(table: TableName): TableChange {
  return { kind: "drop", table, moves: true };
}

/**
 * A view names its parents' tables, so after their move it would fail, or read whatever has those names now. Each such
 * view is dropped with the move. It returns those whose code is unchanged, which can be created again with no build.
 */
async function dropViewsOver(
  { project, ledger }: Session,
  involved: ReadonlySet<string>,
  moved: ReadonlyMap<string, Entry>,
  origins: ReadonlyMap<string, string>,
  transaction: Transaction,
): Promise<Asset[]> {
  const unchanged: Asset[] = [];
  for (const asset of project.assets.values()) {
    const { name } = asset;
    const state = (moved.has(name) || !involved.has(name) ? ledger.get(origins.get(name) ?? name) : undefined)?.state;
    if (state?.stored !== "view") continue;
    const parents = [...asset.deps.map((dep) => dep.asset), ...Object.keys(state.settled ?? {})];
    if (!moved.has(name) && !parents.some((parent) => involved.has(parent))) continue;
    if (!moved.has(name)) await transaction.change(name, [leave(state.table)], [state.table]);
    if (state.code === versionAt(asset, state.table, ledger)) unchanged.push(asset);
    else {
      const tables = tablesOf((moved.get(name) ?? ledger.get(name))!.state);
      await transaction.change(name, tables.map((table) => ({ kind: "drop", table })), tables);
      transaction.update({ name });
    }
  }
  return unchanged;
}

/** A view's code version, were it defined over its parents' tables where they are now. */
function versionAt(asset: Asset, table: TableName, ledger: Ledger): string {
  return viewVersion(asset, [table, ...asset.deps.map((dep) => ledger.get(dep.asset)?.state.table)]);
}

/** If this fails, or the process dies first, the view counts as dropped, and is built like any that is missing. */
async function recreateView({ project, ledger }: Session, asset: Asset, call: QueryContext): Promise<void> {
  const { name, producer } = asset;
  const entry = ledger.get(name)!;
  const { table, columns } = entry.state;
  const relationOf = (parent: string): string => project.target.relation(ledger.get(parent)!.state.table);
  try {
    if (producer.kind !== "sql") return;
    const sql = renderSql(producer.sql, project.target.dialect, (ref) => relationOf(ref.asset));
    const updated = withCode(entry, versionAt(asset, table, ledger));
    await ledger.commit([{ name, entry: updated }], [{
      kind: "view",
      table,
      sql,
      comments: commentsOf(asset, columns),
    }], call);
  } catch {
    ledger.forgetDropped(name);
  }
}
