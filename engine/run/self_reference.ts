import { HeadraceError } from "../base/errors.ts";
import type { Inputs } from "../plan/inputs.ts";
import type { SqlProducer } from "../graph/asset.ts";
import { filtered, inPartitions } from "../sql/predicates.ts";
import { loadParser } from "../sql/syntax/parse.ts";
import type { CommonTable, Query, Table } from "../sql/syntax/tree.ts";
import { implicitName, sameName, tablesIn } from "../sql/syntax/walk.ts";
import { renderSql } from "../sql/template.ts";
import { type Column, sameColumns } from "../table/columns.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import { modelSql, stageModel } from "./produce.ts";
import type { Step } from "./step.ts";

const MOST_ROUNDS = 3;

/** The columns of an asset that reads itself: the declared ones, or those that its query gives when fed its own. */
export async function selfReferenceColumns(step: Step, inputs: Inputs): Promise<Column[]> {
  const { asset, session } = step;
  const { dialect } = session.warehouse;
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
    const sql = modelSql(session, asset, producer, { inputs, self: emptyRelation(dialect, columns) });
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
export function trustsNothing({ asset, demand }: Step): boolean {
  return demand.whole === true && asset.producer.kind === "sql";
}

/** The rows that a partition may read of its own asset. */
export function selfReferenceRows(
  step: Step,
  inputs: Inputs,
  key: PartitionKey | undefined,
  columns: Column[],
): string {
  const { asset, entry, session: { project: { target } } } = step;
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
