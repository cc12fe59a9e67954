import { HeadraceError } from "../base/errors.ts";
import type { Entry } from "../state/entry.ts";
import { layoutChanged } from "../plan/staleness.ts";
import { accumulates, rejectedTable, rejectsTable } from "../graph/asset.ts";
import { filtered } from "../sql/predicates.ts";
import { REJECT_COLUMNS } from "../graph/connector.ts";
import { tableKey } from "../warehouse/table_name.ts";
import type { Staged, TableChange, TableName } from "../warehouse/warehouse.ts";
import { blankEntry, type Outcome, Writer } from "../write/write.ts";
import { scratchSession } from "./scratch.ts";
import { Step, StepStats } from "./step.ts";

/** Whether the published rows are right, and only have to be moved, cut or ordered anew. */
export function needsLayoutMigration({ asset, entry }: Pick<Step, "asset" | "entry">): boolean {
  if (!entry?.readable || asset.producer.kind === "source" || !layoutChanged(asset, entry)) return false;
  const recut = JSON.stringify([entry.state.partitioning, entry.state.volatile]) !==
    JSON.stringify([asset.partitioning, asset.options.volatile]);
  return entry.state.stored === "table" && (accumulates(asset) || !recut);
}

/** Follows a change of `schema`, `alias`, `clusterBy` or a loaded table's `partitionBy` without computing or loading. */
export async function migrateLayout(step: Step): Promise<void> {
  if (!needsLayoutMigration(step) || step.demand.fullRefresh) return;
  const { asset, session: { project: { target } } } = step;
  const { table, columns, hasRejects, hold } = step.entry!.state;
  step.begin({ kind: "code changed", detail: "the table's name or layout" });
  const moved = tableKey(table) !== tableKey(asset.table);
  if (moved && await step.session.warehouse.columnsOf(asset.table, step.call) && accumulates(asset)) {
    throw new HeadraceError(`${asset.name} cannot move to "${asset.table.name}", since that table exists`, {
      fix: "drop that table, or choose another alias",
    });
  }
  // The rows are the published ones, which the checks have seen.
  const unchecked = new Step(
    step.session,
    { ...asset, checks: [] },
    step.demand,
    step.run,
    new StepStats(),
    step.call.signal,
  );
  await new Writer(unchecked).write({
    staged: { relation: filtered(target.relation(table), "false"), columns },
    apply: { mode: "append" },
    columns: "staged",
    signature: "",
    record({ changes }) {
      if (moved && hold) changes.push({ kind: "drop", table: rejectedTable(table) });
      if (moved && hasRejects) changes.push(copyRejects(step, table), { kind: "drop", table: rejectsTable(table) });
    },
  });
  step.stats.published = true;
}

/** Takes a table that has rows but no ledger entry as the asset's own, so that a load adds to those rows. */
export async function adoptTable(step: Step): Promise<void> {
  const { asset, session: { warehouse, project }, call } = step;
  const columns = step.entry?.readable ? undefined : await warehouse.columnsOf(asset.table, call);
  if (!columns) return;
  const staged: Staged = { relation: project.target.relation(asset.table), columns };
  const unchecked = new Step(
    step.session,
    { ...asset, checks: [] },
    step.demand,
    step.run,
    new StepStats(),
    call.signal,
  );
  await new Writer(unchecked).write({ staged, apply: { mode: "replace" }, columns: "staged", signature: "" });
  step.log(`found ${step.entry!.state.rows} rows in the table, and keeps them`);
}

/** Builds an asset from nothing in scratch tables, over any number of commits, and publishes the result in one. */
export async function shadowBuild(
  step: Step,
  writer: Writer,
  signature: string,
  build: (aside: Step) => Promise<void>,
  record?: (outcome: Outcome) => void,
): Promise<void> {
  const { asset, session, stats } = step;
  await using scratch = scratchSession(session, [asset.name]);
  const aside = new Step(
    scratch,
    scratch.project.assets.get(asset.name)!,
    step.demand,
    step.run,
    stats,
    step.call.signal,
  );
  const [published, rows] = [stats.published, stats.rows];
  await build(aside);
  Object.assign(stats, { published, rows });
  stats.changed.clear();
  const built: Entry = aside.entry ?? blankEntry(asset);
  if (!built.readable || stats.failures.length > 0) {
    throw new HeadraceError(
      `the full refresh of ${asset.name} ${built.readable ? "was not complete" : "found nothing to load"}`,
      {
        fix: "the published table is as it was",
      },
    );
  }
  await writer.write({
    staged: { relation: session.project.target.relation(built.state.table), columns: built.state.columns },
    apply: { mode: "replace" },
    columns: "staged",
    whole: true,
    signature,
    record(outcome) {
      const { state, detail, changes } = outcome;
      writer.releaseHold(outcome);
      if (outcome.published) {
        if (built.state.hasRejects) changes.push(copyRejects(step, built.state.table));
        else if (state.hasRejects) changes.push({ kind: "drop", table: rejectsTable(asset.table) });
        const { code, settled, strategy, builtAt, warnings, hasRejects } = built.state;
        Object.assign(state, {
          code,
          settled,
          strategy,
          builtAt,
          warnings,
          hasRejects,
          onOlderCode: undefined,
          suspect: undefined,
        });
        Object.assign(detail, built.detail);
      }
      record?.(outcome);
    },
  });
}

function copyRejects({ asset, session }: Step, of: TableName): TableChange {
  const columns = [...REJECT_COLUMNS];
  const from = { relation: session.project.target.relation(rejectsTable(of)), columns };
  return { kind: "replace", table: rejectsTable(asset.table), layout: { columns }, insert: { from } };
}
