import { rejectedTable, rejectsTable } from "../../graph/asset.ts";
import { REJECT_COLUMNS } from "../../graph/connector.ts";
import { isMoving } from "../../plan/layout.ts";
import { filtered } from "../../sql/predicates.ts";
import type { Entry } from "../../state/entry.ts";
import type { Column } from "../../table/columns.ts";
import type { TableChange, TableName } from "../../warehouse/warehouse.ts";
import type { WriteContext } from "../../write/context.ts";
import { PendingWrite } from "../../write/pending_write.ts";
import { prepareCommit } from "../../write/write.ts";
import type { Recorder, Step } from "../step.ts";

/** Moves, partitions or orders the published rows as the definition now says, by appending none to them. */
export async function migrateLayout(step: Step, record: Recorder): Promise<void> {
  const { asset, project: { target }, stats } = step;
  const entry = step.entry!;
  const { table, columns, hasRejects, hold } = entry.state;
  const context = unchecked(step);
  const staged = { relation: filtered(target.relation(table), "false"), columns };
  await using pending = await PendingWrite.of(context, { staged, apply: { mode: "append" }, columns: "staged" });
  const result = await prepareCommit(context, pending, { signature: "" });
  const held = hold && isMoving(asset, entry) && await step.warehouse.columnsOf(rejectedTable(table), step.call);
  const companions: TableChange[] = !isMoving(asset, entry) ? [] : [
    ...held ? [copy(step, rejectedTable(table), rejectedTable(asset.table), held), drop(rejectedTable(table))] : [],
    ...hasRejects ? [copyRejects(step, table), drop(rejectsTable(table))] : [],
  ];
  await record({ ...result, changes: [...result.changes, ...companions] });
  stats.published = true;
}

/** Takes a table that has rows but no ledger entry as the asset's own, so that what follows adds to those rows. */
export async function adoptTable(step: Step, record: Recorder): Promise<void> {
  const { asset, warehouse, project, call } = step;
  const columns = await warehouse.columnsOf(asset.table, call);
  if (!columns) return;
  const context = unchecked(step);
  const staged = { relation: project.target.relation(asset.table), columns };
  await using pending = await PendingWrite.of(context, { staged, apply: { mode: "replace" }, columns: "staged" });
  const result = await prepareCommit(context, pending, { signature: "" });
  await record(result);
  step.log(`found ${result.rows} rows in the table, and keeps them`);
}

/** Replaces the asset's table with one that was built in scratch, if that passes the checks. */
export async function publishShadow(step: Step, shadow: Entry, signature: string, record: Recorder): Promise<void> {
  const { asset, entry, project } = step;
  const { table, columns, hasRejects } = shadow.state;
  const staged = { relation: project.target.relation(table), columns };
  await using pending = await PendingWrite.of(step, {
    staged,
    apply: { mode: "replace" },
    columns: "staged",
    forced: step.isForced,
  });
  const result = await prepareCommit(step, pending, { signature, indivisible: true });
  const rejects = hasRejects
    ? [copyRejects(step, table)]
    : entry?.state.hasRejects
    ? [drop(rejectsTable(asset.table))]
    : [];
  await record({ ...result, shadow, changes: [...result.changes, ...result.published ? rejects : []] });
}

/** For rows that readers already see, which no check could hold back. */
function unchecked({ warehouse, project, ledger, now, asset, entry, call }: Step): WriteContext {
  return { warehouse, project, ledger, now, entry, call, asset: { ...asset, checks: [] } };
}

function drop(table: TableName): TableChange {
  return { kind: "drop", table };
}

function copyRejects(step: Step, of: TableName): TableChange {
  return copy(step, rejectsTable(of), rejectsTable(step.asset.table), [...REJECT_COLUMNS]);
}

function copy({ project }: Step, from: TableName, table: TableName, columns: Column[]): TableChange {
  return {
    kind: "replace",
    table,
    layout: { columns },
    insert: { from: { relation: project.target.relation(from), columns } },
  };
}
