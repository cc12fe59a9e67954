import { observeGrowth } from "./source_growth.ts";
import { digest, digestText } from "../base/digest.ts";
import { HeadraceError } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import type { ProbeContext, SourceContext } from "../graph/connector.ts";
import type { AssetProbe, Observation } from "../plan/probe.ts";
import type { Project } from "../project/project.ts";
import { hashedColumns } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import { tableText } from "../warehouse/table_name.ts";
import type { QueryContext, Warehouse } from "../warehouse/warehouse.ts";
import { checksumPartitions } from "../write/checksums.ts";

interface Surroundings {
  project: Project;
  ledger: LedgerView;
  /** Undefined while a run holds it. */
  warehouse?: Warehouse;
  now(): number;
}

interface ProbeOptions {
  /** Whether a connector's source is asked. */
  asksSource: boolean;
  /** See `ProbeContext.shared`. */
  shared: object;
  call: QueryContext & { signal: AbortSignal };
}

/** Finds out what `decide` needs to know of the world outside the ledger. It writes nothing. */
export async function probeAsset(around: Surroundings, asset: Asset, options: ProbeOptions): Promise<AssetProbe> {
  const { warehouse } = around;
  const { producer } = asset;
  const { asksSource, shared, call } = options;
  if (producer.kind === "source") return { observation: warehouse && await observe(around, warehouse, asset, call) };
  return {
    source: producer.kind === "connector" && asksSource
      ? await producer.connector.probe?.(probeContext(around, asset, shared, call.signal))
      : undefined,
  };
}

export function sourceContext(
  { project, now }: Pick<Surroundings, "project" | "now">,
  asset: Asset,
  signal: AbortSignal,
): SourceContext {
  return { asset: asset.name, root: project.root, resolve: project.environment.resolve, signal, now };
}

export function probeContext(around: Surroundings, asset: Asset, shared: object, signal: AbortSignal): ProbeContext {
  const entry = around.ledger.get(asset.name);
  return {
    ...sourceContext(around, asset, signal),
    checkpoint: entry?.detail.checkpoint ?? {},
    codeChanged: Boolean(entry?.state.code) && entry!.state.code !== asset.codeVersion,
    shared,
  };
}

/** Looks at a `source()` table, partition by partition. Undefined when its metadata says that it is untouched. */
async function observe(
  { project, ledger }: Surroundings,
  warehouse: Warehouse,
  asset: Asset,
  call: QueryContext,
): Promise<Observation | undefined> {
  const { table, partitioning, options: { volatile } } = asset;
  const columns = await warehouse.columnsOf(table, call);
  if (!columns) {
    throw new HeadraceError(`the source table "${tableText(table)}" does not exist`, {
      at: asset.place,
      fix: `create it in ${project.target.location}, or correct the option "table"`,
    });
  }
  const marks = await warehouse.observe?.(table, partitioning, call);
  if (marks) {
    return {
      columns,
      checksums: new Map([...marks].map(([key, { rows, mark }]) => [key, { rows, hash: digestText(mark) }])),
    };
  }
  // Where metadata cannot tell partitions apart, it can still tell that the table is untouched.
  const whole = partitioning && await warehouse.observe?.(table, undefined, call);
  const changeToken = whole && digest([[...whole], columns, partitioning, volatile, asset.codeVersion]);
  if (changeToken && ledger.get(asset.name)?.detail.checkpoint.mark === changeToken) return undefined;
  const shape = { columns, hashed: hashedColumns(columns, volatile), partitioning };
  const relation = project.target.relation(table);
  const observation = {
    columns,
    checksums: await checksumPartitions({ warehouse }, relation, shape, call),
    changeToken,
  };
  // The further scans are not worth paying for.
  if (warehouse.estimateBytes) return observation;
  return {
    ...observation,
    ...await observeGrowth(warehouse, relation, shape, observation, ledger.get(asset.name), call),
  };
}
