import { equalsProduction } from "../plan/decide_environment.ts";
import type { Asset } from "../graph/asset.ts";
import type { ProbeContext, SourceContext } from "../graph/connector.ts";
import type { BuildRequest } from "../plan/build_request.ts";
import type { AssetProbe } from "../plan/probe.ts";
import type { Project } from "../project/project.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { QueryContext, Warehouse } from "../warehouse/warehouse.ts";
import { observeSource } from "./observe.ts";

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
  request: BuildRequest;
  /** See `ProbeContext.shared`. */
  shared: object;
  call: QueryContext & { signal: AbortSignal };
}

/** Finds out what `decide` needs to know of the world outside the ledger. It writes nothing. */
export async function probeAsset(around: Surroundings, asset: Asset, options: ProbeOptions): Promise<AssetProbe> {
  const { warehouse } = around;
  const { producer } = asset;
  const { asksSource, request, shared, call } = options;
  if (equalsProduction(asset, around.ledger, request)) return {};
  if (producer.kind === "source") {
    return warehouse ? await observeSource({ ...around, warehouse }, asset, request, call) : {};
  }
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
    unloaded: asset.unloaded ?? entry?.state.unloaded,
    shared,
  };
}
