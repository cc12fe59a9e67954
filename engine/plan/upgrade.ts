import { PartitionMapping } from "../analysis/partition_mapping.ts";
import type { AnalysisContext } from "../analysis/strategy.ts";
import { accumulates, type Asset, type Dependency, windowedDeps } from "../graph/asset.ts";
import { refsOf } from "../sql/template.ts";
import { NO_ROWS, type PartitionState } from "../state/asset_state.ts";
import type { Entry } from "../state/entry.ts";
import { isTimed, type PartitionKey, sortKeys } from "../table/partitions.ts";
import type { Revision } from "./action.ts";
import type { Inputs } from "./inputs.ts";
import { wasBuiltFrom } from "./staleness.ts";

/**
 * Converts an entry of ledger format 1, in which every parent was narrowed to its declared window with no proof. Rows
 * that were built from at least what the proof now asks for are kept. The others are marked to be built again.
 */
export function upgrade(asset: Asset, entry: Entry, inputs: Inputs): Revision {
  const { hold, builtWhole } = entry.state;
  const declared = new DeclaredWindows(inputs.context, asset, entry);
  const { state, partitions } = upgradeRows(asset, entry, inputs, declared);
  // A check may have failed only because the rows were computed wrong, so such rows are tried again.
  const retries = hold && !declared.isEmpty &&
    (hold.partitions.length === 0 || !hold.partitions.every((key) => declared.covers(key, inputs)));
  const rest = { hold: retries ? { ...hold, signature: "" } : hold, builtWhole: inputs.strategy.assumed && builtWhole };
  return { state: { ...state, ...rest }, partitions };
}

function upgradeRows(asset: Asset, entry: Entry, inputs: Inputs, declared: DeclaredWindows): Revision {
  const { state, detail } = entry;
  const wasNarrowed = Object.values(detail.partitions).some((partition) => partition.inputs);
  if (state.code !== asset.codeVersion) {
    return { state: { ...wasNarrowed && { settled: undefined }, ...accumulates(asset) && { renderedBefore: true } } };
  }
  // A view's hash speaks for its parents only while it is up to date with them.
  const { ledger } = inputs.context;
  const viewsAreSettled = inputs.views.every((view) => isSettled(ledger.get(view), ledger));
  if (!wasNarrowed) return upgradeWhole(asset, entry, inputs, viewsAreSettled);
  if (!inputs.byPartition || inputs.baseline()) return { state: { settled: undefined, suspect: true } };

  let suspect = false;
  const partitions = Object.entries(detail.partitions).map(([key, partition]): [PartitionKey, PartitionState] => {
    // Rows that older code left are history, and no proof of today's code speaks of them.
    if (partition.code === asset.codeVersion && !declared.covers(key, inputs)) {
      suspect = true;
      return [key, { ...partition, inputs: undefined }];
    }
    const isCurrent = viewsAreSettled && wasBuiltFrom(partition, declared.versions(key));
    return [key, isCurrent ? { ...partition, inputs: inputs.of(key) } : partition];
  });
  // Without `settled` each partition is looked at, including any that a wider window reaches for the first time.
  return { state: { settled: undefined, suspect: suspect || undefined }, partitions: Object.fromEntries(partitions) };
}

/** A table that was built whole is right. If it is also up to date, each partition is recorded as such. */
function upgradeWhole(asset: Asset, { state, detail }: Entry, inputs: Inputs, viewsAreSettled: boolean): Revision {
  if (!state.settled) return { state: {} };
  const settled = { ...state.settled, ...inputs.dateAt(state.builtAt) };
  const overall = inputs.overall();
  const isCurrent = viewsAreSettled && Object.keys(settled).every((name) => settled[name] === overall[name]);
  if (!isCurrent || !inputs.byPartition) return { state: { settled } };
  const stamped = inputs.candidates().map((key) => {
    const { rows, hash } = detail.partitions[key] ?? NO_ROWS;
    return [key, { rows, hash, code: asset.codeVersion, inputs: inputs.of(key) }];
  });
  return { state: { settled: overall, baseline: inputs.baseline() }, partitions: Object.fromEntries(stamped) };
}

/**
 * Whether a model that adds rows may be stale only because this release renders it to other SQL. The ledger has just a
 * digest of the old SQL, so that cannot be told from an edit, and the model has to run. It may add no row twice.
 */
export function mayRepeatRows({ state }: Entry, inputs: Inputs): boolean {
  if (!state.renderedBefore || !state.settled) return false;
  const now = inputs.overall();
  return Object.entries(state.settled).every(([name, data]) => (now[name] ?? data) === data);
}

function isSettled(entry: Entry | undefined, ledger: AnalysisContext["ledger"]): boolean {
  const settled = entry?.state.settled;
  return settled !== undefined &&
    Object.entries(settled).every(([name, data]) => ledger.get(name)?.state.data === data);
}

/** What ledger format 1 read for each partition. */
class DeclaredWindows {
  /** By parent: what its version covered, and what its narrowest `ref()` read. */
  readonly #windows = new Map<string, { widest: PartitionMapping; narrowest: PartitionMapping }>();

  constructor(private readonly context: AnalysisContext, private readonly asset: Asset, private readonly entry: Entry) {
    const { assets } = context.project;
    const own = asset.selfDependency;
    for (const dep of [...windowedDeps(asset, assets), ...own?.lookback && !own.all ? [own] : []]) {
      const { producer } = asset;
      const refs = producer.kind === "sql" && dep !== own
        ? refsOf(producer.sql).filter((ref) => ref.asset === dep.asset)
        : [];
      const least = (pick: (ref: Dependency) => number): number => Math.min(...[dep, ...refs].map(pick));
      const mapping = (lookback: number, lookahead: number): PartitionMapping =>
        new PartitionMapping(asset.partitioning!, assets.get(dep.asset)!.partitioning!, {
          periods: { lookback, lookahead },
        });
      this.#windows.set(dep.asset, {
        widest: mapping(dep.lookback, dep.lookahead),
        narrowest: mapping(least((ref) => ref.lookback), least((ref) => ref.lookahead)),
      });
    }
  }

  get isEmpty(): boolean {
    return this.#windows.size === 0;
  }

  /** Whether a partition was built from all that it is now known to need. */
  covers(key: PartitionKey, inputs: Inputs): boolean {
    if (inputs.strategy.dateZones) return false;
    return [...this.#windows].every(([name, { narrowest }]) => {
      const needed = name === this.asset.name ? inputs.ownKeysBefore(key) : inputs.windows.get(name)?.parentKeys(key);
      const read = new Set(narrowest.parentKeys(key));
      return needed?.every((one) => read.has(one));
    });
  }

  versions(key: PartitionKey): Record<string, string> {
    const { asset, entry, context: { ledger } } = this;
    const versions = Object.fromEntries(asset.deps.map(({ asset: name }) => {
      const keys = this.#windows.get(name)?.widest.parentKeys(key);
      return [name, (keys ? ledger.get(name)?.versionOf(keys) : ledger.get(name)?.state.data) ?? ""];
    }));
    if (!asset.selfDependency) return versions;
    const window = this.#windows.get(asset.name)?.widest.parentKeys(key) ?? entry.filledKeys();
    const ordered = sortKeys(asset.partitioning, new Set([...window, key]));
    const earlier = ordered.slice(0, ordered.indexOf(key)).filter((one) => entry.detail.partitions[one]?.rows);
    return { ...versions, [asset.name]: isTimed(key) && earlier.length > 0 ? entry.versionOf(earlier) : "" };
  }
}
