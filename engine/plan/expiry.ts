import { type AnalysisContext, UNANALYSED } from "../analysis/strategy.ts";
import { HeadraceError } from "../base/errors.ts";
import { accumulates, type Asset } from "../graph/asset.ts";
import type { AssetState, PartitionState } from "../state/asset_state.ts";
import { samePartitioning } from "../state/entry.ts";
import { listKeys, type PartitionKey, sortKeys, WHOLE } from "../table/partitions.ts";
import type { Task } from "./action.ts";
import type { BuildRequest } from "./build_request.ts";
import { Inputs } from "./inputs.ts";
import type { Situation } from "./situation.ts";

/** Gives the partitions of expiring sources that one partition of an asset reads. */
type Reads = (key: PartitionKey) => (PartitionState | undefined)[];

/** Parents do not change during an attempt, so this is worked out once. */
const readsByInputs = new WeakMap<Inputs, Reads[]>();

/** One function for each way in which an expiring source is narrowed, directly or through partitioned views. */
function expiringReads(inputs: Inputs): Reads[] {
  if (readsByInputs.has(inputs)) return readsByInputs.get(inputs)!;
  const all = [...inputs.windows].flatMap(([name, window]) => {
    const entry = inputs.context.ledger.get(name);
    const view = inputsOfView(inputs.context, name);
    const inner: Reads[] = entry?.state.expires
      ? [(key) => [entry.detail.partitions[key]]]
      : view
      ? expiringReads(view)
      : [];
    return inner.map((reads): Reads => (key) => window.parentKeys(key).flatMap(reads));
  });
  readsByInputs.set(inputs, all);
  return all;
}

function inputsOfView(context: AnalysisContext, name: string): Inputs | undefined {
  const [view, state] = [context.project.assets.get(name)!, context.ledger.get(name)?.state];
  if (state?.stored !== "view") return undefined;
  return new Inputs(view, (state.code === view.codeVersion && state.strategy) || UNANALYSED, context, 0);
}

/**
 * Whether rows that a partition reads have expired. For one that has been built, it is enough that they may have, since
 * they can go at any moment.
 */
function readsExpired(asset: Asset, inputs: Inputs, key: PartitionKey, now: number): boolean {
  const reads = expiringReads(inputs);
  if (reads.length === 0) return false;
  const entry = inputs.context.ledger.get(asset.name);
  // A table that is partitioned anew is replaced whole, which `expiryRefusal` decides on.
  if (entry?.readable && !samePartitioning(entry, asset)) return false;
  const isBuilt = entry?.detail.partitions[key] !== undefined;
  return reads.some((read) =>
    read(key).some((one) => one?.expired || (isBuilt && (one?.expiresAt ?? Infinity) <= now))
  );
}

/** Whether a partition must not be built, because rows that it reads have expired. A view has no rows to keep. */
export function isFrozen(asset: Asset, inputs: Inputs, key: PartitionKey, now: number): boolean {
  return !(asset.producer.kind === "sql" && asset.producer.view) && readsExpired(asset, inputs, key, now);
}

/** The partitions with rows that no build could bring back. */
export function keptPartitions(asset: Asset, inputs: Inputs, now: number): PartitionKey[] {
  const entry = inputs.context.ledger.get(asset.name);
  if (entry?.state.stored !== "table" || expiringReads(inputs).length === 0) return [];
  return sortKeys(asset.partitioning, entry.filledKeys().filter((key) => readsExpired(asset, inputs, key, now)));
}

function expiredKeys({ ledger }: Pick<AnalysisContext, "ledger">, name: string): PartitionKey[] {
  const entry = ledger.get(name);
  if (!entry?.state.expires) return [];
  const { partitions } = entry.detail;
  return sortKeys(entry.state.partitioning, Object.keys(partitions).filter((key) => partitions[key].expired));
}

/** Whether reading all of a parent means whatever it holds, even once rows have expired. */
function follows({ project }: Pick<AnalysisContext, "project">, dep: { asset: string; all: boolean }): boolean {
  const { producer } = project.assets.get(dep.asset)!;
  return dep.all || (producer.kind === "source" && producer.isRolling === true);
}

function expiredText(context: Pick<AnalysisContext, "ledger">, name: string): string {
  const keys = expiredKeys(context, name);
  return keys.includes(WHOLE) ? "oldest rows" : `rows of ${listKeys(keys)}`;
}

/** Whether a write to this table may replace rows that were built from expired ones, as was asked for. */
export function releasesHistory(
  context: Pick<AnalysisContext, "ledger" | "project">,
  asset: Asset,
  state: AssetState,
  request: BuildRequest,
): boolean {
  return asset.deps.filter((dep) => !follows(context, dep) && dep.asset !== asset.name).some(({ asset: name }) => {
    const parent = context.ledger.get(name);
    if (parent?.state.stored === "view") {
      return releasesHistory(context, context.project.assets.get(name)!, state, request);
    }
    if (context.project.assets.get(name)!.producer.kind !== "source") return false;
    // A restore moves only `changedAt`, and an idle refresh only `builtAt`. Neither has let the rows go.
    return Number(parent?.detail.checkpoint.releasedAt ?? -Infinity) >= Math.min(state.builtAt, state.changedAt) ||
      (request.fullRefresh && request.named && expiredKeys(context, name).length > 0);
  });
}

/**
 * A source with expired partitions that an asset reads, directly or through views. Those that `narrowed` has windows
 * for do not count, nor those that it follows.
 */
function expiredSource(context: AnalysisContext, asset: Asset, narrowed?: Inputs): string | undefined {
  for (const { asset: name } of asset.deps.filter((dep) => !follows(context, dep))) {
    const hasWindow = narrowed?.windows.has(name);
    if (!hasWindow && expiredKeys(context, name).length > 0) return name;
    const view = inputsOfView(context, name);
    const inner = narrowed?.views.includes(name) ? narrowed : hasWindow ? view : undefined;
    const found = view && expiredSource(context, context.project.assets.get(name)!, inner);
    if (found) return found;
  }
}

/** Refuses a build that would replace rows by ones that are computed from a source which has partly expired. */
export function expiryRefusal(task: Task | undefined, { asset, entry, inputs, request }: Situation): Task | undefined {
  const isWhole = task?.kind === "build whole" || task?.kind === "shadow build" ||
    (task?.kind === "build partitions" && task.replacesAll);
  if (!isWhole && task?.kind !== "build partitions") return undefined;
  if (entry?.state.stored !== "table" || entry.state.rows === 0 || accumulates(asset)) return undefined;
  if (request.fullRefresh && request.named) return undefined;
  const kept = isWhole ? keptPartitions(asset, inputs, request.now) : [];
  const source = expiredSource(inputs.context, asset, samePartitioning(entry, asset) ? inputs : undefined);
  if (!source && kept.length === 0) return undefined;
  const letGo = `materialize ${asset.name} --full-refresh`;
  const error = source
    ? new HeadraceError(
      `${asset.name} reads all of ${source}, whose ${expiredText(inputs.context, source)} have expired, so a build ` +
        "would lose them",
      {
        fix: (inputs.context.project.assets.get(source)!.partitioning ? "" : `give ${source} a partitionBy, and `) +
          `build it by partition, or from a partitioned model over ${source}, which keeps its history; to follow ` +
          `only the rows that remain, write ref('${source}', all=true); to do that once: ${letGo}`,
      },
    )
    : new HeadraceError(
      `${asset.name} would be replaced whole, and lose ${listKeys(kept)}, whose source rows have expired`,
      {
        fix: `undo the change that needs a whole build, or let them go with: ${letGo}`,
      },
    );
  return { kind: "refuse", error };
}

/** What `status` says of expiry, for a source and for what is built from it. */
export function expiryNotice(asset: Asset, inputs: Inputs, now: number): string | undefined {
  const { context } = inputs;
  const hasExpired = (name: string): boolean => expiredKeys(context, name).length > 0;
  if (follows(context, { asset: asset.name, all: false })) return undefined;
  if (hasExpired(asset.name)) {
    return `its ${expiredText(context, asset.name)} have expired; what was built from them is kept`;
  }
  if (context.ledger.get(asset.name)?.state.expires && !asset.partitioning) {
    return "its rows expire, and its models are refused once some have; set partitionBy to keep their history";
  }
  const followed = !accumulates(asset) &&
    asset.deps.find((dep) => follows(context, dep) && !inputs.windows.has(dep.asset) && hasExpired(dep.asset))?.asset;
  if (followed) {
    return `it follows the rows that remain in ${followed}, whose ${expiredText(context, followed)} have expired`;
  }
  const kept = keptPartitions(asset, inputs, now);
  return kept.length > 0 ? `it keeps ${listKeys(kept)} as built, since the source rows have expired` : undefined;
}
