import { HeadraceError, messageOf } from "../../base/errors.ts";
import type { Inputs } from "../../plan/inputs.ts";
import {
  accumulates,
  type Asset,
  type Dependency,
  type FunctionProducer,
  type SqlProducer,
} from "../../graph/asset.ts";
import { locationInProject } from "../../project/modules.ts";
import { type Catalog, stage } from "../../write/context.ts";
import { checksumQuery } from "../../write/checksums.ts";
import { hashedColumns } from "../../state/entry.ts";
import { filtered, inPartitions } from "../../sql/predicates.ts";
import { renderSql } from "../../sql/template.ts";
import { isTimed, type PartitionKey, spanOf } from "../../table/partitions.ts";
import { abortable } from "../../base/waiting.ts";
import { StatementError } from "../../warehouse/target.ts";
import type { Row, Staged, StageSource } from "../../warehouse/warehouse.ts";
import { warehouseOfStep } from "../render.ts";
import type { Step } from "../step.ts";

/** What to compute of an asset. */
export interface Slice {
  inputs: Inputs;
  /** Undefined for all of it, with no parent narrowed. */
  keys?: PartitionKey[];
  /** What stands for the asset's own earlier rows. */
  self?: string;
  /** No parent is narrowed, although only `keys` are wanted. */
  unnarrowed?: boolean;
}

// Low, since a model may well give many rows for each that it reads.
const LARGE_ROWS = 100_000;

/** A parent, narrowed to what the slice reads of it. */
export function parentRelation(
  { project, ledger }: Pick<Catalog, "project" | "ledger">,
  asset: Asset,
  ref: Dependency,
  slice: Slice,
): string {
  const { inputs, keys, self, unnarrowed } = slice;
  if (ref.asset === asset.name && self) return self;
  const parent = project.assets.get(ref.asset)!;
  const state = ledger.get(ref.asset)?.state;
  const sql = asset.producer.kind === "sql" ? asset.producer.sql.text : undefined;
  if (keys && state && !unnarrowed && inputs.views.includes(ref.asset)) {
    return `(${modelSql({ project, ledger }, parent, parent.producer as SqlProducer, slice)})`;
  }
  const window = state && !unnarrowed ? inputs.windows.get(ref.asset) : undefined;
  // A source may have gained partitions since it was observed, and their rows would look like strays.
  const asObserved = parent.producer.kind === "source" && !(asset.producer.kind === "sql" && asset.producer.view);
  const read = window && keys
    ? [...new Set(keys.flatMap((key) => window.parentKeys(key)))]
    : window && asObserved
    ? ledger.get(ref.asset)!.filledKeys()
    : undefined;
  const relation = project.target.relation(state?.table ?? parent.table, { keys: read, sql });
  if (!read) return relation;
  return filtered(relation, inPartitions(project.target.dialect, state!.columns, parent.partitioning, read));
}

/** The SELECT that computes a slice of a model. */
export function modelSql(
  catalog: Pick<Catalog, "project" | "ledger">,
  asset: Asset,
  producer: SqlProducer,
  slice: Slice,
): string {
  const template = producer.incrementalSql && catalog.ledger.get(asset.name)?.state.stored === "table"
    ? producer.incrementalSql
    : producer.sql;
  return renderSql(template, catalog.project.target.dialect, (ref) => parentRelation(catalog, asset, ref, slice));
}

/** Runs the model or the function, into staging. */
export async function produce(step: Step, slice: Slice): Promise<Staged & AsyncDisposable> {
  const { asset } = step;
  const { producer } = asset;
  if (producer.kind === "function") return await runFunction(step, producer, slice);
  if (producer.kind !== "sql") throw new Error(`${asset.name} is not computed`);
  const read = slice.keys?.reduce((rows, key) => rows + slice.inputs.rowsRead(key), 0) ?? slice.inputs.rowsRead();
  // A patch copies its rows anyway, so only a whole table gains from being staged on disk.
  const large = !slice.keys && read >= LARGE_ROWS;
  using warehouse = producer.beforeBuild && warehouseOfStep(step);
  const incrementalSql = await producer.beforeBuild?.(warehouse!) ?? producer.incrementalSql;
  return await stageModel(step, sliceSql(step, { ...producer, incrementalSql }, slice), {
    large,
    lazy: producer.view,
    nextQuery: likelyChecksumQuery(step),
  });
}

function sliceSql(step: Step, producer: SqlProducer, slice: Slice): string {
  const { asset } = step;
  const { eachPartition } = producer;
  const keys = eachPartition && slice.inputs.byPartition
    ? (slice.keys ?? slice.inputs.candidates()).filter(isTimed)
    : [];
  if (keys.length === 0) return modelSql(step, asset, producer, slice);
  return keys.map((key) =>
    eachPartition!(modelSql(step, asset, producer, { ...slice, keys: [key] }), spanOf(asset.partitioning!, key))
  )
    .join(" union all ");
}

/** Unchanged code most likely gives the columns that it gave before, and its rows are hashed next. */
function likelyChecksumQuery({ asset, entry, warehouse }: Step): ((relation: string) => string) | undefined {
  if (entry?.state.code !== asset.codeVersion || accumulates(asset)) return undefined;
  const { columns, volatile, partitioning } = entry.state;
  const shape = { columns, hashed: hashedColumns(columns, volatile), partitioning };
  return (relation) => checksumQuery(warehouse.dialect, relation, shape);
}

export async function stageModel(
  step: Step,
  sql: string,
  how: Omit<Extract<StageSource, { kind: "sql" }>, "kind" | "sql">,
): Promise<Staged & AsyncDisposable> {
  try {
    return await stage(step, { kind: "sql", sql, ...how });
  } catch (error) {
    if (error instanceof StatementError && error.line) {
      error.at = (await import("../../analysis/lineage/sql_text.ts")).locateError(step.asset, sql, error);
    }
    throw error;
  }
}

async function runFunction(step: Step, producer: FunctionProducer, slice: Slice): Promise<Staged & AsyncDisposable> {
  const { asset, warehouse, project, call } = step;
  await using cleanup = new AsyncDisposableStack();
  const localStaging = await warehouse.openLocalStaging(call);
  cleanup.defer(() => localStaging.close());

  async function* read(parent: string | { name: string }): AsyncIterable<Row> {
    const name = typeof parent === "string" ? parent : parent.name;
    const dep = name === asset.name ? asset.selfDependency : asset.deps.find((known) => known.asset === name);
    if (!dep) {
      throw new HeadraceError(`${asset.name} reads "${name}", which is not in its deps`, { fix: "add it to deps" });
    }
    const sql = `select * from ${parentRelation(step, asset, dep, slice)} as t`;
    for await (const { rows } of warehouse.stream(sql, call)) yield* rows;
  }

  async function* rows(): AsyncIterable<unknown> {
    try {
      const { vars } = producer;
      const log = (message: string): void => step.log(String(message));
      const given = await producer.run({ read, partitions: slice.keys, vars, signal: call.signal, log });
      if (typeof given !== "object" || given === null || !(Symbol.iterator in given || Symbol.asyncIterator in given)) {
        throw new HeadraceError(`run() of ${asset.name} gave no rows`, { fix: "return an array, or yield the rows" });
      }
      yield* given;
    } catch (error) {
      if (error instanceof HeadraceError) throw error;
      // Nothing tells a passing fault in the author's code from a lasting one, so `retries` applies.
      const at = locationInProject(project.root, error);
      throw new HeadraceError(`run() of ${asset.name} threw: ${messageOf(error)}`, {
        at,
        retryable: true,
        cause: error,
      });
    }
  }

  const staged = cleanup.use(
    await stage(step, await abortable(localStaging.stageRows(producer.columns, rows()), call.signal)),
  );
  const held = cleanup.move();
  return { relation: staged.relation, columns: staged.columns, [Symbol.asyncDispose]: () => held.disposeAsync() };
}
