import { borrowFrom } from "../plan/borrowing.ts";
import { hostname } from "node:os";
import { ProjectError } from "../base/errors.ts";
import { Journal } from "../state/journal.ts";
import { chooseNamespace, type Namespace } from "../state/namespace.ts";
import { Ledger, requireKnownFormat } from "../state/ledger.ts";
import type { Project } from "../project/project.ts";
import { tableKey } from "../warehouse/table_name.ts";
import { type OpenOptions, WarehouseBusy } from "../warehouse/target.ts";
import type { LedgerRow, Warehouse } from "../warehouse/warehouse.ts";

/** A project's state. While a run holds the warehouse, it has no warehouse, and the ledger is the journal's copy. */
export interface Snapshot extends AsyncDisposable {
  readonly project: Project;
  readonly ledger: Ledger;
  readonly journal: Journal;
  readonly warehouse?: Warehouse;
  /** Epoch milliseconds. */
  now(): number;
}

/** A project with its warehouse open. Runs of different assets may share one, at the same time. */
export interface Session extends Snapshot {
  readonly warehouse: Warehouse;
}

export interface SessionOptions extends Partial<OpenOptions> {
  now?(): number;
}

/** Opens the warehouse, by default for writing and waiting for its turn. Dispose of it to free the warehouse. */
export async function openSession(project: Project, options: SessionOptions = {}): Promise<Session> {
  if (!project.overlay) return await openOwnSession(project, options);
  await using cleanup = new AsyncDisposableStack();
  // Production stays open for reading, so that its tables keep the rows that its ledger describes.
  const production = cleanup.use(
    await openOwnSession(project.overlay.production, { ...options, mode: "read", queriesOnly: false }),
  );
  const session = cleanup.use(await openOwnSession(project, { ...options, queriesOnly: false }));
  await session.warehouse.attach?.(production.project.target);
  borrowFrom(production.ledger, project, session.ledger);
  const held = cleanup.move();
  return { ...session, [Symbol.asyncDispose]: () => held.disposeAsync() };
}

/** Opens a project's own warehouse, and for an environment not production too. */
export async function openOwnSession(project: Project, options: SessionOptions): Promise<Session> {
  const { mode = "write", wait = true, now = Date.now, onWait, signal, meter, queriesOnly, mostRows } = options;
  await using cleanup = new AsyncDisposableStack();
  const journal = cleanup.use(Journal.open(project.root, project.target.location, mode));
  const afterClosing = cleanup.use(new DisposableStack());
  const warehouse = await project.target.open({ mode, wait, onWait, signal, meter, queriesOnly, mostRows });
  cleanup.defer(() => warehouse.close());
  const changeToken = warehouse.changeToken?.();
  const untouched = changeToken !== undefined && changeToken === journal.changeToken();
  const rows = untouched ? journal.ledgerCopy() : await warehouse.readLedger(() => journal.ledgerCopy());
  // A commit that reported a failure may still have been applied, so the journal's copy cannot be trusted after one.
  let uncopied = 0;
  const ledger = new Ledger(rows, namespaceOf(project, rows, journal), async (commit, call) => {
    journal.noteChangeToken(undefined);
    uncopied++;
    await warehouse.publish(commit, call);
    journal.copyLedgerRows(commit.ledger);
    uncopied--;
  });
  // A project with no name is recognised by its assets. With some of them missing, it could disown its tables for good.
  if (mode === "write" && project.faults.length > 0 && ledger.namespace.claim && ledger.namespace.shared) {
    throw new ProjectError(project.faults.map(({ error }) => error));
  }
  if (!untouched) await forgetDroppedTables(ledger, warehouse);
  if (mode === "write") {
    journal.markCrashed();
    if (!untouched) journal.syncLedger(rows);
    afterClosing.defer(() => {
      const whole = uncopied === 0 && ledger.dropped.size === 0 && !journal.failure;
      journal.noteChangeToken(whole ? warehouse.changeToken?.() : undefined);
    });
  }
  const held = cleanup.move();
  return { project, warehouse, ledger, journal, now, [Symbol.asyncDispose]: () => held.disposeAsync() };
}

/** The state without waiting and without writing: from the warehouse if it is free, else from the journal's copy. */
export async function openSnapshot(
  project: Project,
  options: Pick<SessionOptions, "now" | "signal"> = {},
): Promise<Snapshot> {
  try {
    return await openSession(project, { ...options, mode: "read", wait: false });
  } catch (error) {
    if (!(error instanceof WarehouseBusy)) throw error;
    return journalSnapshot(project, options.now);
  }
}

/** The state as the journal's copy of the ledger has it. It does not touch the warehouse. */
export function journalSnapshot(project: Project, now: () => number = Date.now): Snapshot {
  const journal = Journal.open(project.root, project.target.location, "read");
  const rows = journal.ledgerCopy();
  const ledger = new Ledger(
    rows,
    namespaceOf(project, rows, journal),
    () => Promise.reject(new Error("a snapshot cannot be written")),
  );
  if (project.overlay) {
    const production = journalSnapshot(project.overlay.production, now);
    borrowFrom(production.ledger, project, ledger);
    production.journal[Symbol.dispose]();
  }
  return { project, ledger, journal, now, [Symbol.asyncDispose]: () => Promise.resolve(journal[Symbol.dispose]()) };
}

function namespaceOf(project: Project, rows: readonly LedgerRow[], journal: Journal): Namespace {
  const { name, homeSchema, root, target, assets } = project;
  requireKnownFormat(rows);
  return chooseNamespace(rows, {
    record: { name, homeSchema, folder: root, host: hostname(), warehouse: target.location },
    defaultSchema: target.schema,
    assets,
    hasBuilt: (asset) => journal.hasBuilt(asset),
  });
}

async function forgetDroppedTables(ledger: Ledger, warehouse: Warehouse): Promise<void> {
  const stored = ledger.names().filter((name) => ledger.get(name)!.state.stored !== "none");
  if (stored.length === 0) return;
  const schemas = new Set(stored.map((name) => ledger.get(name)!.state.table.schema));
  const existing = new Set((await warehouse.listTables([...schemas])).map((table) => tableKey(table)));
  for (const name of stored) {
    if (!existing.has(tableKey(ledger.get(name)!.state.table))) ledger.forgetDropped(name);
  }
}
