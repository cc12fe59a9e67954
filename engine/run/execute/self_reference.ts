import { HeadraceError } from "../../base/errors.ts";
import type { BuildPartitions } from "../../plan/action.ts";
import type { Learnt } from "../../plan/facts.ts";
import type { Staged } from "../../warehouse/warehouse.ts";
import { checksumPartitions } from "../../write/checksums.ts";
import type { Inputs } from "../../plan/inputs.ts";
import type { SqlProducer } from "../../graph/asset.ts";
import { filtered, inPartitions, projected } from "../../sql/predicates.ts";
import { loadParser } from "../../sql/syntax/parse.ts";
import type { CommonTable, Query, Table } from "../../sql/syntax/tree.ts";
import { implicitName, sameName, tablesIn } from "../../sql/syntax/walk.ts";
import { renderSql } from "../../sql/template.ts";
import { type Column, sameColumns } from "../../table/columns.ts";
import type { PartitionKey } from "../../table/partitions.ts";
import type { Dialect } from "../../warehouse/dialect.ts";
import { modelSql, produce, stageModel } from "./produce.ts";
import type { Step } from "../step.ts";

const MOST_ROUNDS = 3;

/**
 * Learns the columns of an asset that reads itself, and, where no proof says so, the partitions that it puts rows in.
 */
export async function describeSelfReference(step: Step, inputs: Inputs): Promise<Learnt> {
  const columns = await selfReferenceColumns(step, inputs);
  if (!inputs.strategy.unanchored) return { columns };
  await using staged = await produce(step, { inputs, self: selfReferenceRows(step, inputs, undefined, columns) });
  const shape = { columns: staged.columns, hashed: [], partitioning: step.asset.partitioning };
  const checksums = await checksumPartitions(step, staged.relation, shape, step.call);
  const strays = [...checksums.keys()].filter((key) => !inputs.calendar().has(key));
  return { columns, strays: strays.length > 0 ? strays : undefined };
}

/** Computes one partition from those before it. */
export async function produceInTurn(
  action: BuildPartitions,
  step: Step,
  inputs: Inputs,
): Promise<Staged & AsyncDisposable> {
  const keys = [...action.batch.keys()];
  const columns = action.columns!;
  const self = selfReferenceRows(step, inputs, keys[0], columns);
  const staged = await produce(step, { inputs, keys, self, unnarrowed: trustsNothing(step) });
  const typed = projected(step.warehouse.dialect, staged.relation, staged.columns, columns);
  // Rows that are carried past its parents' last partition do not belong to the table.
  const isOutside = action.strategy.unanchored && !action.reached.has(keys[0]);
  const relation = isOutside ? filtered(typed, "false") : typed;
  return { relation, columns, [Symbol.asyncDispose]: () => staged[Symbol.asyncDispose]() };
}

/** The columns of an asset that reads itself: the declared ones, or those that its query gives when fed its own. */
async function selfReferenceColumns(step: Step, inputs: Inputs): Promise<Column[]> {
  const { asset, warehouse: { dialect } } = step;
  const producer = asset.producer as SqlProducer;
  if (producer.columns) return producer.columns.map((column) => ({ ...column, native: dialect.typeName(column) }));
  const timeType = asset.partitioning!.granularity === "hour" ? "timestamp" : "date";
  const tree = (await loadParser())(renderSql(producer.sql, dialect, () => "parent.rows"), dialect.vocabulary.grammar);
  const names = tree.kind === "failure" ? [] : selectedNames(tree).map((name) => name.toLowerCase());
  let columns = [...new Set(names)].map((name): Column => ({
    name,
    type: name === asset.partitioning!.field.toLowerCase() ? timeType : "int64",
  }));
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const sql = modelSql(step, asset, producer, { inputs, self: emptyRelation(dialect, columns) });
    await using described = await stageModel(step, sql, { lazy: true }).catch((error) => {
      if (error instanceof HeadraceError) {
        error.fix ??= "a model that reads itself can declare its types: config(columns={...})";
      }
      throw error;
    });
    if (sameColumns(described.columns, columns)) return described.columns;
    columns = described.columns;
  }
  return columns;
}

/** `verify` shares no window with the build that it checks. A function has no meaning without its windows. */
function trustsNothing({ asset, request }: Step): boolean {
  return request.whole === true && asset.producer.kind === "sql";
}

/** The rows that a partition may read of its own asset. */
function selfReferenceRows(
  step: Step,
  inputs: Inputs,
  key: PartitionKey | undefined,
  columns: Column[],
): string {
  const { asset, entry, project: { target } } = step;
  const earlier = key === undefined ? [] : inputs.ownKeysBefore(key, trustsNothing(step));
  if (earlier.length === 0) return emptyRelation(target.dialect, columns);
  return filtered(
    target.relation(entry!.state.table),
    inPartitions(target.dialect, columns, asset.partitioning, earlier),
  );
}

function emptyRelation(dialect: Dialect, columns: readonly Column[]): string {
  const nulls = columns.map((column) =>
    `${dialect.convert("null", undefined, column)} as ${dialect.quote(column.name)}`
  );
  return `(select ${nulls.join(", ")} limit 0)`;
}

/** The names of a query's columns, as far as its own text tells them. `outer` has the CTEs around it. */
function selectedNames(query: Query, outer: readonly CommonTable[] = []): string[] {
  const tables = [...outer, ...query.with];
  if (query.kind === "set operation") return selectedNames(query.left, tables);
  if (query.kind === "unknown") return query.query ? selectedNames(query.query, tables) : [];
  const namesIn = (table: Table, qualifier?: string): string[] => {
    if (table.kind !== "derived" && table.kind !== "table") return [];
    const name = table.kind === "table" ? table.path.join(".") : "";
    if (qualifier && !sameName(qualifier, table.alias ?? name)) return [];
    const index = tables.findLastIndex((cte) => sameName(cte.name, name));
    const inner = table.kind === "derived"
      ? selectedNames(table.query, tables)
      : index < 0
      ? []
      : renamed(selectedNames(tables[index].query, tables.slice(0, index)), tables[index].columns);
    return renamed(inner, table.columns);
  };
  return query.items.flatMap(({ value, alias }) => {
    if (value.kind !== "star") return alias ?? implicitName(value) ?? [];
    return tablesIn(query.from).flatMap((table) => namesIn(table, value.qualifier.at(-1)))
      .filter((name) => !value.exclude.some((path) => sameName(path.at(-1)!, name)))
      .map((name) => value.rename.find(({ from }) => sameName(from, name))?.to ?? name);
  });
}

function renamed(names: readonly string[], aliases: readonly string[]): string[] {
  return [...aliases, ...names.slice(aliases.length)];
}
