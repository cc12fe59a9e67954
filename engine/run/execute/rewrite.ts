import { rejectsTable } from "../../graph/asset.ts";
import { REJECT_COLUMNS } from "../../graph/connector.ts";
import type { ShadowBuild } from "../../plan/action.ts";
import { filtered, projected } from "../../sql/predicates.ts";
import { findColumn } from "../../table/columns.ts";
import type { Entry } from "../../state/entry.ts";
import type { Staged, TableChange, TableName } from "../../warehouse/warehouse.ts";
import type { WriteContext } from "../../write/context.ts";
import { PendingWrite } from "../../write/pending_write.ts";
import { anyRestricted, readableRejects } from "../../write/restricted_rows.ts";
import { prepareCommit } from "../../write/write.ts";
import type { Recorder, Step } from "../step.ts";

/** Partitions or orders the published rows as the definition now says, by appending none to them. */
export async function migrateLayout(step: Step, record: Recorder): Promise<void> {
  const { project: { target }, stats } = step;
  const { table, columns } = step.entry!.state;
  const context = unchecked(step);
  const staged = { relation: filtered(target.relation(table), "false"), columns };
  await using pending = await PendingWrite.of(context, { staged, apply: { mode: "append" }, columns: "staged" });
  const result = await prepareCommit(context, pending, { signature: "" });
  await record(result);
  stats.published = true;
}

/** Takes a table that has rows but no ledger entry as the asset's own, so that what follows adds to those rows. */
export async function adoptTable(step: Step, record: Recorder): Promise<void> {
  const { asset, warehouse, project, call } = step;
  const columns = await warehouse.columnsOf(asset.table, call);
  if (!columns || await warehouse.isView(asset.table, call)) return;
  const context = unchecked(step);
  const staged = { relation: project.target.relation(asset.table), columns };
  await using pending = await PendingWrite.of(context, { staged, apply: { mode: "replace" }, columns: "staged" });
  const result = await prepareCommit(context, pending, { signature: "" });
  await record(result);
  step.log(`found ${result.rows} rows in the table, and keeps them`);
}

/** Replaces the asset's table with one that was built in scratch, if that passes the checks. */
export async function publishShadow(
  step: Step,
  shadow: Entry,
  { signature, resumes }: ShadowBuild,
  record: Recorder,
): Promise<void> {
  const { asset, entry, project } = step;
  const { table, hasRejects } = shadow.state;
  const staged = await inPublishedOrder(step, {
    relation: project.target.relation(table),
    columns: shadow.state.columns,
  });
  await using pending = await PendingWrite.of(step, {
    staged,
    apply: { mode: "replace" },
    columns: "staged",
    forced: step.isForced,
  });
  const result = await prepareCommit(step, pending, { signature, indivisible: true });
  // A second try at a load replaces the first one's quarantine only if it passes.
  if (resumes && !result.published && asset.producer.kind === "connector") return;
  if (resumes && result.published) step.stats.checks.clear();
  const rejects: TableChange[] = hasRejects
    ? [await rejectsFrom(step, table)]
    : entry?.state.hasRejects
    ? [{ kind: "drop", table: rejectsTable(asset.table) }]
    : [];
  await record({ ...result, shadow, changes: [...result.changes, ...result.published ? rejects : []] });
}

/**
 * A loaded table has the columns that it gained last at its end, and a load from nothing may order them otherwise. A
 * table with access policies cannot be replaced to move a column, so it keeps its order.
 */
async function inPublishedOrder({ warehouse, asset, entry, call }: Step, staged: Staged): Promise<Staged> {
  if (asset.producer.kind !== "connector" || !entry) return staged;
  const kept = entry.state.columns.flatMap(({ name }) => findColumn(staged.columns, name) ?? []);
  const columns = [...kept, ...staged.columns.filter((column) => !kept.includes(column))];
  const moves = columns.some((column, index) => column !== staged.columns[index]);
  if (!moves || !await anyRestricted(warehouse, [asset.table], call)) return staged;
  return { relation: projected(warehouse.dialect, staged.relation, staged.columns, columns), columns };
}

/** A copy would replace the table, and so lose any access policies that it has. */
async function rejectsFrom(step: Step, shadow: TableName): Promise<TableChange> {
  const columns = [...REJECT_COLUMNS];
  const relation = await readableRejects(step, step.project.target.relation(rejectsTable(shadow)));
  const table = rejectsTable(step.asset.table);
  return { kind: "replace", table, layout: { columns }, insert: { from: { relation, columns } } };
}

/** For rows that readers already see, which no check could hold back. */
function unchecked({ warehouse, project, ledger, now, asset, entry, call }: Step): WriteContext {
  return { warehouse, project, ledger, now, entry, call, asset: { ...asset, checks: [] } };
}
